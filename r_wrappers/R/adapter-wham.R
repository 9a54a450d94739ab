#' @export
cq_recognise.wham <- function(x, ...) {
  has_elements(x, "wham_version", "input")
}

#' @rdname cq_adapt
#' @export
cq_adapt.wham <- function(x, osa = NULL, ...) {
  input <- x$input
  data <- input$data
  observed <- data$agg_indices
  y <- as.vector(row(observed))
  i <- as.vector(col(observed))
  if (is.null(x$rep$pred_log_indices)) {
    abort("This WHAM fit does not report pred_log_indices. Refit with a current version.")
  }
  scale <- exp(x$parList$log_index_sig_scale %||% numeric(ncol(observed)))[i]
  level <- (input$map$log_index_sig_scale %||% seq_len(ncol(observed)))[i]
  sd_log <- as.vector(data$agg_index_sigma) * scale
  # With the bias correction, the prediction that is kept is the mean.
  corrected <- isTRUE(data$bias_correct_oe == 1)
  season_start <- cumsum(c(0, data$fracyr_seasons))[(data$index_seasons %||% 1)[i]]
  used <- as.vector(data$use_indices == 1)
  rows <- data.frame(
    series = make.unique(input$index_names %||% paste0("index_", seq_len(ncol(observed))))[i],
    year = x[["years"]][y],
    time = x[["years"]][y] + pmax(season_start, 0, na.rm = TRUE) + as.vector(data$fracyr_indices),
    observed = as.vector(observed),
    predicted = exp(x$rep$pred_log_indices[cbind(y, i)] + corrected * sd_log^2 / 2),
    sd_log = sd_log, sd_log_sampling = as.vector(data$agg_index_sigma),
    error = if (corrected) "lnorm" else "lognorm", used = used, kind = "survey",
    q = x$rep[["q"]][cbind(y, i)], error_estimated = !is.na(level),
    state_space = length(input[["random"]]) > 0,
    cv_group = ifelse(is.na(level), NA, paste("scale", level)), osa_residual = NA_real_,
    sd_parameter = scale, sd_factor = as.vector(data$agg_index_sigma),
    log_sd_se = wham_scale_se(x[["sdrep"]])[as.integer(level)], fleet = i, row = seq_along(i)
  )
  rows$osa_residual[used] <- wham_osa(x, osa, rows$observed[used])
  rows[!i %in% i[used], c("predicted", "q")] <- NA # nothing estimates the q of a dropped index
  rows$q_estimated <- !is.na((input$map[["logit_q"]] %||% seq_len(ncol(observed)))[i])
  rows$takes_drop <- has_others(i, used) & !vapply(seq_len(max(i)), wham_tied, NA, data = data)[i]
  converged <- wham_converged(x)
  unchecked <- finding(
    "warning", "convergence_unchecked", if (is.null(converged)) "wham",
    "The fit has no standard errors, so it is not known to have converged.",
    "Refit with do.sdrep = TRUE."
  )
  c(
    list(
      observations = recall(rows, attr(observed, "catchq")), trajectory = wham_stock(x),
      forecast = wham_forecast(x), likelihood = wham_likelihood(x, unique(rows$series)),
      findings = unchecked, framework = "wham", framework_title = "WHAM",
      framework_version = wham_version(x), converged = converged, biomass_label = "SSB",
      f_label = "Fbar", trusted = TRUE, refit_with = "cq_refit(fit, model_input)",
      settings = list(drops_compositions = TRUE)
    ),
    optimum(x[["opt"]], wham_effects(x)), wham_edits(data)
  )
}

wham_effects <- function(x) {
  covariance <- if (is.list(x[["sdrep"]])) x$sdrep[["cov.fixed"]]
  log_sds <- "^log_NAA_sigma$|^log_(index|catch)_sig_scale$"
  fixed_effects(x[["opt"]]$par, x[["final_gradient"]], covariance, log_sds)
}

wham_edits <- function(data) {
  refusals <- list(
    split_q = "WHAM has no blocks of q. Let q drift instead, or split the index in WHAM's input.",
    correlate_ages = paste(
      "WHAM fits an index as a total and an age composition, so its ages have no errors of their",
      "own to correlate. Choose another age_comp likelihood in WHAM's input."
    ),
    split_sd = "WHAM fits one total for all the ages of an index. Free the index's SD instead."
  )
  if (isTRUE(data$n_years_proj > 0)) {
    refusals$peel <- "WHAM cannot peel a projection. Give the fit that was projected."
  }
  takes_edits(c("drop_series", "drift_q", "peel"), refusals)
}

# Status is against each year's own reference points, where the fit has them. The last column of a
# report is that of all stocks or fleets together.
wham_stock <- function(x) {
  years <- seq_along(x[["years"]])
  total <- function(name) {
    values <- as.matrix(x$rep[[name]] %||% NA_real_)
    values[, ncol(values)][years]
  }
  ssb <- rowSums(as.matrix(x$rep[["SSB"]] %||% NA_real_))[years]
  status <- list(
    b_bmsy = ssb / exp(total("log_SSB_MSY")), f_fmsy = exp(total("log_F_tot") - total("log_FMSY")),
    b_bspr = ssb / exp(total("log_SSB_FXSPR")),
    f_fspr = exp(total("log_F_tot") - total("log_FXSPR"))
  )
  log_sd <- function(name) {
    values <- reported_sd(x[["sdrep"]], name)
    utils::tail(values, NROW(x$rep[["SSB"]]))[years]
  }
  numbers <- x$rep[["NAA"]]
  recruits <- if (length(dim(numbers)) == 4) colSums(numbers, dims = 2) else numbers
  stock <- data.frame(
    year = x[["years"]], biomass = ssb, f = total("Fbar"), depletion = NA_real_,
    recruits = recruits[years] %||% NA_real_, log_limits("biomass", ssb, log_sd("log_SSB_all")),
    log_limits("f", total("Fbar"), log_sd("log_Fbar"))
  )
  data.frame(c(stock, Filter(function(values) !all(is.na(values)), status)))
}

# TRUE or FALSE, or NULL where sdreport was never run. A failed one leaves its error in `sdrep`.
wham_converged <- function(x) {
  sdrep <- x[["sdrep"]]
  no_errors <- isFALSE(x[["is_sdrep"]])
  sdreport_failed <- no_errors && !is.null(sdrep) || isTRUE(x[["na_sdrep"]]) ||
    is.list(sdrep) && isFALSE(sdrep[["pdHess"]])
  if (!isTRUE(x[["opt"]]$convergence == 0) || !is.null(x[["err"]]) || sdreport_failed) {
    return(at_minimum_but_for(wham_effects(x)))
  }
  if (!no_errors) TRUE
}

wham_version <- function(x) {
  sub(" .*", "", x$wham_version)
}

is_wham_1 <- function(x) {
  grepl("^[01][.]", wham_version(x))
}

# The standard errors of the free log scales. With save.sdrep = FALSE, sdrep is a summary.
wham_scale_se <- function(sdrep) {
  se <- if (is.matrix(sdrep)) {
    sdrep[, 2]
  } else if (is.list(sdrep) && is.matrix(sdrep[["cov.fixed"]])) {
    variance <- diag(sdrep$cov.fixed)
    sqrt(replace(variance, variance < 0, NA))
  }
  as.double(reported(se, "log_index_sig_scale"))
}

# The one-step-ahead residuals of the observations in use, index after index.
wham_osa <- function(x, osa, observed) {
  if (isTRUE(osa) && is.null(x[["osa"]])) {
    x <- wham_compute_osa(x)
  }
  if (is.null(osa) || isTRUE(osa)) {
    osa <- x[["osa"]]
  }
  if (is.null(osa) || isFALSE(osa)) {
    return(NA_real_)
  }
  if (!is.data.frame(osa) || is.null(osa[["residual"]])) {
    abort("For WHAM, osa is TRUE, FALSE, or the table make_osa_residuals(fit)$osa.")
  }
  osa <- osa[osa$type %in% "logindex", ]
  osa <- osa[order(as.integer(sub("index_", "", osa$fleet)), osa$year), ]
  if (!isTRUE(all.equal(as.double(osa$val), log(observed)))) {
    osa_mismatch()
  }
  osa$residual
}

wham_revived <- function(x, ...) {
  if (is_wham_1(x)) {
    abort(
      "catchq cannot rebuild a fit from WHAM ", wham_version(x), " to compute its residuals. ",
      "Give them as osa, or refit with do.osa = TRUE."
    )
  }
  data <- x$input$data
  data[c("do_SPR_BRPs", "do_MSY_BRPs")] <- 0
  revived(x, "wham", "WHAM", data, ...)
}

wham_compute_osa <- function(x) {
  if (!isTRUE(x[["is_sdrep"]])) {
    abort("WHAM computes residuals only with standard errors. Refit with do.sdrep = TRUE.")
  }
  if (!is_live(x)) {
    x <- wham_revived(x)
  }
  # The age compositions take most of the time. They come last, so they change no other residual.
  types <- x$input$data[["obs"]]$type
  x$input$data[["obs"]]$type[types %in% c("catchpaa", "indexpaa")] <- NA
  compute <- needs_package("wham")("make_osa_residuals")
  tryCatch(
    quietly(compute(x, osa.opts = list(parallel = FALSE))),
    error = function(e) {
      abort("WHAM could not compute its residuals (", conditionMessage(e), "). Leave out osa.")
    }
  )
}
