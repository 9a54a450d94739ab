# Fits as their users hold them, and the starting values of their refits. No program is needed.

rows_of <- function(fit) cq_adapt(fit, osa = FALSE)$tables$observations
by_series <- function(rows, column) as.vector(tapply(rows[[column]], rows$series, unique))

test_that("a SAM fit configured through loadConf() is read and peeled like any other", {
  loaded <- assessment("plaice_loadconf")
  expect_equal(dim(loaded$conf$keyXtraSd), c(0, 0))
  expect_equal(rows_of(loaded), rows_of(assessment("plaice")), tolerance = 1e-5)
  expect_equal(max(cq_apply_advice(loaded, peel = 2)$model_input$data$years), 2021)
})

test_that("fits from a newer and an older SAM are judged, and have their tables for tuning", {
  newer <- assessment("herring_0.12.4")
  columns <- c("series", "age", "time", "observed", "predicted", "sd_log")
  expect_equal(rows_of(newer)[columns], rows_of(assessment("herring"))[columns], tolerance = 1e-3)
  expect_equal(nrow(cq_check_cv(newer)$actions), 4)
  expect_error(cq_apply_advice(newer, peel = 1), "This version of SAM")

  older <- assessment("cod_0.9.0")
  expect_equal(nrow(cq_check_cv(older)$actions), 3)
  read <- cq_read(older)
  numbers <- exp(c(older$pl$logN[, 1:58]))
  spawners <- with(read$catch, tapply(numbers * stock_weight * maturity, year, sum))
  expect_equal(as.vector(spawners), read$trajectory$biomass[1:58])
})

test_that("the tables for tuning never stop a read", {
  fit <- fixture("tmb", "sam_nscod")
  fit$data$propMat[3, 3] <- 7
  read <- cq_read(fit)
  expect_null(read[["catch"]])
  expect_true(any(grepl("cannot be used for tuning.*maturity", read$findings$message)))
  fit$data$propM <- fit$data$propM[1:3, ]
  expect_equal(cq_read(fit)$observations, read$observations)
})

test_that("the fit table says which q are estimated, and which ages share one", {
  fit <- fixture("tmb", "sam_nscod")
  fit$conf$keyLogFpar[2, 5] <- 3
  fit$plsd$logFpar[6:9] <- NA
  rows <- rows_of(fit)
  expect_equal(by_series(rows, "q_estimated"), c(TRUE, FALSE))
  expect_equal(rows$q_group[rows$year == 2000], c(1:4, 4, rep(NA, 4)))
})

test_that("a series is said to take an edit just where the edit is accepted", {
  fits <- list(
    assessment("turbot"), fixture("tmb", "spict_mako_two_indices"), fixture("tmb", "spict_hake"),
    fixture("tmb", "rema_goa_thornyhead"), fixture("jabba", "bet_fox_nose"), yellowtail(2)
  )
  for (fit in fits) {
    rows <- rows_of(fit)
    rows <- rows[!duplicated(rows$series), ]
    rows <- rows[unique(c(1, nrow(rows))), ]
    options <- c(takes_drop = "drop", takes_own_sd = "split_sd")
    for (column in intersect(names(options), names(rows))) {
      accepted <- vapply(rows$series, function(series) {
        arguments <- stats::setNames(list(fit, series), c("", options[[column]]))
        tryCatch(is.list(do.call(cq_apply_advice, arguments)), catchq_error = function(e) FALSE)
      }, NA)
      expect_equal(rows[[column]], unname(accepted))
    }
  }
  expect_false("drop_series" %in% cq_adapt(fixture("tmb", "rema_ai_pcod"))$settings$edits)
})

test_that("SPiCT's years are whole, and its status is that of the last observation", {
  fit <- fixture("tmb", "spict_albacore")
  value <- function(name) exp(reported(fit$value, name))
  fit$value[names(fit$value) == "logFFmsy"] <- log(value("logFFmsy") * c(rep(c(1.5, 0.5), 192), 1))
  fit$inp$indlastobs <- match(1990, fit$inp$time) # as with a January survey
  stock <- trajectory_of(fit)
  last <- stock[nrow(stock), ]
  expect_equal(last$year, 1989)
  expect_equal(last$biomass, mean(value("logBBmsy")[floor(fit$inp$time) == 1989]))
  expect_equal(last$f, value("logFlFmsynotS"), tolerance = 0.05)
  expect_equal(last$f_fmsy, value("logFFmsynotS")[fit$inp$indlastobs])
})

test_that("SPiCT fits with different priors are not compared by AIC", {
  fit <- fixture("tmb", "spict_mako_two_indices")
  penalised <- function(...) any(cq_apply_advice(fit, ...)$observations$penalised)
  expect_true(penalised(sd_log = c(index2 = 0.3)))
  expect_false(penalised(split_q = c(index1 = 2005)))
})

test_that("rema's biomass is that of its own table", {
  own <- fixture("tmb", "rema_goa_thornyhead.tidy")$total_predicted_biomass
  stock <- trajectory_of(fixture("tmb", "rema_goa_thornyhead"))
  expect_equal(stock[c("year", "biomass")], own[c("year", "pred")], ignore_attr = TRUE)
})

test_that("JABBA's estimated error is told from its fixed parts, and a peel ends earlier", {
  fit <- fixture("jabba", "bet_fox_nose")
  rows <- rows_of(fit)
  expect_equal(with(rows, estimated_sd_log^2 + fixed_error^2 + input_se^2), rows$sd_log^2)
  tau2 <- fit$pars[grep("tau2", rownames(fit$pars)), "Median"]
  found <- as.vector(tapply(rows$estimated_sd_log^2, rows$cv_group, mean))
  expect_equal(found, tau2, tolerance = 0.01)
  last <- utils::tail(trajectory_of(fit), 1)
  expect_equal(last$b_bmsy, stats::median(fit$kobe$stock), tolerance = 1e-3)
  expect_equal(last$f_fmsy, stats::median(fit$kobe$harvest), tolerance = 1e-3)
  fit$diags$retro.peels <- 2
  expect_equal(max(trajectory_of(fit)$year), last$year - 2)
})

test_that("new input starts from the fit's estimates", {
  mako <- fixture("tmb", "spict_mako_two_indices")
  start <- cq_apply_advice(mako, split_q = c(index1 = 2005))$model_input$ini
  same <- c("logK", "logm", "logsdb", "logB")
  expect_equal(start[same], mako$pl[same], ignore_attr = TRUE)
  expect_equal(start$logq, unname(mako$pl$logq[c(1, 1, 2)]))

  cod <- fixture("tmb", "rema_ai_pcod")
  start <- cq_apply_advice(cod, peel = 1)$model_input$par
  expect_equal(start$log_biomass_pred, cod$parList$log_biomass_pred, ignore_attr = TRUE)

  start <- attr(cq_apply_advice(yellowtail(2), drop = "index_2")$model_input, "whole_input")$par
  expect_equal(start$F_pars, yellowtail(2)$parList$F_pars, ignore_attr = TRUE)
})

test_that("a new power in SAM starts with the mean prediction that the fit had", {
  fit <- fixture("tmb", "sam_nscod")
  start <- cq_apply_advice(fit, beta = c(IBTS_Q1_gam = 0.5))$model_input$parameters
  rows <- subset(rows_of(fit), series == "IBTS_Q1_gam")
  moved <- start$logFpar[rows$age] + 0.5 * log(rows$predicted / rows$q) - log(rows$predicted)
  expect_equal(as.vector(tapply(moved, rows$age, mean)), numeric(5))
})

test_that("a variance at zero is a result, if the other parameters are at a minimum", {
  fit <- fixture("tmb", "sam_nscod")
  at <- which(names(fit$opt$par) == "logSdLogN")[2]
  fit$opt$par[at] <- fit$pl$logSdLogN[2] <- -9
  expect_length(cq_adapt(fit)$settings$variances_at_zero, 0) # it is well estimated
  fit$sdrep$cov.fixed[at, at] <- -1e7
  fit$sdrep$pdHess <- FALSE
  settings <- cq_adapt(fit)$settings
  expect_equal(settings$variances_at_zero, list("logSdLogN_1"))
  expect_true(settings$converged)
  expect_equal(exp(off_zero(fit$pl, sam_effects(fit))$logSdLogN[2]), 0.05)
  steep <- fit
  steep$sdrep$gradient.fixed[1] <- 0.5
  expect_false(cq_adapt(steep)$settings$converged)
  fit$sdrep$cov.fixed[1, 1] <- -1
  expect_false(cq_adapt(fit)$settings$converged)
  fit$opt$par[at] <- -12 # where the Hessian says nothing
  expect_true(cq_adapt(fit)$settings$converged)
})

test_that("a correlation at its limit is named, and does not undo a fit", {
  fit <- fixture("tmb", "sam_nscod")
  at <- which(names(fit$opt$par) == "itrans_rho")
  fit$sdrep$cov.fixed[at, at] <- -1e3
  fit$sdrep$pdHess <- FALSE
  expect_false(cq_adapt(fit)$settings$converged)
  fit$opt$par[at] <- 9.7
  read <- cq_adapt(fit)
  expect_true(read$settings$converged)
  expect_equal(subset(read$findings, code == "parameter_on_bound")$subject, "itrans_rho_0")
})

test_that("a near miss is fitted again from where it stopped, and then cold", {
  tried <- function(sound = "none", failing = "none") {
    starts <- NULL
    fit_from <- function(start) {
      starts <<- c(starts, start)
      if (start %in% failing) stop("no fit from ", start) else start
    }
    fit <- fit_until_converged(fit_from, function(x) x == sound, "warm", toupper, "cold")
    c(starts, fit)
  }
  expect_equal(tried("warm"), c("warm", "warm"))
  expect_equal(tried("WARM"), c("warm", "WARM", "WARM"))
  expect_equal(tried("cold"), c("warm", "WARM", "cold", "cold"))
  expect_equal(tried("cold", failing = "warm"), c("warm", "cold", "cold"))
  expect_equal(tried(), c("warm", "WARM", "cold", "warm"))
  expect_error(tried(failing = c("warm", "cold")), "no fit from warm")
})
