# Extracted from test-apply.R:126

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
indices <- fixture("flr", "ple4.FLIndices")
old <- cq_read(indices)$fleets
out <- tempfile()
cq_apply_advice(indices, odd_year(1997, 3, "SNS"), extreme_years = "drop", out = out)
