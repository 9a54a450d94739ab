# Extracted from test-apply.R:85

# setup ------------------------------------------------------------------------
library(testthat)
test_env <- simulate_test_env(package = "catchq", path = "..")
attach(test_env, warn.conflicts = FALSE)

# prequel ----------------------------------------------------------------------
q1 <- "IBTS_Q1_gam"
as_sam_fit <- function(fit, input) {
  fit[c("data", "conf")] <- input[c("data", "conf")]
  fit$pl[names(input$parameters)] <- input$parameters
  fit$plsd$logQpow <- input$parameters$logQpow * NA
  fit
}
for (name in c("sam_nscod_downweighted", "sam_mackerel", "sam_nea_haddock", "sam_nscod_fixed_cv")) {
  test_that(paste("an extreme year in", name, "gets its SD once, and no other year moves"), {
    fit <- fixture("tmb", name)
    old <- cq_read(fit)$observations
    series <- old$series[1]
    years <- odd_year(2007, 0.3, series)
    applied <- cq_apply_advice(fit, years)
    refit <- as_sam_fit(fit, applied$model_input)
    new <- cq_read(refit)$observations
    hit <- old$series == series & old$year == 2007 & old$used
    expect_gt(sum(hit), 0)
    expect_equal(new$cv^2, old$cv^2 + hit * expm1(log(0.3)^2))
    expect_equal(new$error_estimated, old$error_estimated)
    expect_false(any(cq_apply_advice(refit, years)$observations$changed))
  })
}

# test -------------------------------------------------------------------------
fit <- fixture("tmb", "rema_goa_thornyhead")
old <- cq_read(fit)$observations
input <- cq_apply_advice(fit, cv = c("cpue:EGOA" = 0.25))$model_input
key <- input$data$pointer_extra_cpue_cv + 1
expect_equal(is.na(input$map$log_tau_cpue[key]), colnames(input$data$cpue_cv) == "EGOA")
expect_equal(range(input$data$cpue_cv[, "EGOA"], na.rm = TRUE), c(0.25, 0.25))
expect_equal(input$data$obsvec, fit$input$data$obsvec)
dropped <- cq_apply_advice(fit, odd_year(1996, 2), series = old$series[1], extreme_years = "drop")
