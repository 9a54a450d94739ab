sam <- needs_framework("stockassessment")
cod <- fixture("tmb", "sam_nscod")
q1 <- "IBTS_Q1_gam"
q3 <- "IBTS_Q3_gam"

# A fit from SAM's own starting values.
by_hand <- function(conf, data = cod$data) {
  quietly(sam("sam.fit")(data, conf, sam("defpar")(data, conf), silent = TRUE))
}

# runwithout() warns when it gives up the fit's estimates as starting values.
without <- function(fit, ...) {
  suppressWarnings(quietly(sam("runwithout")(fit, ..., map = NULL, silent = TRUE)))
}

expect_same_fit <- function(found, wanted) {
  expect_true(cq_adapt(found)$settings$converged)
  expect_equal(found$opt$objective, wanted$opt$objective, tolerance = 1e-7)
  expect_equal(sam("ssbtable")(found), sam("ssbtable")(wanted), tolerance = 1e-4)
  expect_length(found$opt$par, length(wanted$opt$par))
  expect_gt(abs(found$opt$objective - cod$opt$objective), 0.01)
}

test_that("a dropped fleet gives the fit of leaveout()", {
  expect_same_fit(refit_with(cod, drop = q1), without(cod, fleet = 2))
})

test_that("a peel gives the fit of retro()", {
  peel <- suppressWarnings(quietly(sam("retro")(cod, 1, ncores = 1, map = NULL, silent = TRUE)))
  expect_same_fit(refit_with(cod, peel = 1), peel[[1]])
})

test_that("a split q gives the fit of a survey that is read in as two", {
  data <- cod$data
  fleet <- function(number, years = data$years) {
    table <- sam("getFleet")(cod, number)
    table <- table[rownames(table) %in% years, ]
    structure(table, time = rep(data$sampleTimes[number], 2))
  }
  two <- sam("setup.sam.data")(
    surveys = list(a = fleet(2, 1983:1999), b = fleet(2, 2000:2015), c = fleet(3)),
    residual.fleets = fleet(1), prop.mature = data$propMat, natural.mortality = data$natMor,
    stock.mean.weight = data$stockMeanWeight, catch.mean.weight = data$catchMeanWeight[, , 1],
    dis.mean.weight = data$disMeanWeight[, , 1], land.mean.weight = data$landMeanWeight[, , 1],
    prop.f = data$propF[, , 1], prop.m = data$propM, land.frac = data$landFrac[, , 1]
  )
  conf <- sam("defcon")(two)
  same <- c("corFlag", "noScaledYears", "keyScaledYears", "keyParScaledYA", "fbarRange")
  conf[same] <- cod$conf[same]
  for (key in c("keyLogFsta", "keyVarF", "keyVarObs", "keyLogFpar")) {
    conf[[key]] <- cod$conf[[key]][c(1, 2, 2, 3), ]
  }
  conf$keyLogFpar[3, 1:5] <- 9:13
  split <- refit_with(cod, split_q = stats::setNames(2000, q1))
  expect_same_fit(split, by_hand(conf, two))
  expect_setequal(cq_read(split)$observations$series, c(q1, q3, paste0(q1, "_from_2000")))

  # The earlier part keeps its last years, whether the peel comes with the split or after it.
  at_once <- refit_with(cod, split_q = stats::setNames(2000, q1), peel = 2)
  expect_same_fit(refit_with(split, peel = 2), at_once)
  expect_equal(at_once$data$nobs, cod$data$nobs - 2 * (6 + 5 + 4))
})

test_that("correlated ages, own SDs and a free power give the fits of the edited configuration", {
  conf <- cod$conf
  conf$obsCorStruct[3] <- "AR"
  conf$keyCorObs[3, 1:3] <- 0
  expect_same_fit(refit_with(cod, correlate_ages = q3), by_hand(conf))
  conf <- cod$conf
  conf$keyVarObs[3, 1:4] <- 5:8
  expect_same_fit(refit_with(cod, split_sd = q3), by_hand(conf))
  conf <- cod$conf
  conf$keyQpow[2, 1:5] <- 0
  expect_same_fit(refit_with(cod, free_power = q1), by_hand(conf))
})

test_that("a hindcast predicts hidden years, with a last year that has no catch", {
  rows <- subset(cq_read(cod)$observations, year >= 2014)
  advice <- odd_year(c(2014, 2015, 2014), 2, c(q1, q1, q3))
  fit <- refit_with(cod, advice, extreme_years = "drop")
  read <- cq_read(fit)
  hidden <- subset(read$observations, !used)
  expect_equal(hidden[c("series", "age", "year")], rows[c("series", "age", "year")])
  expect_true(all(is.finite(hidden$predicted)))
  expect_equal(read$trajectory$year, cod$data$years)
  removed <- without(cod, year = c(2014, 2015, 2014), fleet = c(2, 2, 3))
  expect_equal(fit$opt$objective, removed$opt$objective, tolerance = 1e-6)
  expect_equal(fit$pl$logN[, 1:52], removed$pl$logN, tolerance = 1e-5)
})

test_that("SAM reads model.cfg, and fits several edits at once from it", {
  out <- tempfile()
  new <- cq_apply_advice(
    cod,
    split_q = stats::setNames(2000, q1), correlate_ages = q1, split_sd = q3, peel = 1, out = out
  )$model_input
  conf <- sam("loadConf")(new$data, file.path(out, "model.cfg"), patch = FALSE)
  expect_equal(lapply(conf, as.double), lapply(new$conf, as.double)[names(conf)])
  expect_same_fit(cq_refit(cod, new), by_hand(conf, new$data))
})

# The objective at the starting values, which needs no fit.
at_start <- function(fit, input) {
  expect_no_warning(made <- cq_refit(fit, input, run = FALSE))
  as.double(made$obj$fn())
}

test_that("a split starts at the same objective, with a biomass index or unstructured errors", {
  mackerel <- fixture("tmb", "sam_mackerel")
  eggs <- stats::setNames(2004, attr(mackerel$data, "fleetNames")[2])
  new <- cq_apply_advice(mackerel, split_q = eggs)$model_input
  expect_equal(at_start(mackerel, new), c(mackerel$opt$objective), tolerance = 1e-7)

  conf <- cod$conf
  conf$obsCorStruct[3] <- "US"
  fit <- by_hand(conf)
  new <- cq_apply_advice(fit, split_q = stats::setNames(2003, q3))$model_input
  expect_equal(at_start(fit, new), c(fit$opt$objective), tolerance = 1e-7)
  expect_length(cq_refit(fit, new)$opt$par, length(fit$opt$par) + 4)
})
