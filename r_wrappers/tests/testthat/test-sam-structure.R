cod <- fixture("tmb", "sam_nscod")
q1 <- "IBTS_Q1_gam"
q3 <- "IBTS_Q3_gam"

test_that("a split adds a fleet that shares all but q", {
  applied <- cq_apply_advice(
    cod,
    split_q = stats::setNames(1995, q1), correlate_ages = q1, free_power = q1
  )
  new <- applied$model_input
  expect_equal(attr(new$data, "fleetNames")[4], paste0(q1, "_from_1995"))
  expect_setequal(applied$observations$new_series, attr(new$data, "fleetNames")[-1])
  expect_equal(new$conf$keyLogFpar[4, 1:5], 9:13)
  for (key in c("keyVarObs", "keyCorObs", "keyQpow")) {
    expect_equal(new$conf[[key]][4, ], new$conf[[key]][2, ])
  }
  expect_equal(unname(new$conf$keyCorObs[2, ]), c(0, 0, 0, 0, -1))
  expect_equal(range(new$data$aux[new$data$aux[, "fleet"] == 4, "year"]), c(1995, 2015))
  expect_equal(sort(new$data$logobs), sort(cod$data$logobs))
})

test_that("a dropped fleet takes its parameters and its own last year with it", {
  out <- tempfile()
  applied <- cq_apply_advice(cod, drop = q1, out = out)
  new <- applied$model_input
  expect_equal(new$parameters$logFpar, cod$pl$logFpar[6:9])
  expect_equal(new$conf$keyVarObs[2, ], c(3, 4, 4, 4, -1, -1))
  expect_equal(max(new$data$years), 2014)
  expect_true("last_year_lost" %in% applied$findings$code)
  lines <- readLines(file.path(out, "model.cfg"))
  expect_equal(lines[match("$keyVarObs", lines) + 2], "3 4 4 4 -1 -1")
})

test_that("a block of q that its fleet's peel empties is left out", {
  applied <- cq_apply_advice(cod, split_q = stats::setNames(2013, q3), peel = 2)
  expect_equal(applied$model_input$data$noFleets, 3)
  expect_true("block_without_data" %in% applied$findings$code)
})

test_that("extra SDs follow their observations to a new fleet", {
  fit <- fixture("tmb", "sam_nscod_downweighted")
  values <- function(input) {
    input$data$logobs[!is.na(sam_keys(input$data, input$conf)$extra_key)]
  }
  new <- cq_apply_advice(fit, split_q = stats::setNames(c(1984, 1993), c(q1, q3)))$model_input
  expect_gt(length(values(fit)), 0)
  expect_setequal(values(new), values(fit))
})

test_that("an edit that SAM would ignore is refused", {
  expect_error(cq_apply_advice(fixture("tmb", "sam_nscod_ar"), correlate_ages = q3), "already")
  expect_error(cq_apply_advice(fixture("tmb", "sam_nscod_fixed_cv"), split_sd = q1), "by weights")
  expect_error(cq_apply_advice(cod, peel = 52), "Peel fewer")
  mackerel <- fixture("tmb", "sam_mackerel")
  eggs <- attr(mackerel$data, "fleetNames")[2]
  expect_error(cq_apply_advice(mackerel, split_sd = eggs), "of its own already")
  mackerel$conf$keyBiomassTreat[2] <- 5
  expect_error(cq_apply_advice(mackerel, free_power = eggs), "no power")
  cod$conf$obsCorStruct[3] <- "AR"
  expect_false(any(cq_read(cod)$observations$ages_correlated))
})
