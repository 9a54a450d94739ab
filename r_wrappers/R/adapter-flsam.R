# FLSAM keeps SAM's estimates and predictions, but not its data. It is read through attr() alone.

is_flsam <- function(x) {
  isS4(x) && all(c("control", "params", "residuals", "nlogl") %in% names(attributes(x)))
}

# The FLR objects that came with the fit, as in a saved workspace.
beside_flsam <- function(x) {
  if (!isS4(x)) Filter(Negate(is_flsam), x)
}

#' @export
cq_recognise.FLSAM <- function(x, ...) { # nolint: object_name_linter.
  if (isS4(x)) is_flsam(x) else is.null(attr(x, "class")) && any(vapply(x, is_flsam, NA))
}

#' @export
cq_adapt.FLSAM <- function(x, ...) { # nolint: object_name_linter.
  fits <- Filter(is_flsam, if (isS4(x)) list(x) else x)
  if (length(fits) > 1) {
    abort("There are ", length(fits), " FLSAM fits. Give one, in a list with its FLIndices.")
  }
  fit <- fits[[1]]
  others <- beside_flsam(x)
  parts <- if (length(others)) flr_parts(others)
  read <- if (length(others)) cq_adapt.flr(others) else list(edits = character())
  indices <- flsam_indices(fit, parts[["indices"]] %||% parts[["index"]])
  as_sam <- paste(
    "An FLSAM object does not keep the data that a refit needs. Fit it with",
    "FLSAM(stock, indices, control, return.fit = TRUE), and give catchq that SAM fit."
  )
  refused <- c(
    "set_error", "free_error", "drop_years", "replace_observations", "power", "power_prior",
    "drop_series", "split_q", "drift_q", "correlate_ages", "split_sd", "regroup", "peel"
  )
  variances <- diag(attr(fit, "vcov"))
  own <- list(
    observations = indices$observations, findings = indices$findings,
    trajectory = flsam_trajectory(fit), objective = attr(fit, "nlogl"),
    parameter_count = attr(fit, "nopar"), converged = if (!isTRUE(all(variances > 0))) FALSE,
    framework = "flsam", framework_title = "FLSAM", framework_version = attr(fit, "info")[1],
    biomass_label = "SSB", f_label = "Fbar", trusted = TRUE,
    refusals = sapply(setdiff(refused, read$edits), function(edit) as_sam, simplify = FALSE)
  )
  c(own, read[setdiff(names(read), names(own))])
}

#' @export
cq_translate.FLSAM <- function(x, observations, ...) { # nolint: object_name_linter.
  if (length(beside_flsam(x))) cq_translate.flr(beside_flsam(x), observations)
}

#' @export
cq_write_back.FLSAM <- function(x, applied, ...) { # nolint: object_name_linter.
  if (!length(beside_flsam(x))) {
    abort("An FLSAM object takes no advice. Give the FLStock or FLIndices that it should go into.")
  }
  cq_write_back.flr(beside_flsam(x), applied)
}

flsam_values <- function(fit, column = "value") {
  params <- attr(fit, "params")
  split(params[[column]], as.character(params$name))
}

flsam_indices <- function(fit, indices) {
  control <- attributes(attr(fit, "control"))
  residuals <- attr(fit, "residuals")
  if (is.null(control[["likFlag"]]) || !NROW(residuals)) {
    abort("This FLSAM object has no predictions, or is from before version 2. Fit it again.")
  }
  names <- names(control$fleets)
  type <- replace(unname(control$fleets), control$fleets == 4, 3)
  treatment <- control$biomassTreat[seq_along(names)]
  chosen <- which(type == 2 | type == 3 & !treatment %in% 3:4)
  refuse_flsam_likelihoods(fit, chosen)
  rows <- residuals[residuals$fleet %in% names[chosen], ]
  series <- as.character(rows$fleet)
  fleet <- match(series, names)
  values <- flsam_values(fit)
  # SAM estimates each missing observation, and FLSAM puts that estimate in its place.
  if (sum(residuals$log.obs %in% values[["missing"]]) != length(values[["missing"]])) {
    abort("This FLSAM object's residuals do not match its parameters. Fit it again.")
  }
  used <- is.finite(rows$log.obs) & !rows$log.obs %in% values[["missing"]]
  table <- data.frame(
    series, age = ifelse(type[fleet] == 2, rows$age, NA_integer_), year = rows$year,
    observed = ifelse(used, exp(rows$log.obs), NA), predicted = exp(rows$log.mdl), used
  )
  takes_weights <- is.null(control[["obs.weight"]])
  given <- if (!is.null(indices)) flsam_given(table, flr_members(indices))
  weight <- if (takes_weights) given$weight %||% NA else NA

  data <- list(
    aux = cbind(year = rows$year, fleet, age = rows$age), fleetTypes = type, weight = weight
  )
  conf <- list(
    minAge = control$range[["min"]], keyVarObs = control$obs.vars,
    keyLogFpar = control$catchabilities, keyQpow = control$power.law.exps,
    predVarObsLink = control[["predVarObsLink"]], obsCorStruct = control$cor.obs.Flag,
    keyCorObs = control$cor.obs
  )
  at <- sam_keys(data, conf)
  value <- function(name, key, from = values) as.double(from[[name]])[key + 1]
  se <- function(name, key) value(name, key, flsam_values(fit, "std.dev"))
  estimated <- !sam_fixed(se("logSdLogObs", at$sd_key))
  at$row <- seq_along(series)
  table <- data.frame(
    table,
    time = rows$year + (given$timing %||% 0),
    sd_log = sam_sd_log(list(pl = values, rep = list(predObs = rows$log.mdl)), at),
    kind = "survey", q = exp(value("logFpar", at$q_key)),
    measures = ifelse(treatment[fleet] %in% c(1, 10), "catch or F", "abundance"),
    error_estimated = estimated, state_space = TRUE,
    cv_group = ifelse(estimated, paste("SD", at$sd_key), NA),
    ages_correlated = fleet %in% sam_correlated(data, conf),
    osa_residual = ifelse(used & isTRUE(control$residuals), rows$std.res, NA_real_),
    beta = ifelse(is.na(at$power_key), 1, exp(value("logQpow", at$power_key))),
    beta_estimated = !sam_fixed(se("logQpow", at$power_key)), weight = at$weight,
    log_sd_se = ifelse(estimated & at$rule != "link", se("logSdLogObs", at$sd_key), NA)
  )
  list(observations = table, findings = rbind(
    series_finding(
      "note", "series_not_read", names[type == 6], "Left out this partial index."
    ),
    finding(
      "warning", "weights_unknown", if (takes_weights && is.null(given)) "FLSAM",
      "The fit does not keep its indices' weights, index.var, so they were taken as 1.",
      "Give list(fit, indices), or a workspace that holds both."
    )
  ))
}

refuse_flsam_likelihoods <- function(fit, chosen) {
  control <- attributes(attr(fit, "control"))
  count <- length(control$fleets)
  refuse <- function(fleets, likelihood) {
    fleets <- intersect(chosen, which(rep_len(fleets, count)))
    refuse_likelihood("FLSAM", names(control$fleets)[fleets], likelihood)
  }
  refuse(control$likFlag != "LN", "the additive logistic normal likelihood (ALN)")
  refuse(c(control[["fracMixObs"]], 0)[seq_len(count)] > 0, "a t mixture (fracMixObs)")
  refuse(as.logical(control$fixVarToWeight), "weights as variances (fixVarToWeight)")
  refuse(!is.null(flsam_values(fit)[["logXtraSd"]]), "extra SDs in some years (XtraSd)")
  weights <- control[["obs.weight"]]
  refuse(any(!is.na(weights) & !weights %in% c(-1, 1)), "the weights obs.weight")
}

# Each row's weight and timing, from the indices that were fitted.
flsam_given <- function(rows, members) {
  given <- data.frame(weight = rep(NA_real_, nrow(rows)), timing = 0)
  for (name in unique(rows$series)) {
    own <- rows$series == name
    index <- members[[name]]
    keys <- c("year", if (!anyNA(rows$age[own])) "age")
    ratio <- if (!is.null(index)) slot_at(index, "index", rows[own, ], keys) / rows$observed[own]
    if (is.null(index) || !isTRUE(all(abs(ratio[rows$used[own]] - 1) < 1e-6))) {
      abort("The FLIndices do not hold the FLSAM fit's ", name, ". Give those that were fitted.")
    }
    # FLSAM hands SAM the weights in order, and SAM has no rows for a year with no data.
    weights <- quant_table(attr(index, "index.var"))$value
    if (length(weights) != sum(own) && length(unique(weights)) > 1) {
      refuse_likelihood("FLSAM", name, "weights (index.var) that do not line up with its years")
    }
    given$weight[own] <- slot_at(index, "index.var", rows[own, ], keys)
    timing <- mean(attr(index, "range")[c("startf", "endf")])
    given$timing[own] <- if (is.finite(timing)) timing else 0
  }
  given
}

# FLSAM's own limits are 1.96 standard errors.
flsam_trajectory <- function(fit) {
  numbers <- quant_table(attr(fit, "stock.n"), "The slot stock.n")
  recruits <- numbers[numbers$age == min(numbers$age), ]
  value <- function(name) exp(flsam_values(fit)[[name]])
  limits <- function(column, name) {
    log_limits(column, value(name), flsam_values(fit, "std.dev")[[name]], 1.96)
  }
  data.frame(
    year = recruits$year, biomass = value("logssb"), f = value("logfbar"),
    recruits = recruits$value, limits("biomass", "logssb"), limits("f", "logfbar")
  )
}
