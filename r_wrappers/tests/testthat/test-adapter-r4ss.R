seasonal <- function() {
  readRDS(shared("frameworks", "ss3", "seasonal_edited_3.30.dev.SS_output.rds"))
}

by_fleet <- function(read, column) {
  read$observations[[column]][!duplicated(read$observations$fleet)]
}

test_that("an SS_output list without lambdas or fleet types says so", {
  x <- seasonal()
  expect_equal(nrow(cq_read(x)$findings), 0)
  x[c("likelihoods_by_fleet", "fleet_type", "IsFishFleet")] <- NULL
  read <- cq_read(x)
  expect_true(all(is.na(read$observations[c("likelihood_weight", "kind")])))
  expect_equal(read$findings$code, rep("report_incomplete", 2))
})

test_that("a run without estimation does not make an extra SD look fixed", {
  x <- seasonal()
  x$parameters$Phase[x$parameters$Phase > 0] <- -1
  read <- cq_read(x)
  expect_equal(by_fleet(read, "error_estimated"), c(FALSE, FALSE, TRUE, FALSE, FALSE))
  expect_equal(read$findings$code, "fit_not_estimated")
})

test_that("phase 0 is estimated, and a floating Q has no power", {
  x <- seasonal()
  x$parameters["Q_power_SURV_A1(2)", "Phase"] <- 0
  expect_equal(by_fleet(cq_read(x), "beta"), c(1.2, 1, 1, 1, 1))
  expect_true(by_fleet(cq_read(x), "beta_estimated")[1])
  x$index_variance_tuning_check$Float[1] <- "1"
  expect_equal(by_fleet(cq_read(x), "beta"), rep(1, 5))
  expect_false(any(by_fleet(cq_read(x), "beta_estimated")))
})

test_that("parameters on a bound are findings", {
  x <- seasonal()
  x$parameters$Status[c(1, 6)] <- c("LO", "HI")
  x$parameters$Label[6] <- "SR_LN(R0)"
  findings <- cq_read(x)$findings
  expect_equal(findings$code, rep("parameter_on_bound", 2))
  expect_equal(findings$level, c("warning", "note"))
  expect_equal(findings$subject[1], "LnQ_base_SURV_A1(2)")
})

test_that("an SE at the floor hides the sampling error", {
  x <- seasonal()
  x$cpue[x$cpue$Fleet == 3 & x$cpue$Yr == 1990, c("SE", "SE_input")] <- 0.001
  read <- cq_read(x)
  rows <- read$observations[read$observations$fleet == 3, ]
  expect_equal(rows$year[is.na(rows$sd_log_sampling)], 1990)
  expect_equal(read$findings$code, "se_at_floor")
})
