rema_surveys <- c(biomass = "Biomass survey", cpue = "CPUE survey")
rema_no_extra_cv <- 1e-7
rema_needs_biomass <-
  "rema takes the size of each stratum from its biomass survey, which must keep some data"

#' @export
cq_recognise.rema <- function(x, ...) {
  has_elements(x, "rema_version", "input")
}

#' @rdname cq_adapt
#' @export
cq_adapt.rema <- function(x, osa = NULL, ...) {
  data <- x$input$data
  if (any(grepl("^logit_tau", c(names(x$input$par), names(x$parList))))) {
    abort(
      "This fit is from a rema of before June 2024, whose extra CV (logit_tau) catchq does not ",
      "read. Prepare and fit it again with the current rema."
    )
  }
  refuse_likelihood(
    "rema", if (isTRUE(data$obs_error_type != 0)) "its surveys", "the Tweedie likelihood"
  )
  surveys <- names(rema_surveys)[c(TRUE, data$multi_survey == 1)]
  rows <- do.call(rbind, lapply(surveys, rema_rows, x = x))
  rows$osa_residual <- NA_real_
  rows$osa_residual[rows$used] <- rema_osa(x, osa, rows[rows$used, ])
  total <- rowSums(exp(x$rep$log_biomass_pred))
  # rema reports a total only where there are several strata.
  name <- if (ncol(x$rep$log_biomass_pred) > 1) "log_tot_biomass_pred" else "log_biomass_pred"
  limits <- log_limits("biomass", total, reported_sd(x[["sdrep"]], name))
  stock <- data.frame(year = data$model_yrs, biomass = total, f = NA_real_, limits)
  c(
    list(
      observations = recall(rows, x$input[["catchq"]]),
      trajectory = stock[stock$year <= rema_last_year(x$input), ],
      likelihood = rema_likelihood(x, rows),
      framework = "rema", framework_version = sub(" .*", "", x$rema_version),
      converged = rema_converged(x), trusted = TRUE, refit_with = "fit_rema(model_input)"
    ),
    optimum(x$opt, rema_effects(x)), rema_edits(rows)
  )
}

# With save.sdrep = FALSE, sdrep is a summary whose first rows are the fixed effects.
rema_effects <- function(x) {
  sdrep <- x[["sdrep"]]
  count <- length(x$opt$par)
  covariance <- if (is.list(sdrep)) sdrep$cov.fixed
  if (is.matrix(sdrep)) {
    covariance <- diag(sdrep[seq_len(count), 2]^2, count)
  }
  fixed_effects(x$opt$par, x[["final_gradient"]], covariance, "^log_PE$|^log_tau_")
}

rema_converged <- function(x) {
  isTRUE(x$opt$convergence == 0) && is.null(x[["err"]]) && !isTRUE(x$na_sdrep) ||
    at_minimum_but_for(rema_effects(x))
}

rema_edits <- function(rows) {
  one_q <- "rema has one q for all the years of a CPUE stratum, and a q of 1 for biomass,"
  refusals <- list(
    split_q = paste(one_q, "so q cannot be split."),
    drift_q = paste(one_q, "so q cannot drift."),
    correlate_ages = "rema's surveys have no ages to correlate.",
    split_sd = "rema's surveys have no ages. Give a stratum its own extra CV in rema's input."
  )
  if (!any(rows$takes_drop)) {
    refusals$drop_series <- paste0(rema_needs_biomass, ".")
  }
  takes_edits(c("drop_series", "peel"), refusals)
}

# A peel keeps the model's years, but those after its data are only a forecast.
rema_last_year <- function(input) {
  input[["catchq_last_year"]] %||% max(input$data$model_yrs)
}

rema_rows <- function(survey, x) {
  data <- x$input$data
  part <- function(pattern, from = data) from[[sub("X", survey, pattern)]]
  observed <- part("X_obs")
  used <- !is.na(observed)
  cv <- part("X_cv")
  hidden <- x$input[["catchq_hidden"]][[survey]]
  hidden <- hidden[!used[hidden$row], ]
  observed[hidden$row] <- hidden$new_observed
  cv[hidden$row] <- hidden$new_input_cv
  cell <- which(!is.na(observed))
  if (!length(cell)) {
    return(NULL)
  }
  j <- col(observed)[cell]
  cpue <- survey == "cpue"
  sdrep <- x[["sdrep"]]
  values <- if (is.matrix(sdrep)) sdrep[, 1] else if (is.list(sdrep)) sdrep$value
  predicted <- if (cpue) reported(values, "log_cpue_pred") else x$rep$log_biomass_pred
  if (length(predicted) != length(observed)) {
    abort("This rema fit has no fitted ", survey, " index. Refit with do.sdrep = TRUE.")
  }
  key <- part("pointer_extra_X_cv")[j] + 1
  extra <- exp(part("log_tau_X", x$parList)[key])
  level <- (part("log_tau_X", x$input$map) %||% seq_len(max(key)))[key]
  limits <- part("log_tau_X", x[["catchq_limits"]]) %||% matrix(NA_real_, max(key), 2)
  cv <- cv[cell]
  total_cv <- function(extra) cv_of(sd_log_of(cv + extra) / sqrt(part("wt_X")))
  year <- data$model_yrs[row(observed)[cell]]
  data.frame(
    series = paste0(survey, ":", colnames(observed)[j]), year = year, time = year,
    observed = observed[cell], predicted = exp(predicted[cell]), used = used[cell],
    sd_log = sqrt(log1p((cv + extra)^2) / part("wt_X")), sd_log_sampling = sqrt(log1p(cv^2)),
    kind = "survey", q = if (cpue) exp(x$parList$log_q[data$pointer_q_cpue[j] + 1]) else 1,
    q_estimated = cpue && "log_q" %in% names(x$opt$par), takes_drop = cpue,
    error_estimated = !is.na(level), state_space = TRUE,
    cv_group = ifelse(is.na(level), NA, paste(survey, level)),
    input_cv = cv, extra_cv = extra, extra_cv_low = limits[key, 1], extra_cv_high = limits[key, 2],
    cv_low = total_cv(limits[key, 1]), cv_high = total_cv(limits[key, 2]),
    weight = part("wt_X"), survey_type = survey, stratum = colnames(observed)[j], row = cell
  )
}

# rema's residuals need a whole sdreport, and a saved one has lost its environment.
rema_revived <- function(x) {
  x <- revived(x, "rema", "rema")
  estimates <- x$env$last.par.best
  x$sdrep <- needs_package("TMB")("sdreport")(x)
  x$env$last.par.best <- estimates
  x
}

rema_osa <- function(x, osa, rows) {
  if (isTRUE(osa) || is.null(osa) && is_live(x)) {
    if (!is_live(x)) {
      x <- rema_revived(x)
    }
    compute <- function() suppressWarnings(quietly(needs_package("rema")("get_osa_residuals")(x)))
    osa <- if (isTRUE(osa)) compute() else tryCatch(compute(), error = function(e) NULL)
  }
  if (!is.list(osa)) {
    return(NA_real_)
  }
  tables <- Filter(is.data.frame, (osa[["residuals"]] %||% osa)[names(rema_surveys)])
  column <- function(name) unlist(lapply(tables, .subset2, name), use.names = FALSE)
  survey <- rep(names(tables), vapply(tables, nrow, 1L))
  known <- paste0(survey, ":", column("strata"), " ", column("year"))
  at <- match(paste(rows$series, rows$year), known)
  if (!isTRUE(all.equal(column("log_pred")[at], log(rows$predicted), tolerance = 1e-4))) {
    osa_mismatch()
  }
  # A biomass stratum's first residual is about 0 by construction.
  ifelse(rows$survey_type == "biomass" & !duplicated(rows$series), NA, column("residual")[at])
}

rema_likelihood <- function(x, rows) {
  rows <- rows[rows$used, ]
  value <- lognormal_nll(rows$observed, rows$predicted, rows$sd_log * sqrt(rows$weight))
  likelihood_table(x$opt$objective, likelihood_rows("index", rows$series, rows$weight * value))
}

covariance_of_rema <- function(x, rows) {
  tmb <- revived(x, "rema", "rema", purpose = for_covariance)
  years <- x$input$data$model_yrs
  last <- match(rema_last_year(x$input), years)
  cpue <- rows$survey_type == "cpue"
  read <- function(report) {
    biomass <- report("log_biomass_pred")
    predicted <- biomass[rows$row]
    predicted[cpue] <- if (any(cpue)) report("log_cpue_pred")[rows$row[cpue]] else double()
    list(predicted, c(biomass = log(sum(exp(biomass[last, ])))))
  }
  names <- names(tmb$env$par)
  times <- list(
    parameters = replace(NA * seq_along(names), names == "log_biomass_pred", seq_along(years)),
    values = c((rows$row - 1) %% length(years) + 1, last)
  )
  tmb_covariance(tmb, read, grepl("^log_PE$|^log_tau_", names), times = times)
}
