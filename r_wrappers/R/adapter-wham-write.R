# The log SD is that of the input CV, times the index's scale.
#' @export
cq_translate.wham <- function(x, observations, ...) {
  scale <- replace_where(observations$sd_parameter, observations$error_rule == "fixed", 1)
  cv <- cv_of(observations$new_sd_log / scale)
  leaves <- leaves_model(observations, observations$year > max(x[["years"]]) - observations$peel)
  wham_refuse_structure(x$input, observations, leaves)
  list(columns = data.frame(
    new_sd_parameter = scale, new_input_cv = cv, removed = leaves,
    penalised = observations$drift_q & !leaves
  ))
}

#' @export
cq_write_back.wham <- function(x, applied, ...) {
  refuse_wham_1(x)
  new <- applied$observations
  new <- new[order(new$row), ]
  by_year <- function(values) matrix(values, nrow(x$input$data$agg_indices))
  series <- each_series(new, "fleet")
  level <- ifelse(series$error_rule == "free", series$fleet, as.character(series$cv_group))
  info <- list(
    agg_indices = structure(
      by_year(new$new_observed),
      catchq = record(new), catchq_forecast_f = wham_forecast_f(x)
    ),
    agg_index_cv = by_year(new$new_input_cv), use_indices = by_year(as.integer(new$new_used)),
    initial_index_sd_scale = series$new_sd_parameter,
    map_index_sd_scale = renumber(ifelse(series$error_rule == "fixed", NA, level))
  )
  attr(info, "edits") <- list(
    dropped = series$removed, drift_sd = ifelse(series$penalised, series$drift_sd, NA),
    peel = series$peel[1]
  )
  structure(info, whole_input = wham_input(x, info))
}

#' @export
cq_refit.wham <- function(x, input, ...) {
  refuse_wham_1(x)
  fit_wham <- needs_package("wham")("fit_wham")
  installed <- utils::packageDescription("wham")$Version
  if (installed != wham_version(x)) {
    warn(
      "The fit is from WHAM ", wham_version(x), " and the refit from ", installed, ", so more ",
      "than the input may differ. Fit the original again with this version, to compare."
    )
  }
  sdrep <- if (is.list(x[["sdrep"]])) x[["sdrep"]]
  as_before <- list(
    do.sdrep = TRUE, do.brps = isTRUE(x$input$data$do_SPR_BRPs == 1),
    do.retro = length(x[["peels"]]) > 0, n.peels = length(x[["peels"]]),
    do.osa = !is.null(x[["osa"]]), osa.opts = list(parallel = FALSE),
    TMB.bias.correct = !is.null(sdrep[["unbiased"]]),
    TMB.jointPrecision = !is.null(sdrep[["jointPrecision"]]),
    MakeADFun.silent = TRUE, retro.silent = TRUE
  )
  arguments <- utils::modifyList(as_before, list(...))
  warm <- wham_input(x, input)
  fit <- fit_until_converged(
    function(input) quietly(do.call(fit_wham, c(quote(input), arguments))), wham_converged,
    warm = warm, stopped_at = function(fit) started_at(warm, fit$parList),
    cold = wham_input(x, input, start = list())
  )
  fit$call[[1]] <- quote(fit_wham) # in place of the function's whole text
  fit
}

refuse_wham_1 <- function(x) {
  if (is_wham_1(x)) {
    abort(
      "This fit is from WHAM ", wham_version(x), ", and version 1 ignores the index input that ",
      "catchq writes. Fit the model with WHAM 2, or put the advised CVs into its ASAP file by hand."
    )
  }
}

# The fit's own input, with the indices of `info`. wham::set_indices() would also rebuild the
# selectivities and catchabilities, and lose their priors and any edits by hand.
wham_input <- function(x, info, start = off_zero(x$parList, wham_effects(x))) {
  input <- started_at(x$input, start)
  data <- input$data
  if (!identical(dim(info[["agg_index_cv"]]), dim(data$agg_indices))) {
    abort("This is not new input for this WHAM fit. Give the model_input of cq_apply_advice().")
  }
  was_used <- data$use_indices == 1
  used <- info$use_indices == 1
  if (any(used & !was_used)) {
    abort("WHAM left out a year that the new input uses. Put it back in WHAM's own input.")
  }
  corrected <- used & info$agg_indices != data$agg_indices
  data$agg_indices[corrected] <- info$agg_indices[corrected]
  for (name in c("catchq", "catchq_forecast_f")) {
    attr(data$agg_indices, name) <- attr(info$agg_indices, name)
  }
  data$agg_index_sigma[used] <- sqrt(log1p(info$agg_index_cv[used]^2))
  data$use_indices[!used] <- 0
  data$obsvec[data$keep_I[corrected] + 1] <- log(data$agg_indices[corrected])
  data <- wham_restack(data, dropped = data$keep_I[was_used & !used])
  # fit_wham() switches reference points on once it has fitted.
  data[c("do_SPR_BRPs", "do_MSY_BRPs")] <- 0
  attr(data, "check.passed") <- NULL
  input$data <- data
  input$par$log_index_sig_scale <- log(info$initial_index_sd_scale)
  input$map$log_index_sig_scale <- factor(info$map_index_sd_scale)
  wham_restructured(input, attr(info, "edits"), x$rep[["q"]])
}

# The likelihood reads one vector of all observations. `dropped` and keep_* count along it from 0.
wham_restack <- function(data, dropped) {
  kept <- setdiff(seq_along(data$obsvec), dropped + 1)
  moved <- function(positions) match(positions + 1, kept) - 1
  for (name in intersect(c("keep_E", "keep_C", "keep_I"), names(data))) {
    data[[name]][] <- moved(data[[name]])
  }
  for (name in intersect(c("keep_Cpaa", "keep_Ipaa"), names(data))) {
    data[[name]][, , 1] <- moved(data[[name]][, , 1])
  }
  if (length(data$condition_no_osa)) {
    data$condition_no_osa <- match(data$condition_no_osa, kept)
  }
  data$obsvec <- data$obsvec[kept]
  data$agesvec <- data$agesvec[kept]
  data[["obs"]] <- as.data.frame(data[["obs"]])[kept, , drop = FALSE]
  data$obs$val <- data$obsvec
  data$obs$ind <- seq_along(kept)
  data
}
