# A prior this narrow fixes a parameter. SPiCT has no other way to fix one index's SD alone.
spict_pinned <- 1e-3

#' @rdname cq_adapt
#' @export
cq_adapt.spictcls <- function(x, osa = NULL, ...) {
  inp <- x[["inp"]]
  counts <- lengths(inp$obsI)
  i <- rep(seq_along(counts), counts)
  key <- inp$mapsdi[i]
  names <- names(inp$obsI)
  if (is.null(names) || any(grepl("^[0-9]*$", names)) || anyDuplicated(names)) {
    names <- paste0("index", seq_along(counts))
  }
  robust <- rep_len(inp$robflagi %||% 0, max(key, 1))[key] == 1
  refuse_likelihood("SPiCT", names[i[robust]], "a robust mixture of normals (robflagi)")
  predicted <- exp(reported(x[["value"]], "logIpred"))
  if (!length(i) || length(predicted) != length(i)) {
    abort("This SPiCT fit has no fitted index. Refit with an index and inp$reportall = TRUE.")
  }
  time <- unlist(inp$timeI, use.names = FALSE)
  factor <- unlist(inp$stdevfacI, use.names = FALSE)
  estimated <- !spict_fixed(inp)[key]
  rows <- data.frame(
    series = names[i], year = time, time = time,
    observed = unlist(inp$obsI, use.names = FALSE), predicted = predicted,
    sd_log = unname(exp(x$pl$logsdi[key]) * factor), used = as.logical(inp$iuse %||% TRUE),
    q = unname(exp(x$pl$logq[inp$mapq[i]])), error_estimated = estimated, state_space = TRUE,
    cv_group = ifelse(estimated, paste("SD", key), NA),
    osa_residual = spict_osa(x, osa, paste(i, time)),
    sd_parameter = unname(exp(x$pl$logsdi[key])), sd_factor = factor,
    log_sd_se = ifelse(estimated, as.double(x$plsd$logsdi)[key], NA), fleet = i, row = seq_along(i)
  )
  rows$osa_residual[!rows$used] <- NA
  rows$q_estimated <- "logq" %in% names(x$opt$par)
  rows$takes_drop <- has_others(rows$series, rows$used)
  rows$takes_own_sd <- shares_group(rows$series, key)
  effort <- if (isTRUE(inp$nobsE > 0)) "effort"
  c(
    list(
      observations = recall(rows, inp[["catchq"]]), trajectory = spict_stock(x),
      forecast = spict_forecast(x), likelihood = spict_likelihood(x, rows),
      findings = series_finding("note", "series_not_read", effort, "Left out the effort."),
      framework = "spict", framework_title = "SPiCT",
      framework_version = sub("^spict_v", "", x$spict.version), converged = spict_converged(x),
      biomass_label = "mean B/Bmsy", f_label = "mean F/Fmsy", trusted = TRUE,
      refit_with = "fit.spict(model_input)"
    ),
    optimum(x$opt, spict_effects(x)), spict_edits(inp)
  )
}

spict_effects <- function(x) {
  fixed_effects(x$opt$par, x[["gradient.fixed"]], x[["cov.fixed"]], "^logsd|^logSdSAR$")
}

spict_converged <- function(x) {
  passes <- isTRUE(x$opt$convergence == 0) && isTRUE(x$pdHess)
  is.null(x[["sderr"]]) && (passes || at_minimum_but_for(spict_effects(x)))
}

spict_edits <- function(inp) {
  refusals <- list(
    drift_q = "SPiCT holds each q constant through time. Split q at a year instead.",
    correlate_ages = "SPiCT's indices have no ages to correlate."
  )
  if (isTRUE(inp$phases$logq < 0)) {
    refusals$split_q <- "This SPiCT model fixes every q, so it cannot estimate a new one."
  }
  takes_edits(c("drop_series", "split_q", "split_sd", "peel"), refusals)
}

spict_fixed <- function(inp) {
  pinned <- vapply(inp$priors$logsdi, function(p) p[3] == 1 && p[2] <= 10 * spict_pinned, NA)
  isTRUE(inp$phases$logsdi < 0) | pinned
}

# The time steps of each whole year.
spict_years <- function(inp) {
  steps <- split(inp$indest, floor(inp[["time"]][inp$indest]))
  steps[lengths(steps) == max(lengths(steps))]
}

# Biomass and F, and their limits, are the means of whole years, as in SPiCT's mohns_rho().
# Status is that of a year's last step, without the season. The last year has that of the last
# observation, as in summary().
spict_stock <- function(x) {
  inp <- x[["inp"]]
  steps <- spict_years(inp)
  last <- c(vapply(utils::head(steps, -1), max, 1), inp$indlastobs)
  values <- function(name) exp(reported(x[["value"]], name))
  yearly <- function(values) vapply(steps, function(year) mean(values[year]), 1)
  limits <- function(column, name) {
    lapply(log_limits(column, values(name), reported_sd(x, name)), yearly)
  }
  data.frame(
    year = as.double(names(steps)), biomass = yearly(values("logBBmsy")),
    f = yearly(values("logFFmsy")), depletion = exp(x$pl[["logB"]][last] - x$pl[["logK"]]),
    b_bmsy = values("logBBmsy")[last], f_fmsy = values("logFFmsynotS")[last],
    limits("biomass", "logBBmsy"), limits("f", "logFFmsy"), row.names = NULL
  )
}

spict_rebuilt <- function(x, purpose = for_residuals) {
  spict <- needs_package("spict", paste("Computing the fit's", purpose[1]))
  inp <- x$inp
  build <- function() spict("make.obj")(spict("make.datin")(inp), x$pl, inp, phase = inp$nphases)
  rebuilt(build, x$opt$objective, "SPiCT", purpose)
}

spict_osa <- function(x, osa, keys) {
  if (is.list(osa)) {
    if (!isTRUE(all.equal(osa[["value"]], x[["value"]]))) {
      abort("For SPiCT, osa is TRUE, FALSE, or what calc.osa.resid() returns for this fit.")
    }
    x <- osa
  }
  if (is.null(x[["osar"]]) && isTRUE(osa) && !is_live(x[["obj"]])) {
    x$obj <- spict_rebuilt(x)
  }
  if (is.null(x[["osar"]]) && !isFALSE(osa) && is_live(x[["obj"]])) {
    compute <- function() suppressWarnings(quietly(needs_package("spict")("calc.osa.resid")(x)))
    x <- if (isTRUE(osa)) compute() else tryCatch(compute(), error = function(e) x)
  }
  found <- if (!isFALSE(osa)) x[["osar"]]
  known <- paste(rep(seq_along(found$timeI), lengths(found$timeI)), unlist(found$timeI))
  as.double(unlist(found$logIpres))[match(keys, known)]
}
