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

# Three years, in two areas and two seasons.
with_stock <- function(basis, ...) {
  x <- seasonal()
  x$endyr <- 2003
  x$timeseries <- expand.grid(Area = 1:2, Seas = 1:2, Yr = c(1999, 2001:2004))
  x$timeseries$Era <- rep(c("VIRG", "TIME", "TIME", "TIME", "FORE"), each = 4)
  x$timeseries$SpawnBio <- rep(c(500, 400, 300, 250, 200), each = 4) * c(1, 1, NA, NA)
  x$F_std_basis <- basis
  x$derived_quants <- data.frame(Label = names(c(...)), Value = c(...))
  cq_adapt(x)
}

test_that("the logarithm of F/Fmsy becomes F, or else is named as the ratio", {
  basis <- "(F)/(Fmsy);_with_F=sum(full_Fs);log"
  read <- with_stock(basis, SSB_2001 = 800, F_2003 = log(0.6))
  expect_equal(unlist(read$tables$trajectory[3, c("f", "f_fmsy")]), c(f = 0.6, f_fmsy = 0.6))
  expect_equal(read$settings$f_label, "F/Fmsy (sum of the fleets' apical F)")
  read <- with_stock(basis, SSB_2001 = 800, F_2003 = log(0.6), annF_MSY = 0.2)
  expect_equal(unlist(read$tables$trajectory[3, c("f", "f_fmsy")]), c(f = 0.12, f_fmsy = 0.6))
  expect_equal(read$settings$f_label, "F (sum of the fleets' apical F)")
})

test_that("SSB comes from the time series, and derived quantities of zero are not believed", {
  read <- with_stock("(F)/(Fmsy)", SSB_Virgin = 4.7e-310, SSB_2003 = 0, F_2003 = 0)
  stock <- read$tables$trajectory
  expect_equal(stock$year, 2001:2003)
  expect_equal(stock$biomass, c(800, 600, 500))
  expect_equal(stock$depletion, c(0.8, 0.6, 0.5))
  expect_true(all(is.na(stock[c("f", "f_fmsy")])))
})

test_that("an extra SD at zero is a result", {
  x <- seasonal()
  extra <- grep("^Q_extraSD", x$parameters$Label)[1]
  x$parameters[extra, c("Value", "Min")] <- 0
  x$parameters$Status[extra] <- "LO"
  settings <- cq_adapt(x)$settings
  expect_equal(settings$variances_at_zero, list(x$parameters$Label[extra]))
  expect_length(settings$on_bounds, 0)
})

test_that("the error type of t errors is their degrees of freedom", {
  fit <- fixture("ss3", "simple_3.24U.SS_output")
  fit$survey_error <- c(0, 4, 0)
  rows <- cq_read(fit)$observations
  expect_setequal(rows$error, c("t", "lognorm"))
  expect_equal(rows$t_df, ifelse(rows$fleet == 2, 4, NA))
})

test_that("limits come from the standard errors of a run with a Hessian", {
  x <- with_stock("_abs_F", SSB_2003 = 500)$object
  x$derived_quants <- data.frame(
    Label = c("SSB_2003", "F_2003", "Recr_2003"), Value = c(500, 0.2, 70), StdDev = c(50, 0, 7)
  )
  last <- cq_adapt(x)$tables$trajectory[3, ]
  expect_equal(last$biomass_high, 500 * exp(0.196), tolerance = 1e-4)
  expect_equal(c(last$recruits, last$f_low), c(70, NA))
})
