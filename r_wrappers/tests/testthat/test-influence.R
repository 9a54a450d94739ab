skip_if_not(cq_available(), "no Python with catchq")

test_that("influence recommends one run, takes your own scenarios, and plots", {
  own <- list(mine = list(drop = "acoustic survey"))
  answer <- cq_measure_influence(cq_example("model"), own = own, priors = c(drift = 0))
  change <- setNames(answer$scenarios$biomass_change, answer$scenarios$scenario)
  expect_equal(change[["mine"]], change[["without_acoustic_survey"]])
  expect_equal(sum(answer$scenarios$recommended), 1)
  expect_false("drift" %in% answer$explanations$shape)
  expect_output(print(answer), "Adopt")
  skip_if_not_installed("ggplot2")
  expect_plots(answer)
})

test_that("a covariance from lm() may be a matrix, a data frame or a file", {
  fit <- expand.grid(series = c("b", "a"), year = 2001:2020, stringsAsFactors = FALSE)
  sea <- data.frame(year = 2001:2020, heat = cos(2 * 1:20))
  noise <- withr::with_seed(1, rnorm(40, 0, 0.1))
  log_q <- 0.4 * (fit$series == "a") * rep(sea$heat, each = 2)
  fit$observed <- exp(fit$year / 50 - 40 + log_q + noise)
  fit <- transform(fit, sd_log = ifelse(series == "a", 0.1, 0.15), error = "lognorm")
  model <- lm(log(observed) ~ series + I(year - 2010), fit, weights = sd_log^-2)
  fit$predicted <- exp(fitted(model))
  x <- rbind(model.matrix(model), biomass = c(0, 0, 10))
  covariance <- x %*% summary(model)$cov.unscaled %*% t(x)
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(covariance, file)
  for (given in list(covariance, data.frame(name = rownames(x), covariance), file)) {
    points <- cq_measure_influence(fit, covariance = given)$observations
    leverage <- points$leverage[order(points$year, points$series != "b")]
    expect_equal(leverage, unname(hatvalues(model)), tolerance = 1e-4)
  }
  actions <- cq_check_cv(fit, covariance = covariance, covariates = sea)$actions
  expect_identical(actions$action[actions$series == "a"], "covariate")
})
