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

# SAM's own North Sea cod, with one SD for each fleet or with two parameters more.
cod <- function(plain) {
  example <- example_cod()
  data <- example$data
  conf <- replace(example$conf, error_keys, stockassessment::defcon(data)[error_keys])
  if (!plain) {
    conf$keyVarObs[conf$keyVarObs >= 0] <- conf$keyVarObs[conf$keyVarObs >= 0] + 1
    conf$keyVarObs[1, 1] <- 0
    conf$obsCorStruct[2] <- "AR"
    conf$keyCorObs[2, is.na(conf$keyCorObs[2, ])] <- 0
  }
  fit_like(example, conf = conf)
}

simulated <- function(truth, seed) {
  stats::simulate(truth, seed = seed, full.data = TRUE)[[1]]
}

last_ssb <- function(fit) {
  utils::tail(stockassessment::ssbtable(fit)[, 1], 1)
}

# The AIC of a fit made afresh from a configuration's text.
aic_from <- function(configuration, like) {
  writeLines(configuration, path <- tempfile())
  stats::AIC(fit_like(like, conf = stockassessment::loadConf(like$data, path)))
}
