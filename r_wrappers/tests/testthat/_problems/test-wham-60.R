# Extracted from test-wham.R:60

# setup ------------------------------------------------------------------------
library(testthat)
test_env <- simulate_test_env(package = "catchq", path = "..")
attach(test_env, warn.conflicts = FALSE)

# test -------------------------------------------------------------------------
fit <- yellowtail(2)
new <- cq_apply_advice(
    fit, odd_year(1980, 2, "index_1"),
    beta = c(index_2 = 0.8), extreme_years = "drop"
  )$model_input
