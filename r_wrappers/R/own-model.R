#' A fit from a TMB model of your own
#'
#' Makes a fit that every `cq_` function takes, with the model's predictions, trajectory, objective
#' and covariance. A function that fits a table of indices, and ends with this call, can be the
#' `refit` of [cq_run_scenarios()] and [cq_reweight()]. It is given the table with its new `sd_log`
#' and `used`. A series whose q is split comes as two series, so give each series its own q.
#'
#' @inheritParams cq_tmb_covariance
#' @param indices A data frame of series, year, observed, and sd_log or cv, with a row for each of
#'   the predictions. The errors must be the totals that the likelihood used. It may have any other
#'   column of a fit table, such as `error_estimated`.
#' @param quantities The reported names of the logs of any of biomass, f, recruits and catch, such
#'   as `c(biomass = "log_ssb")`. Each but catch has a value for each of `years`.
#' @param years The model's years.
#' @return A fit, whose element `object` is the TMB object. It has converged if no gradient is above
#'   0.01, and only then has a covariance.
#' @examples
#' \dontrun{
#' nlminb(object$par, object$fn, object$gr)
#' fit <- cq_tmb_fit(object, indices, "log_index", c(biomass = "log_ssb"), years, held = "log_sd")
#' cq_check_cv(fit)
#' }
#' @export
cq_tmb_fit <- function(object, indices, predictions, quantities = character(), years = NULL, held) {
  check_tmb_arguments(object, quantities, held)
  best <- object$env$last.par.best
  fixed <- best[setdiff(seq_along(best), object$env$random)]
  objective <- as.double(object$fn(fixed))
  gradient <- max(abs(object$gr(fixed)))
  report <- tmb_reporter(object)(best)
  predicted <- exp(unlist(lapply(predictions, report), use.names = FALSE))
  if (!is.data.frame(indices) || nrow(indices) != length(predicted)) {
    abort("indices must be a table with a row for each of ", length(predicted), " predictions.")
  }
  indices$predicted <- predicted
  stock <- lapply(quantities[names(quantities) != "catch"], function(name) exp(c(report(name))))
  if (any(wrong <- lengths(stock) != length(years))) {
    abort("years must have a year for each of the ", lengths(stock)[wrong][1], " reported values.")
  }
  stock[setdiff(c("biomass", "f"), names(stock))] <- NA_real_
  converged <- isTRUE(gradient <= 0.01)
  read <- list(
    observations = indices, trajectory = if (length(years)) data.frame(year = years, stock),
    covariance = if (converged) cq_tmb_covariance(object, predictions, quantities, held),
    framework = "tmb", framework_title = "TMB", converged = converged, gradient = gradient,
    objective = objective, parameter_count = length(fixed),
    edits = c("set_error", "drop_years", "replace_observations", "drop_series", "split_q")
  )
  as_adapted(read, object)
}
