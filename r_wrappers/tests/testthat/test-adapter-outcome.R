test_that("SAM's forecast and limits are those that its own functions gave for the fit", {
  tables <- adapt(assessment("saithe"))$tables
  expect_figures(tables$forecast$catch, "91878") # its deterministic forecast
  expect_equal(tables$forecast$year, 2018)
  # 300 of its random forecasts gave these limits.
  expect_equal(tables$forecast$catch_low, 70729, tolerance = 0.1)
  expect_equal(tables$forecast$catch_high, 126951, tolerance = 0.1)
  sdrep <- assessment("saithe")$sdrep
  at <- names(sdrep$value) == "logssb"
  expect_equal(tables$trajectory$biomass_low, unname(exp(sdrep$value[at] - 2 * sdrep$sd[at])))
  expect_equal(tables$trajectory$recruits, exp(reported(sdrep$value, "logR")))
})

test_that("the likelihood adds up to the objective, and has the model's own parts", {
  thornyhead <- from_file(fixture("tmb", "rema_goa_thornyhead"))
  fits <- list(
    assessment("turbot"), fixture("tmb", "sam_mackerel"), fixture("tmb", "spict_hake"),
    thornyhead, yellowtail(1)
  )
  for (fit in fits) {
    expect_equal(sum(adapt(fit)$tables$likelihood$value), c(fit$opt$objective))
  }
  parts <- adapt(thornyhead)$tables$likelihood
  by_survey <- tapply(parts$value, sub(":.*", "", parts$fleet), sum)
  expect_equal(as.vector(by_survey), thornyhead$rep$jnll[2:3], tolerance = 1e-6)
  parts <- adapt(yellowtail(2))$tables$likelihood
  expect_equal(parts$value[parts$component == "process"], 0, tolerance = 1e-6)
})

test_that("new input carries the base run's F, through a second edit too", {
  fit <- assessment("plaice")
  f <- utils::tail(trajectory_of(fit)$f, 1)
  input <- cq_apply_advice(fit, split_q = c("UK-FSP" = 2012), peel = 1)$model_input
  expect_equal(attr(input$data, "catchq_forecast_f"), f)
  attr(fit$data, "catchq_forecast_f") <- f / 2
  expect_lt(outcome(fit)[["catch"]], 0.6 * outcome(assessment("plaice"))[["catch"]])
  input <- cq_apply_advice(fit, drop = "UK-FSP")$model_input
  expect_equal(attr(input$data, "catchq_forecast_f"), f / 2)
})

test_that("JABBA without its draws says which setting keeps them", {
  expect_error(linearised(fixture("jabba", "swos_schaefer")), "save.trj = TRUE")
})

test_that("an adapter's covariance follows its own order of rows", {
  fit <- cq_example("fit")
  # A model that estimates only each series' q.
  weight <- 1 / log1p(fit$cv^2)
  same <- outer(fit$series, fit$series, "==")
  covariance <- same / drop(same %*% weight)
  model <- function(order) {
    table <- data.frame(name = seq_along(order), covariance[order, order])
    structure(list(observations = fit[order, ], covariance = table), class = "with_covariance")
  }
  registerS3method("cq_adapt", "with_covariance", function(x, ...) unclass(x))
  given <- model(order(sin(seq_len(nrow(fit)))))
  as_table <- cq_measure_influence(given$observations, covariance = given$covariance)
  for (found in list(cq_measure_influence(given), as_table)) {
    expect_equal(found$indices$freedom, rep(1, length(unique(fit$series))), tolerance = 1e-3)
  }
  given$covariance <- covariance
  expect_error(cq_read(given), "must be a data frame")
})
