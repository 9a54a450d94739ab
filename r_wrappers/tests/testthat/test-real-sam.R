needs_framework("stockassessment")
cod <- fixture("tmb", "sam_nscod")
q1 <- "IBTS_Q1_gam"

test_that("write-back reproduces the North Sea cod figures", {
  expect_figures(figures(cod), c("145.517", "147243", "0.3952"))
  fixed <- refit_with(cod, cv = stats::setNames(0.3, q1))
  expect_figures(figures(fixed), c("158.682", "139526", "0.3999"))

  rows <- subset(cq_read(cod)$observations, series == q1 & year == 1988)
  tripled <- transform(rows[c("series", "age", "year", "sd_log")], sd_log = 3 * sd_log)
  expect_figures(figures(refit_with(cod, tripled)), c("145.980", "141427", "0.4055"))
  dropped <- refit_with(cod, odd_year(1988, 2, q1), extreme_years = "drop")
  expect_figures(figures(dropped), c("141.913", "140110", "0.4076"))

  beta <- stats::setNames(0.8, q1)
  expect_figures(figures(refit_with(cod, beta = beta)), c("152.780", "124884", "0.4273"))
  free <- refit_with(cod, beta = beta, power = "estimated")
  expect_figures(c(figures(free), exp(free$pl$logQpow)), c("145.062", "143447", "0.3995", "0.961"))
  rows <- cq_read(free)$observations
  expect_equal(rows$beta_estimated, rows$series == q1)
})

test_that("the loop frees a fixed SD, and arrives at the usual fit", {
  loop <- cq_reweight(fixture("tmb", "sam_nscod_fixed_cv"), search = "none")
  expect_equal(c(loop$status, loop$outcome$refits), c("settled", 1))
  expect_figures(figures(loop$fit), c("145.517", "147243", "0.3952"))
  expect_true(with(subset(loop$steps, step == 1), all(cv_low < cv & cv < cv_high)))
})

test_that("beta on a survey whose q is fixed leaves the stock's scale alone", {
  fit <- cod
  fit$plsd$logFpar[1:5] <- NA
  ratio <- figures(refit_with(fit, beta = stats::setNames(0.8, q1)))[2] / figures(cod)[2]
  expect_lt(abs(log(ratio)), log(1.25))
})

test_that("a refit keeps the fit's bounds, map and arguments, from data alone", {
  fixed <- cq_apply_advice(cod, cv = stats::setNames(0.3, q1))$model_input
  fixed$parameters$itrans_rho <- 1
  fixed$map$itrans_rho <- factor(NA)
  # The last SD is that of the other survey. Its place among the free SDs moves in the refit.
  free <- sum(!is.na(fixed$map$logSdLogObs))
  lower <- list(logSdLogObs = c(rep(-Inf, free - 1), log(0.5)))
  fit <- quietly(stockassessment::sam.fit(
    fixed$data, fixed$conf, fixed$parameters,
    map = fixed$map, lower = lower, newtonsteps = 0, rel.tol = 1e-9, silent = TRUE
  ))
  expect_equal(cq_adapt(fit)$settings$on_bounds, list(paste0("logSdLogObs_", free - 1)))
  again <- cq_refit(from_file(fit), cq_apply_advice(fit, free_sd = q1)$model_input)
  expect_equal(again$low$logSdLogObs, c(rep(-Inf, length(again$pl$logSdLogObs) - 1), log(0.5)))
  expect_equal(exp(utils::tail(again$pl$logSdLogObs, 1)), 0.5)
  expect_equal(again$pl$itrans_rho, 1)
  expect_true(cq_adapt(again)$settings$converged)
  expect_equal(attr(again, "call")$newtonsteps, 0)
  expect_identical(attr(again, "call")$rel.tol, 1e-9)
})

test_that("a saved fit gives SAM's own residuals, unless it is another model", {
  saved <- fixture("tmb", "sam_nscod_fixed_cv.osa")
  fit <- fixture("tmb", "sam_nscod_fixed_cv")
  expect_equal(osa_from_data(fit), osa_of(cq_adapt(fit, osa = saved)), tolerance = 1e-5)
  fit$opt$objective <- fit$opt$objective + 0.01
  found <- with_osa(adapt(fit))
  message <- subset(found$findings, code == "osa_not_computed")$message
  expect_match(message, "its objective is 158.68.*the fit's is 158.69")
  expect_true(all(is.na(osa_of(found))))
})
