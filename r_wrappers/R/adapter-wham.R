#' @export
cq_adapt.wham <- function(x, ...) {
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
    q = x$rep[["q"]][cbind(y, i)], error_estimated = !is.na(level), state_space = TRUE,
    cv_group = ifelse(is.na(level), NA, paste("scale", level)), osa_residual = NA_real_,
    sd_parameter = scale, sd_factor = as.vector(data$agg_index_sigma), fleet = i, row = seq_along(i)
  )
  osa <- x[["osa"]]
  if (is.data.frame(osa)) {
    osa <- osa[osa$type == "logindex", ]
    osa <- osa[order(as.integer(sub("index_", "", osa$fleet)), osa$year), ]
    if (!isTRUE(all.equal(as.double(osa$val), log(rows$observed[used])))) osa_mismatch()
    rows$osa_residual[used] <- osa$residual
  }
  years <- seq_along(x[["years"]])
  f <- as.matrix(x$rep[["Fbar"]] %||% NA_real_)
  ssb <- rowSums(as.matrix(x$rep[["SSB"]] %||% NA_real_))
  trajectory <- data.frame(year = x[["years"]], biomass = ssb[years], f = f[, ncol(f)][years])
  converged <- isTRUE(x$opt$convergence == 0) && is.null(x[["err"]]) && !isTRUE(x$na_sdrep)
  adapted(
    x, "wham", list(observations = recall(rows, attr(observed, "catchq")), trajectory = trajectory),
    NULL, sub(" .*", "", x$wham_version), converged, list(biomass_label = "SSB", f_label = "Fbar")
  )
}

#' @export
cq_write_back.wham <- function(x, applied, ...) {
  new <- applied$observations
  new <- new[order(new$row), ]
  by_year <- function(values) matrix(values, nrow(x$input$data$agg_indices))
  series <- each_series(new, "fleet")
  level <- ifelse(series$error_rule == "free", series$fleet, as.character(series$cv_group))
  list(
    agg_indices = structure(by_year(new$new_observed), catchq = record(new)),
    agg_index_cv = by_year(new$new_input_cv), use_indices = by_year(as.integer(new$new_used)),
    initial_index_sd_scale = series$new_sd_parameter,
    map_index_sd_scale = renumber(ifelse(series$error_rule == "fixed", NA, level))
  )
}
