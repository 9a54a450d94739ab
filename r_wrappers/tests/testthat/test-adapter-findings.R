codes_of <- function(fit, ...) cq_apply_advice(fit, ...)$findings$code

test_that("JABBA's shared switches say what else they change", {
  fit <- fixture("jabba", "swos_schaefer")
  first <- cq_read(fit)$observations$series[1]
  expect_true("estimate_held" %in% codes_of(fit, sd_log = stats::setNames(0.5, first)))
  expect_true("fixed_error_lowered" %in% codes_of(fit, sd_log = stats::setNames(0.01, first)))
  fit$settings$sigma.est <- FALSE
  expect_true("estimate_spreads" %in% codes_of(fit, free_sd = first))
})

test_that("SPiCT says that a fixed SD switches off a prior, and that effort is not read", {
  fit <- fixture("tmb", "spict_albacore")
  expect_true("prior_switched_off" %in% codes_of(fit, sd_log = c(index1 = 0.3)))
  expect_false("series_not_read" %in% cq_read(fit)$findings$code)
  fit$inp$nobsE <- 10
  expect_true("series_not_read" %in% cq_read(fit)$findings$code)
})
