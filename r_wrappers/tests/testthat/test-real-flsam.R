test_that("the turbot's FLSAM fit gives what the same model gives in SAM", {
  folder <- Sys.getenv("CATCHQ_FLSAM_TURBOT")
  skip_if_not(nzchar(folder), "CATCHQ_FLSAM_TURBOT names no copy of ices-eg/wg_IBPTur.27.4")
  saved <- file.path(folder, "IBP_2018", "Final_run_2018", "IBP_final_run__1_assessmentOut.RData")
  found <- adapt_file(saved)
  wanted <- cq_adapt(assessment("turbot"))
  keys <- c("series", "age", "year")
  rows <- lined_up(found$tables$observations, wanted$tables$observations[keys])
  same <- c("observed", "predicted", "sd_log", "q", "time", "used", "ages_correlated", "log_sd_se")
  expect_equal(rows[same], wanted$tables$observations[same], ignore_attr = TRUE)
  expect_equal(found$tables$trajectory[1:4], wanted$tables$trajectory[1:4], ignore_attr = TRUE)
  expect_equal(found$settings$objective, wanted$settings$objective)
})

test_that("FLSAM's herring gives the likelihood of SAM's own code, with weights too", {
  needs_framework("FLSAM")
  withr::local_package("FLSAM", quietly = TRUE)
  utils::data("NSH", "NSH.sam", package = "FLSAM", envir = environment())
  fit <- NSH.sam
  control <- fit@control
  values <- flsam_values(fit)
  at_estimates <- function(indices, change = identity) {
    data <- change(FLSAM:::FLSAM2SAM(FLCore::FLStocks(residual = NSH), indices, control@sumFleets))
    conf <- FLSAM:::ctrl2conf(control, data)
    start <- started_at(list(par = stockassessment::defpar(data, conf)), values)$par
    object <- stockassessment::sam.fit(data, conf, start, run = FALSE, silent = TRUE)$obj
    point <- object$env$par
    point[names(point) == "missing"] <- values$missing
    list(object = object, joint = object$env$f(point, type = "double"))
  }
  # With the states held, moving each index onto its prediction takes away half its square.
  perfect <- function(data) {
    moved <- data$fleetTypes[data$aux[, "fleet"]] > 0 & !is.na(data$logobs)
    data$logobs[moved] <- fit@residuals$log.mdl[moved]
    data
  }
  plain <- at_estimates(NSH.tun)$object
  expect_equal(c(plain$fn(plain$par)), cq_adapt(fit)$settings$objective, tolerance = 1e-6)

  weighted <- NSH.tun
  weighted$HERAS@index.var[] <- seq(0.5, 4, length.out = length(weighted$HERAS@index.var))
  weighted$SCAI@index.var[] <- 3
  for (indices in list(NSH.tun, weighted)) {
    rows <- subset(cq_adapt(list(fit, indices))$tables$observations, used)
    squares <- sum((log(rows$observed / rows$predicted) / rows$sd_log)^2) / 2
    gain <- at_estimates(indices)$joint - at_estimates(indices, perfect)$joint
    expect_equal(c(gain), squares, tolerance = 1e-6)
  }
  expect_equal(cq_adapt(fit)$tables$trajectory$biomass_low, FLCore::ssb(fit)$lbnd)
})
