# The log SD is an index's parameter times each year's factor.
#' @export
cq_translate.spictcls <- function(x, observations, ...) {
  rows <- observations
  fixed <- rows$error_rule == "fixed"
  parameter <- replace_where(rows$sd_parameter, fixed, typical_sd_log(rows))
  factor <- replace_where(rows$sd_factor, rows$error_changed | fixed, rows$new_sd_log / parameter)
  peeled <- rows$peel > 0 & rows$time > spict_last_time(x$inp, rows$peel)
  leaves <- leaves_model(rows, peeled)
  refuse_unshared_sd(rows, x$inp$mapsdi[rows$fleet], leaves)
  refuse_rows(rows, rows$own_sd & fixed, "its SD cannot be both fixed and estimated")
  has_prior <- vapply(x$inp$priors$logq, function(prior) prior[3] == 1, NA)[x$inp$mapq[rows$fleet]]
  list(
    columns = data.frame(
      new_sd_parameter = parameter, new_sd_factor = factor, new_series = split_names(rows),
      removed = leaves | peeled, penalised = spict_changes_priors(x$inp, rows)
    ),
    findings = rbind(
      note_rows(
        rows, fixed, "prior_switched_off",
        "The logalpha prior is off, as it would tie the process error to the fixed SD."
      ),
      note_prior_not_copied(rows, has_prior)
    )
  )
}

# The objective includes the priors, so AIC cannot compare fits that have different ones. Each SD
# has a term of the logalpha prior, and one of several is fixed by a prior.
spict_changes_priors <- function(inp, rows) {
  tied <- inp$priors$logalpha[3] == 1
  ruled <- rows$error_rule != "keep"
  tied & (rows$own_sd | rows$error_rule == "fixed") | ruled & length(inp$obsI) > 1
}

#' @export
cq_write_back.spictcls <- function(x, applied, ...) {
  inp <- spict_started(x[["inp"]], x, off_zero(x$pl, spict_effects(x)))
  new <- applied$observations
  new <- new[!new$removed, ]
  new <- new[order(new$fleet, new$new_q_block, new$row), ]
  new$series <- new$new_series
  new$index <- renumber(new$series)
  series <- each_series(new, "index")
  same_series <- identical(as.integer(series$fleet), seq_along(inp$obsI))
  names <- if (same_series) names(inp$obsI) else series$series
  by_index <- function(values) stats::setNames(split(values, new$index), names)
  inp$obsI <- by_index(new$new_observed)
  inp$timeI <- by_index(new$time)
  inp$stdevfacI <- by_index(new$new_sd_factor)
  inp$iuse <- new$new_used
  inp$catchq <- record(new)
  if (!same_series || any(series$new_q_block > 0)) {
    names(inp$obsI) <- series$series
    inp <- spict_new_q(inp, series)
  }
  if (!same_series || any(series$error_rule != "keep" | series$own_sd | series$new_q_block > 0)) {
    inp <- spict_new_sd(inp, series)
  }
  if (new$peel[1] > 0) spict_peeled(inp, new$peel[1]) else inp
}

spict_estimated <- function(fit) {
  c(unique(names(fit$opt$par)), "logF", "logB", "logu", "logmre")
}

# The input, with `values` as the starting values of what `fit` estimated.
spict_started <- function(inp, fit, values = fit$pl) {
  estimated <- spict_estimated(fit)
  inp$ini[estimated] <- lapply(values[estimated], unname)
  inp
}

# The starting values that the user gave. SPiCT finds its own for q, which may have been split.
spict_cold <- function(inp, x) {
  estimated <- spict_estimated(x)
  same <- setdiff(estimated, c("logq", "logsdi"))
  inp$ini[same] <- x$inp$ini[same]
  inp$ini[intersect(estimated, "logq")] <- NULL
  inp
}

spict_new_q <- function(inp, series) {
  old <- inp$mapq[series$fleet]
  later <- series$new_q_block > 0
  inp$mapq <- renumber(ifelse(later, -series$index, old))
  first <- !duplicated(inp$mapq)
  priors <- inp$priors$logq[old]
  priors[later] <- list(c(0, 1, 0))
  inp$priors$logq <- unname(priors[first])
  inp$ini$logq <- inp$ini$logq[old[first]]
  inp
}

# The parts of a split series have one fleet, so they stay in one group.
spict_new_sd <- function(inp, series) {
  old <- inp$mapsdi[series$fleet]
  was_fixed <- spict_fixed(inp)[old]
  kept <- series$error_rule == "keep" & !(series$own_sd & was_fixed)
  group <- renumber(ifelse(kept & !series$own_sd, old, -series$fleet))
  first <- !duplicated(group)
  fixed <- ifelse(kept, was_fixed, series$error_rule == "fixed")[first]
  log_sd <- log(series$new_sd_parameter[first])
  inp$mapsdi <- group
  inp$robflagi <- numeric(length(group))
  inp$ini$logalpha <- NULL
  if (all(kept)) {
    inp$priors$logsdi <- inp$priors$logsdi[old[first]]
    inp$ini$logsdi <- inp$ini$logsdi[old[first]]
    return(inp)
  }
  inp$priors$logsdi <- unname(Map(
    function(prior, kept, fixed, value) {
      if (kept && !fixed) prior else c(value, if (fixed) spict_pinned else 1, fixed)
    },
    inp$priors$logsdi[old[first]], kept[first], fixed & !all(fixed), log_sd
  ))
  inp$ini$logsdi <- log_sd
  inp$phases$logsdi <- if (all(fixed)) -1 else 1
  if (any(fixed)) {
    inp$priors$logalpha <- c(0, 0, 0) # it would tie the process error to the fixed SD
  }
  inp
}

# The last time that spict::retro() keeps.
spict_last_time <- function(inp, peel) {
  inp[["time"]][inp$indlastobs] - peel
}

spict_peeled <- function(inp, peel) {
  last <- spict_last_time(inp, peel)
  catch <- c("obsC", "timeC", "stdevfacC", "dtc")
  inp[catch] <- lapply(inp[catch], `[`, inp$timeC + inp[["dtc"]] - inp$dteuler <= last)
  effort <- intersect(c("obsE", "timeE", "stdevfacE", "dte"), names(inp))
  inp[effort] <- lapply(inp[effort], `[`, inp$timeE <= last)
  inp
}

#' @export
cq_refit.spictcls <- function(x, input, ...) {
  fit_spict <- needs_package("spict")("fit.spict")
  fit_until_converged(
    function(inp) quietly(fit_spict(inp, ...)), spict_converged,
    warm = input, stopped_at = function(fit) spict_started(input, fit), cold = spict_cold(input, x)
  )
}
