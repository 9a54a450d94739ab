#' @export
cq_recognise.jabba <- function(x, ...) {
  has_elements(x, "settings", "inputseries", "pars")
}

#' @export
cq_adapt.jabba <- function(x, ...) {
  settings <- x$settings
  if (isTRUE(settings$CatchOnly)) {
    abort("This JABBA fit is catch-only, so it has no index to check.")
  }
  observed <- as.matrix(settings[["I"]])
  used <- !is.na(observed)
  hidden <- attr(x$inputseries$cpue, "catchq_hidden")
  if (identical(dim(hidden), dim(observed))) {
    observed[!used] <- hidden[!used]
  }
  cell <- which(!is.na(observed))
  y <- row(observed)[cell]
  i <- col(observed)[cell]
  fitted <- function(name) x$cpue.hat[cbind(y, match(name, dimnames(x$cpue.hat)[[2]]), i)]
  posterior <- function(name, key, column) {
    found <- match(paste0(name, ".", key), rownames(x$pars))
    x$pars[ifelse(is.na(found), match(name, rownames(x$pars)), found), column]
  }
  estimated <- isTRUE(as.logical(settings$sigma.est))
  total_cv <- function(limit) {
    tau2 <- if (estimated) posterior("tau2", settings$sets.var[i], limit)
    cv_of(sqrt(settings$SE2[cell] + tau2 %||% NA))
  }
  shared <- jabba_fixed_error(x)
  se <- sqrt(pmax(settings$SE2[cell] - shared^2, 0))
  rows <- data.frame(
    series = make.unique(names(x$inputseries$cpue)[-1])[i], year = x$yr[y], time = x$yr[y],
    observed = observed[cell], predicted = fitted("mu"), used = used[cell],
    sd_log = if (estimated) fitted("obserror") else sqrt(settings$SE2[cell]),
    sd_log_sampling = ifelse(se > 1e-6, se, NA), q = posterior("q", settings$sets.q[i], "Median"),
    error_estimated = estimated, state_space = TRUE,
    cv_group = if (estimated) paste("tau2", settings$sets.var[i]) else NA_character_,
    cv_low = total_cv("LCI"), cv_high = total_cv("UCI"),
    input_se = se, fixed_error = shared, row = cell
  )
  rows$estimated_sd_log <- if (estimated) sqrt(pmax(rows$sd_log^2 - settings$SE2[cell], 0)) else 0
  has_prior <- settings$sets.q[i] == 1 & jabba_has_q_prior(settings)
  holds_prior <- has_prior & !shares_group(i, settings$sets.q[i])
  rows$takes_drop <- has_others(i, rows$used) & !holds_prior
  rows$takes_own_sd <- estimated & shares_group(i, settings$sets.var[i])
  # A peel keeps the model's years, but those after its indices are only a forecast.
  years <- x$yr <= max(x$yr) - (x$diags$retro.peels[1] %||% 0)
  stock <- function(name, part = "mu") unname(x$timeseries[years, part, name])
  read <- list(
    observations = recall(rows, attr(x$inputseries$cpue, "catchq")),
    trajectory = data.frame(
      year = x$yr[years], biomass = stock("BBmsy"), f = stock("FFmsy"),
      depletion = stock("BB0"), b_bmsy = stock("BBmsy"), f_fmsy = stock("FFmsy"),
      biomass_low = stock("BBmsy", "lci"), biomass_high = stock("BBmsy", "uci"),
      f_low = stock("FFmsy", "lci"), f_high = stock("FFmsy", "uci")
    ),
    forecast = jabba_forecast(x),
    findings = rbind(
      series_finding(
        "note", "series_not_read", jabba_auxiliary(x), "Left out this auxiliary series."
      ),
      jabba_chains(x$pars)
    ),
    framework = "jabba", framework_title = "JABBA", biomass_label = "B/Bmsy", f_label = "F/Fmsy",
    trusted = TRUE, refit_with = "cq_refit(fit, model_input)"
  )
  c(read, jabba_edits(x))
}

jabba_edits <- function(x) {
  refusals <- list(
    drift_q = "JABBA holds each q constant through time. Split q at a year instead.",
    correlate_ages = "JABBA's indices have no ages to correlate."
  )
  if (isTRUE(x$diags$retro.peels[1] > 0)) {
    refusals$peel <- "This JABBA fit is a peel already. Peel the fit to all the years."
  }
  takes_edits(c("drop_series", "split_q", "split_sd", "peel"), refusals)
}

jabba_auxiliary <- function(x) {
  dimnames(x$cpue.hat)[[3]][-seq_len(ncol(x$inputseries$cpue) - 1)]
}

# JABBA does not store fixed.obsE. Without SEs, its table of them is a copy of the CPUE.
jabba_fixed_error <- function(x) {
  se <- if (isTRUE(x$settings$SE.I)) as.matrix(x$inputseries$se[-1]) else 0
  shared <- stats::median(x$settings$SE2 - se^2, na.rm = TRUE)
  if (is.na(shared)) 0 else signif(sqrt(max(shared, 0)), 8)
}

jabba_chains <- function(pars) {
  unsettled <- rownames(pars)[which(pars$Geweke.p < 0.01 & pars$Heidel.p < 0.01)]
  finding(
    "warning", "fit_not_converged", if (length(unsettled)) "jabba",
    paste0("The chains of ", toString(unsettled), " fail both of JABBA's tests at 1%."),
    "Run them for longer."
  )
}
