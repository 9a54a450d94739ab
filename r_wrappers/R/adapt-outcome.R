# What several adapters need for a stock's limits, its forecast and its likelihood.

# Such as biomass_low and biomass_high. A fit with no standard errors has NA.
log_limits <- function(name, value, log_sd, z = stats::qnorm(0.975)) {
  spread <- exp(z * if (length(log_sd) == length(value)) log_sd else NA)
  stats::setNames(data.frame(value / spread, value * spread), paste0(name, c("_low", "_high")))
}

# Those of a report's value, from a whole sdreport or from its summary.
reported_sd <- function(sdrep, name) {
  if (is.matrix(sdrep)) {
    return(reported(sdrep[, 2], name))
  }
  if (is.list(sdrep)) as.double(sdrep[["sd"]][names(sdrep[["value"]]) == name])
}

forecast_table <- function(year, catch, log_sd, basis) {
  if (isTRUE(is.finite(catch))) data.frame(year, catch, log_limits("catch", catch, log_sd), basis)
}

# The variance of f(at) by the delta method, or NA where the fit did not keep the covariance.
delta_variance <- function(f, at, covariance) {
  if (!identical(dim(covariance), rep(length(at), 2))) {
    return(NA_real_)
  }
  slope <- jacobian(f, at)
  max(slope %*% covariance %*% t(slope), 0)
}

at_mean_f <- function(f, inherited) {
  source <- if (inherited) "the last F of the run that this one was made from" else "the last F"
  sprintf("Fbar = %.3g, %s", f, source)
}

# `fleet` and `value` may repeat, and are summed.
likelihood_rows <- function(component, fleet, value) {
  if (length(value)) {
    total <- rowsum(as.double(value), fleet, reorder = FALSE)
    data.frame(component, fleet = rownames(total), value = total[, 1], row.names = NULL)
  }
}

lognormal_nll <- function(observed, predicted, sd_log) {
  -stats::dnorm(log(observed), log(predicted), sd_log, log = TRUE)
}

# What the data leave of the objective is that of the processes and priors.
likelihood_table <- function(objective, ...) {
  parts <- rbind(...)
  rest <- objective - sum(parts$value)
  if (isTRUE(is.finite(rest))) {
    rbind(parts, data.frame(component = "process", fleet = NA_character_, value = rest))
  }
}
