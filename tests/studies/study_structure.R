# The SAM fits of study_structure.py and bench_structure.py.

error_keys <- c("keyVarObs", "obsCorStruct", "keyCorObs")
fit_seconds <- 0

fit_input <- function(input) {
  time <- system.time(utils::capture.output(
    fit <- do.call(stockassessment::sam.fit, c(input, silent = TRUE))
  ))
  fit_seconds <<- fit_seconds + time[["user.self"]]
  fit
}

# `like` gives the starting values of all but the errors, and the fixed recruitment parameters.
fit_like <- function(like, data = like$data, conf = like$conf) {
  parameters <- stockassessment::defpar(data, conf)
  same <- setdiff(names(parameters), c("logSdLogObs", "transfIRARdist", "sigmaObsParUS"))
  parameters[same] <- like$pl[same]
  fixed <- is.na(like$plsd$rec_pars)
  map <- if (any(fixed)) list(rec_pars = factor(ifelse(fixed, NA, seq_along(fixed))))
  fit_input(list(data = data, conf = conf, parameters = parameters, map = map))
}

with_default_errors <- function(like, data = like$data) {
  fit_like(like, data, replace(like$conf, error_keys, stockassessment::defcon(data)[error_keys]))
}

example_cod <- function() {
  own <- new.env()
  utils::data("nscodData", "nscodConf", package = "stockassessment", envir = own)
  parameters <- stockassessment::defpar(own$nscodData, own$nscodConf)
  fit_input(list(data = own$nscodData, conf = own$nscodConf, parameters = parameters))
}

# New data from a fit, and the true last SSB. Unless they are `held`, numbers and F are new too.
simulated <- function(truth, held, seed) {
  estimates <- truth$pl[names(truth$pl) != "missing"]
  data <- truth$data
  unfitted <- list(data, truth$conf, estimates, run = FALSE, sim.condRE = held)
  object <- fit_input(unfitted)$obj
  set.seed(seed)
  new <- object$simulate(truth$obj$env$last.par.best)
  data$logobs[] <- ifelse(is.na(data$logobs), NA, new$logobs)
  last <- data$noYears
  numbers <- exp(if (held) truth$pl$logN else new$logN)[, last]
  list(data = data, ssb = sum(numbers * data$propMat[last, ] * data$stockMeanWeight[last, ]))
}

last_ssb <- function(fit) {
  utils::tail(stockassessment::ssbtable(fit)[, 1], 1)
}

# The AIC of a fit made afresh from a configuration's text.
aic_from <- function(configuration, like) {
  writeLines(configuration, path <- tempfile())
  stats::AIC(fit_like(like, conf = stockassessment::loadConf(like$data, path)))
}
