wham <- needs_framework("wham")
plain <- yellowtail(2)
ssb <- function(fit) c(fit$rep$SSB)
unchanged <- function(fit) cq_apply_advice(fit, cv = c(index_1 = 0.2))$model_input

# Random recruits, both bias corrections, and a prior on one q.
prepared <- function(...) {
  asap <- wham("read_asap3_dat")(system.file("extdata", "ex1_SNEMAYT.dat", package = "wham"))
  quietly(wham("prepare_wham_input")(
    asap,
    selectivity = plain$input$options$selectivity, NAA_re = list(sigma = "rec", cor = "iid"),
    catchability = list(prior_sd = c(0.3, NA), initial_q = c(0.3, 0.3)),
    basic_info = list(bias_correct_observation = TRUE, bias_correct_process = TRUE), ...
  ))
}
fitted <- function(input) {
  quietly(wham("fit_wham")(
    input,
    do.retro = FALSE, do.osa = FALSE, do.brps = FALSE, MakeADFun.silent = TRUE
  ))
}
live <- fitted(prepared())

test_that("a refit with nothing changed reproduces the fit, from data alone", {
  for (fit in list(plain, from_file(live))) {
    again <- cq_refit(fit, unchanged(fit))
    expect_equal(again$opt$objective, fit$opt$objective, tolerance = 1e-8)
    # The stored fit stopped at a gradient of 0.004, and WHAM itself repeats its SSB only to 1e-5.
    expect_equal(ssb(again), ssb(fit), tolerance = 1e-5)
  }
})

test_that("a refit is what WHAM's own preparation gives with the new indices", {
  applied <- cq_apply_advice(
    live, odd_year(1980, 2, "index_1"),
    cv = c(index_1 = 0.4), beta = c(index_2 = 0.8), extreme_years = "drop"
  )
  ours <- cq_refit(from_file(live), applied$model_input)
  theirs <- fitted(prepared(index_info = applied$model_input))
  expect_gt(abs(ours$opt$objective - live$opt$objective), 10)
  expect_equal(ours$opt$objective, theirs$opt$objective, tolerance = 1e-8)
  expect_equal(ssb(ours), ssb(theirs), tolerance = 1e-6)
  rows <- subset(cq_read(ours)$observations, used)
  expect_equal(rows$sd_log, subset(applied$observations, new_used)$new_sd_log)
  expect_false(any(cq_apply_advice(ours, beta = c(index_2 = 0.8))$observations$changed))
})

test_that("osa = TRUE computes the residuals of a live fit", {
  fit <- refit_with(plain, odd_year(1980, 2, "index_1"), extreme_years = "drop")
  rows <- subset(cq_read(cq_adapt(fit, osa = TRUE))$observations, used)
  # Without random effects, they are the standardised residuals.
  wanted <- log(rows$observed / rows$predicted) / rows$sd_log + rows$sd_log / 2
  expect_equal(rows$osa_residual, wanted, tolerance = 1e-4)
  fit$is_sdrep <- FALSE
  expect_error(cq_adapt(fit, osa = TRUE), "do.sdrep = TRUE")
})

test_that("the loop frees the SDs of a fit with random effects", {
  loop <- cq_reweight(live)
  expect_equal(c(loop$status, loop$outcome$refits), c("settled", 1))
  expect_true(all(cq_read(loop$fit)$observations$error_estimated))
  expect_equal(loop$fit$input$random, live$input$random)
})

test_that("the loop settles without random effects, and the fit has its own status", {
  fit <- cq_refit(plain, unchanged(plain), do.brps = TRUE)
  loop <- cq_reweight(fit)
  expect_equal(loop$status, "settled")
  expect_gt(loop$outcome$refits, 0)
  stock <- cq_read(loop$fit)$trajectory
  reports <- loop$fit$rep
  expect_equal(stock$b_bspr, ssb(loop$fit) / exp(reports$log_SSB_FXSPR[, 1]))
  expect_equal(stock$f_fspr, exp(reports$log_F_tot - reports$log_FXSPR))
})

test_that("a saved fit gives the residuals of the live one", {
  rows <- subset(live$input$data$obs, type %in% c("logindex", "logcatch"))
  rows$residual <- TMB::oneStepPredict(
    live, "obsvec", "keep",
    subset = rows$ind, discrete = FALSE, trace = FALSE
  )$residual
  expect_equal(osa_from_data(live), osa_of(cq_adapt(live, osa = rows)), tolerance = 1e-5)
})

test_that("a freed scale has WHAM's standard error", {
  fit <- refit_with(plain, free_sd = "index_2")
  wanted <- as.list(fit$sdrep, "Std. Error")$log_index_sig_scale
  rows <- cq_read(from_file(fit))$observations
  expect_equal(rows$log_sd_se, ifelse(rows$series == "index_2", wanted[2], NA))
  expect_gt(wanted[2], 0)
})
