test_that("the split equals the published formula", {
  pair <- cq_example("pair")
  y <- log(pair$index)
  z <- log(pair$vpa)
  total <- var(y - z)
  difference <- (var(diff(y)) - var(diff(z))) / 2
  result <- cq_split_variance(pair, stations = 80)
  expect_equal(result$components$survey_variance, (total + difference) / 2)
  expect_equal(result$components$vpa_variance, (total - difference) / 2)
  expect_true(160 %in% result$design$stations)
  expect_output(print(result), "Use an added CV")
  expect_plots(result)
})

test_that("the VPA can be a table, a fit or a tune result", {
  pair <- cq_example("pair")
  index <- cq_example("index")
  apart <- cq_split_variance(index, pair[c("year", "vpa")], drop_last = 2)
  expect_equal(apart$components, cq_split_variance(pair, drop_last = 2)$components)
  expect_true("vpa_not_independent" %in% cq_split_variance(index, cq_example("fit"))$findings$code)
  tuned <- cq_tune_f(cq_example("catch"), cq_example("fleets"), bootstrap = 0, retro = 0)
  result <- cq_split_variance(index, tuned, vpa_measure = "ssb")
  expect_equal(result$index$vpa, tuned$summary$ssb)
  expect_error(cq_split_variance(index), "no column vpa")
})

test_that("the published indices agree with arima()", {
  y <- log(cq_example("index")$index)
  ar <- stats::arima(y, c(1, 0, 0), method = "ML")
  split <- cq_split_variance(cq_example("pair"))
  result <- cq_smooth_index(split, method = "ar1")
  theta <- split$components$survey_variance_ml / ar$sigma2
  expect_equal(result$series$theta, theta, tolerance = 1e-3)
  expect_equal(log(result$index$filtered)[-1], (y - theta * ar$residuals)[-1], tolerance = 1e-4)
  ima <- stats::arima(y, c(0, 1, 1), method = "ML")
  alone <- cq_smooth_index(cq_example("index"), method = "ima")
  expect_equal(alone$series$theta, -ima$coef[[1]], tolerance = 1e-3)
  expect_plots(result)
})

test_that("smoothing with no added CV gives rema's predictions", {
  expected <- utils::read.csv(shared("frameworks", "tmb", "rema_ai_pcod.expected.csv"))
  fit <- readRDS(shared("frameworks", "tmb", "rema_ai_pcod.rds"))
  result <- cq_smooth_index(fit, added_cv = 0, forecast = 0)
  surveyed <- result$index[!is.na(result$index$observed), ]
  expect_equal(surveyed$smoothed, expected$predicted, tolerance = 1e-5)
  expect_equal(nrow(result$forecast), 0)
  expect_plots(result)
})
