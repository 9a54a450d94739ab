# Whether a model that TMB fitted has converged, and how a refit is brought to converge.

# A model's fixed effects: their estimates, gradient and covariance, and which of them are
# variances at zero. `log_sds` is a pattern for the names of the log SDs. As an SD goes to zero the
# likelihood goes flat in its log, which tells it from one that a prior holds at a small value.
fixed_effects <- function(estimates, gradient, covariance, log_sds) {
  count <- length(estimates)
  if (!identical(dim(covariance), c(count, count))) {
    covariance <- matrix(NA_real_, count, count)
  }
  variance <- diag(covariance)
  flat <- !(variance > 0 & variance < 100) %in% TRUE
  list(
    estimates = estimates, gradient = as.double(gradient), covariance = covariance, flat = flat,
    at_zero = grepl(log_sds, names(estimates)) & as.double(estimates) < log(0.01) & flat
  )
}

# A variance at zero, or a parameter on a bound, upsets a program's own test of convergence. The
# fit is sound if the other parameters are at a minimum.
at_minimum_but_for <- function(effects, aside = effects$at_zero) {
  if (!any(aside) || length(effects$gradient) != length(aside)) {
    return(FALSE)
  }
  # The part of the Hessian, since that of the covariance is swamped by the flat directions.
  curved <- function() {
    hessian <- solve(effects$covariance, tol = 0)[!aside, !aside, drop = FALSE]
    all(eigen(hessian, symmetric = TRUE, only.values = TRUE)$values > 0)
  }
  level <- isTRUE(all(abs(effects$gradient[!aside]) < 0.01))
  # With an SD this small, rounding errors swamp TMB's numerical Hessian too.
  unknown <- any(effects$estimates[effects$at_zero] < log(1e-4))
  all(aside) || level && (unknown || tryCatch(curved(), error = function(e) FALSE))
}

# Such as logsdi_2, counted from `first` among the estimated parameters of that name.
parameter_names <- function(estimates, first = 1) {
  names <- as.character(names(estimates))
  sprintf("%s_%d", names, stats::ave(seq_along(names), names, FUN = seq_along) + first - 1)
}

# The run data of a model that TMB fitted, from nlminb's answer.
optimum <- function(opt, effects, on_bounds = FALSE, first = 1) {
  names <- parameter_names(effects$estimates, first)
  gradient <- effects$gradient[!(effects$at_zero | on_bounds)]
  list(
    objective = opt[["objective"]], parameter_count = length(opt[["par"]]),
    gradient = if (length(effects$gradient)) max(abs(gradient), 0),
    on_bounds = names[on_bounds & !effects$at_zero], variances_at_zero = names[effects$at_zero]
  )
}

# An optimiser that starts with a variance at zero cannot leave it, whatever the new data say.
off_zero <- function(parameters, effects) {
  zeros <- effects$estimates[effects$at_zero]
  for (i in seq_along(zeros)) {
    name <- names(zeros)[i]
    parameters[[name]][abs(parameters[[name]] - zeros[[i]]) < 1e-8] <- log(0.05)
  }
  parameters
}

# A model input that lists its parameters in `par`, with these starting values.
started_at <- function(input, values) {
  for (name in intersect(names(input[["par"]]), names(values))) {
    input$par[[name]][] <- values[[name]]
  }
  input
}

# Fits from `warm`, then from where that stopped, then from `cold`, until a fit has converged. If
# none has, the first fit is returned, or else the first error is raised.
fit_until_converged <- function(fit_from, converged, warm, stopped_at, cold) {
  attempt <- function(start) {
    tryCatch(fit_from(start), error = function(e) if (inherits(e, "catchq_error")) stop(e) else e)
  }
  failed <- function(fit) inherits(fit, "error")
  sound <- function(fit) !failed(fit) && !isFALSE(converged(fit))
  fits <- list(attempt(warm))
  if (!failed(fits[[1]]) && !sound(fits[[1]])) {
    fits <- c(fits, list(attempt(stopped_at(fits[[1]]))))
  }
  if (!any(vapply(fits, sound, NA))) {
    fits <- c(fits, list(attempt(cold)))
  }
  Find(sound, fits) %||% Find(Negate(failed), fits) %||% stop(fits[[1]])
}
