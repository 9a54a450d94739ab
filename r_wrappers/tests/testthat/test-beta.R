test_that("beta is estimated, printed and drawn", {
  result <- cq_estimate_beta(cq_example("indices"), cpue_decline = 0.5)
  expect_s3_class(result, "catchq_beta")
  with(result$estimates, expect_true(beta_low < 0.6 && 0.6 < beta_high))
  expect_output(print(result), "If CPUE fell 50%")
  expect_equal(nrow(result$population), 0)
  expect_plots(result)
})

test_that("a survey without error makes beta the regression slope", {
  indices <- cq_example("indices")
  logs <- split(log(indices$index), indices$series)
  result <- cq_estimate_beta(
    indices,
    only = c("trawl survey", "trawl CPUE"), survey_cv = c("trawl survey" = 0)
  )
  slope <- coef(lm(logs[["trawl CPUE"]] ~ logs[["trawl survey"]]))[[2]]
  expect_equal(result$estimates$beta, slope, tolerance = 1e-5)
})

test_that("many stocks are pooled by group", {
  result <- cq_estimate_beta(cq_example("many_stocks"), by = "species", draws = 300)
  expect_equal(result$population$group, c("flatfish", "roundfish"))
  expect_equal(result$population$mean, c(0.6, 0.9), tolerance = 0.15)
  expect_setequal(cq_plot_names(result), c("curve", "forest", "distribution", "contour"))
  expect_plots(result)
})

test_that("a prior is given, and updated with an estimate", {
  expect_equal(cq_beta_prior("cod", correct_bias = TRUE)$prior$mean, 0.675)
  result <- cq_beta_prior("cod", cq_estimate_beta(cq_example("indices")), whole_stock = TRUE)
  with(result$posterior, expect_equal(
    beta, weighted.mean(c(0.75, data_beta), 1 / c(0.13, data_beta_se^2))
  ))
  expect_plots(result)
  expect_error(cq_beta_prior("tuna"), "cod, flatfish, gadiformes")
})

test_that("FLIndices give the same as their table", {
  only <- c("SNS", "IBTS_Q3", "BTS-Combined (ISIS and TRIDENS)")
  object <- readRDS(shared("frameworks", "flr", "ple4.FLIndices.rds"))
  table <- read.csv(shared("frameworks", "flr", "ple4.indices.csv"))
  table <- with(table, data.frame(series = fleet, kind = "survey", age, year, index))
  fit <- function(x) cq_estimate_beta(x, only = only, kind = c(SNS = "cpue"))$estimates$beta
  beta <- fit(object)
  expect_gt(sum(!is.na(beta)), 2)
  expect_equal(beta, fit(table), tolerance = 1e-5)
})
