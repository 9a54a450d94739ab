sam <- needs_framework("stockassessment")
plaice <- assessment("plaice")
saithe <- assessment("saithe")

test_that("the SDs are a little below those of sdreport, which frees the variances too", {
  for (fit in list(plaice, saithe, assessment("herring"))) {
    model <- linearised(fit)
    last <- function(name) utils::tail(reported_sd(fit$sdrep, name), 1)
    ratio <- model$sd[1:3] / vapply(c("logssb", "logfbar", "logR"), last, 1)
    expect_true(all(ratio > 0.9 & ratio < 1.01), label = toString(ratio))
    expect_equal(model$value, outcome(fit), tolerance = 1e-6)
    # A free q follows its index's mean exactly, which needs the right correlations.
    follows <- drop(model$C %*% solve(model$S, rep(1, nrow(model$S))))
    expect_equal(follows, rep(1, nrow(model$S)), tolerance = 1e-5)
  }
})

test_that("moving all years at once gives the matrix of moving each state alone", {
  rows <- data.frame(row = seq(1, nrow(plaice$data$aux), by = 7)) # catches too
  quick <- covariance_of_sam(plaice, rows)
  local_mocked_bindings(sam_parameter_years = function(pl, names) rep(NA, length(names)))
  expect_equal(quick, covariance_of_sam(plaice, rows), tolerance = 1e-6)
})

test_that("real refits are predicted", {
  expect_predicts(
    change_with_weight(linearised(plaice), "Q1SWBeam"), plaice,
    refit_with(plaice, drop = "Q1SWBeam")
  )
  expect_predicts(
    change_with_step(linearised(saithe), "DATRAS_Q3_3_8", 2012)[1:3], saithe,
    refit_with(saithe, split_q = c(DATRAS_Q3_3_8 = 2012))
  )
})

test_that("a refit's forecast is SAM's own, at the base run's F", {
  refit <- refit_with(plaice, drop = "Q1SWBeam")
  f <- outcome(plaice)[["f"]]
  expect_gt(abs(outcome(refit)[["f"]] / f - 1), 0.05)
  own <- sam("forecast")(
    refit,
    fscale = c(1, NA), fval = c(NA, f), deterministic = TRUE, nosim = 2
  )
  expect_equal(outcome(refit)[["catch"]], attr(own, "tab")[2, "catch:median"], tolerance = 1e-3)
  expect_match(adapt(refit)$tables$forecast$basis, "0.358, the last F of the run that")
})

test_that("a fleet's likelihood is what SAM loses without its residuals", {
  complete <- setdiff(saithe$data$aux[, "fleet"], saithe$data$aux[is.na(saithe$data$logobs), 2])
  fleet <- intersect(complete, sam_correlated(saithe$data, saithe$conf))[1]
  joint <- function(x) {
    tmb <- sam_unfitted(x)
    tmb$env$f(tmb$env$par)
  }
  exact <- function(x) {
    own <- x$data$aux[, "fleet"] == fleet
    x$data$logobs[own] <- x$rep$predObs[own]
    x
  }
  value <- function(x) with(sam_likelihood(x), value[fleet %in% "DATRAS_Q3_3_8"])
  expect_equal(sam_fleet_names(saithe$data)[fleet], "DATRAS_Q3_3_8")
  expect_equal(value(saithe) - value(exact(saithe)), joint(saithe) - joint(exact(saithe)))
})

test_that("a fit from another version is refused, with what to do", {
  expect_error(linearised(assessment("herring_0.12.4")), "install the version that fitted it")
})
