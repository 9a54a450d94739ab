needs_framework("spict")
albacore <- fixture("tmb", "spict_albacore")

# The objective, and the last year's status.
figures <- function(fit) {
  stock <- cq_adapt(fit, osa = FALSE)$tables$trajectory
  c(fit$opt$objective, unlist(stock[nrow(stock), c("b_bmsy", "f_fmsy")], use.names = FALSE))
}

test_that("write-back reproduces the albacore figures", {
  expect_figures(figures(albacore), c("2.065", "0.9335", "1.2008"))
  fixed <- refit_with(albacore, sd_log = c(index1 = 0.2))
  expect_figures(figures(fixed), c("8.122", "0.7691", "1.4734"))
  tripled <- data.frame(series = "index1", year = 1968, sd_log = 3 * exp(albacore$pl$logsdi))
  expect_figures(figures(refit_with(albacore, tripled)), c("0.626", "0.8284", "1.4154"))
  dropped <- refit_with(albacore, odd_year(1968, 2), extreme_years = "drop")
  expect_figures(figures(dropped), c("0.454", "0.8096", "1.4599"))
  expect_gt(sum(is.finite(cq_read(fixed)$observations$osa_residual)), 20)
})

test_that("one of two indices can be fixed, and the other stays estimated", {
  fit <- refit_with(fixture("tmb", "spict_mako_two_indices"), sd_log = c(index2 = 0.3))
  rows <- cq_read(cq_adapt(fit, osa = FALSE))$observations
  expect_equal(rows$error_estimated, rows$series == "index1")
  expect_equal(range(rows$sd_log[rows$series == "index2"]), c(0.3, 0.3), tolerance = 1e-3)
})

test_that("a down-weighted year is not down-weighted again after the refit", {
  fit <- refit_with(albacore, odd_year(1968, 2))
  expect_false(any(cq_apply_advice(fit, odd_year(1968, 2))$observations$changed))
})

test_that("the loop frees a fixed SD", {
  loop <- cq_reweight(fixture("tmb", "spict_albacore_fixed_sdi"))
  expect_equal(c(loop$status, loop$outcome$refits), c("settled", 1))
  # The usual fit has 0.1094, with the logalpha prior that this one lacks.
  expect_equal(loop$steps$sd_log, c(0.2, 0.11), tolerance = 0.02)
})

test_that("a refit keeps the priors, phases and time step, from data alone", {
  inp <- spict::pol$albacore
  inp$dteuler <- 1 / 4
  inp$priors <- list(logr = c(log(0.4), 0.2, 1), logbeta = c(0, 0, 0))
  inp$ini <- list(logn = log(3))
  inp$phases <- list(logn = -1)
  fit <- quietly(spict::fit.spict(inp))
  again <- cq_refit(from_file(fit), cq_apply_advice(fit, beta = c(index1 = 1))$model_input)
  expect_equal(again$opt[c("par", "objective")], fit$opt[c("par", "objective")], tolerance = 1e-4)
})

test_that("a saved fit gives SPiCT's own residuals", {
  for (name in c("spict_albacore_fixed_sdi", "spict_mako_two_indices")) {
    fit <- fixture("tmb", name)
    wanted <- osa_of(cq_adapt(fit))
    expect_gt(sum(is.finite(wanted)), 20)
    fit$osar <- NULL
    expect_equal(osa_from_data(fit), wanted, tolerance = 1e-4)
  }
})
