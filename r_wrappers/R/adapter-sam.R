#' @rdname cq_adapt
#' @export
cq_adapt.sam <- function(x, osa = NULL, ...) {
  data <- x$data
  conf <- x$conf
  if (is.null(x$rep$predObs)) {
    abort("This SAM object has no predictions. Give what sam.fit() returned.")
  }
  names <- sam_fleet_names(data)
  treatment <- (conf$keyBiomassTreat %||% -1)[seq_along(names)]
  indices <- which(data$fleetTypes == 2 | data$fleetTypes == 3 & !treatment %in% 3:4)
  refuse_likelihood(
    "SAM", names[intersect(indices, which(conf$obsLikelihoodFlag != "LN"))],
    "the additive logistic normal likelihood (ALN)"
  )
  refuse_likelihood(
    "SAM", names[intersect(indices, which(conf$fracMixObs > 0))], "a t mixture (fracMixObs)"
  )
  at <- sam_keys(data, conf)
  at <- at[at$fleet %in% indices, ]
  value <- function(name, key, from = x$pl) as.double(from[[name]])[key + 1]
  log_predicted <- x$rep$predObs[at$row]
  log_sd <- value("logSdLogObs", at$sd_key)
  se <- value("logSdLogObs", at$sd_key, x$plsd)
  estimated <- at$rule != "variance" & !sam_fixed(se)
  q_group <- as.integer(sam_map(x)$logFpar)[at$q_key + 1]
  has_power <- data$fleetTypes[at$fleet] == 2 | treatment[at$fleet] %in% c(0, 2)
  rows <- data.frame(
    series = names[at$fleet], age = ifelse(data$fleetTypes[at$fleet] == 2, at$age, NA_integer_),
    year = at$year, time = at$year + rowMeans(sam_times(data))[at$fleet],
    observed = exp(data$logobs[at$row]), predicted = exp(log_predicted),
    sd_log = sam_sd_log(x, at),
    used = !is.na(data$logobs[at$row]), kind = "survey", q = exp(value("logFpar", at$q_key)),
    measures = ifelse(treatment[at$fleet] %in% c(1, 10), "catch or F", "abundance"),
    error_estimated = estimated, state_space = TRUE,
    cv_group = ifelse(estimated, paste("SD", at$sd_key), NA),
    ages_correlated = at$fleet %in% sam_correlated(data, conf),
    osa_residual = sam_osa(x, osa)[at$row],
    beta = ifelse(is.na(at$power_key), 1, exp(value("logQpow", at$power_key))),
    beta_estimated = !sam_fixed(value("logQpow", at$power_key, x$plsd)),
    takes_power = has_power & sam_own_q(q_group, at$fleet), q_group = q_group,
    q_estimated = !is.na(q_group), takes_own_sd = sam_takes_own_sd(x)[at$row],
    sd_parameter = exp(log_sd), log_sd_se = ifelse(estimated & at$rule != "link", se, NA),
    at[c("fleet", "row", "weight", "weight_is_variance")]
  )
  rows$takes_drop <- has_others(rows$series, rows$used)
  stock <- sam_tuning_data(x)
  partial <- series_finding(
    "note", "series_not_read", names[data$fleetTypes == 6], "Left out this partial index."
  )
  errors <- sam_error_tables(x, indices)
  effects <- sam_effects(x)
  at_limit <- finding(
    "note", "parameter_on_bound", parameter_names(x$opt$par, first = 0)[sam_at_limit(effects)],
    "This correlation has gone to the end of its range, so it has no standard error."
  )
  c(
    list(
      observations = recall(rows, attr(data, "catchq")), trajectory = sam_trajectory(x),
      forecast = sam_forecast(x), likelihood = sam_likelihood(x),
      tables = c(stock$tables, errors$tables),
      findings = rbind(partial, at_limit, stock$findings, errors$findings),
      framework = "sam", framework_title = "SAM", framework_version = attr(x, "Version"),
      converged = sam_converged(x), biomass_label = "SSB", f_label = "Fbar", trusted = TRUE,
      refit_with = "do.call(sam.fit, model_input)",
      settings = c(stock$settings, list(
        grouping_names = sam_grouping_names, data_signature = sam_data_signature(x),
        refit_note = paste(
          "Saved input also has model.cfg, which is not enough by itself where fleets, years,",
          "weights or fixed values changed."
        )
      ))
    ),
    optimum(x$opt, effects, sam_on_bounds(x), first = 0), # as in SAM's partable()
    sam_edits(data)
  )
}

# `at` is rows of sam_keys().
sam_sd_log <- function(x, at) {
  value <- function(name, key) as.double(x$pl[[name]])[key + 1]
  log_sd <- value("logSdLogObs", at$sd_key)
  slope <- exp(value("predVarObs", at$link_key)) - 1
  by_rule <- cbind(
    variance = sqrt(at$weight), relative = exp(log_sd) / sqrt(at$weight),
    extra = exp(log_sd + value("logXtraSd", at$extra_key)),
    link = sqrt(log1p(exp(log_sd + slope * x$rep$predObs[at$row]))), plain = exp(log_sd)
  )
  by_rule[cbind(seq_along(log_sd), match(at$rule, colnames(by_rule)))]
}

# SAM's own limits are two standard errors.
sam_trajectory <- function(x) {
  value <- function(name) exp(reported(x$sdrep$value, name))
  limits <- function(column, name) log_limits(column, value(name), reported_sd(x$sdrep, name), 2)
  data.frame(
    year = x$data$years, biomass = value("logssb"), f = value("logfbar"),
    recruits = exp(x$pl$logN[1, ]), limits("biomass", "logssb"), limits("f", "logfbar")
  )
}

sam_edits <- function(data) {
  refusals <- list()
  if (any(data$fleetTypes == 6)) {
    refusals$peel <-
      "catchq cannot peel a SAM model that has partial indices. Use stockassessment::retro()."
  }
  if (!is.null(data[["auxData"]])) {
    refusals[c("drop_series", "split_q", "peel")] <- paste(
      "This version of SAM keeps tables by fleet and year that catchq cannot rearrange. Use",
      "stockassessment::leaveout() or retro(), and give their fits as the scenarios."
    )
  }
  edits <- c("power", "drop_series", "split_q", "correlate_ages", "split_sd", "regroup", "peel")
  takes_edits(edits, refusals)
}

# When each fleet's sampling starts and ends. Up to version 0.12.0, SAM keeps only the middle.
sam_times <- function(data) {
  middle <- data[["sampleTimes"]]
  unname(cbind(middle %||% data[["sampleTimesStart"]], middle %||% data[["sampleTimesEnd"]]))
}

sam_effects <- function(x) {
  fixed_effects(x$opt$par, x$sdrep$gradient.fixed, x$sdrep$cov.fixed, "^logSd|^sepFlogSd$")
}

sam_converged <- function(x) {
  effects <- sam_effects(x)
  isTRUE(x$opt$convergence == 0) && !isFALSE(x$sdrep$pdHess) ||
    at_minimum_but_for(effects, effects$at_zero | sam_at_limit(effects) | sam_on_bounds(x))
}

# A correlation that has gone to its limit leaves the likelihood flat, as a variance at zero does.
sam_at_limit <- function(effects) {
  correlation <- names(effects$estimates) %in% c("itrans_rho", "transfIRARdist")
  correlation & abs(as.double(effects$estimates)) > 3 & effects$flat
}

sam_on_bounds <- function(x) {
  estimates <- x$opt$par
  on_bound <- logical(length(estimates))
  for (name in intersect(names(estimates), c(names(x$low), names(x$hig)))) {
    values <- reported(estimates, name)
    at <- function(bounds) abs(values - rep_len(bounds[[name]] %||% Inf, length(values))) < 1e-6
    on_bound[names(estimates) == name] <- (at(x$low) | at(x$hig)) %in% TRUE
  }
  on_bound
}

# For every row of the data: whether its fleet has an age whose SD is shared or fixed, and so would
# gain by its own. SAM ignores an SD where weights give all the variances.
sam_takes_own_sd <- function(x) {
  at <- sam_keys(x$data, x$conf)
  cell <- paste(at$fleet, at$column)
  level <- sam_map(x)$logSdLogObs[at$sd_key + 1]
  has_sd <- cell %in% cell[at$rule != "variance" & !is.na(x$data$logobs)]
  has_sd & at$fleet %in% at$fleet[has_sd & (is.na(level) | shares_group(cell, level))]
}

# The fleets whose ages are correlated, by the configuration or by matrices given with the data.
# SAM ignores "AR" where keyCorObs has no key.
sam_correlated <- function(data, conf) {
  given <- data[["idxCor"]] %||% matrix(NA)
  keyed <- rowSums(conf$keyCorObs >= 0, na.rm = TRUE) > 0
  own <- conf$obsCorStruct == "US" | conf$obsCorStruct == "AR" & keyed
  union(which(own), row(given)[!is.na(given)])
}

# A power changes the units of q. Unless q is free to follow, the stock's size changes instead.
sam_own_q <- function(q_group, fleet) {
  !is.na(q_group) & !shares_group(fleet, q_group)
}

# For every row of the data: its parameters, counted from 0, and the rule that gives its SD.
sam_keys <- function(data, conf) {
  at <- data.frame(row = seq_len(nrow(data$aux)), data$aux[, c("year", "fleet", "age")])
  type <- data$fleetTypes[at$fleet]
  at$column <- ifelse(type == 3, 1, at$age - conf$minAge + 1)
  at$column[!at$column %in% seq_len(ncol(conf$keyVarObs)) | type == 5] <- NA
  key <- function(name) {
    keys <- if (length(conf[[name]])) conf[[name]][cbind(at$fleet, at$column)] else NA
    ifelse(keys >= 0, keys, NA_real_)
  }
  at[c("sd_key", "q_key", "power_key", "link_key")] <-
    lapply(c("keyVarObs", "keyLogFpar", "keyQpow", "predVarObsLink"), key)
  extra <- matrix(as.double(conf[["keyXtraSd"]]), ncol = 4) # loadConf() leaves it 0 by 0
  listed <- match(paste(at$fleet, at$year, at$age), paste(extra[, 1], extra[, 2], extra[, 3]))
  at$extra_key <- extra[listed, 4]
  at$weight <- as.double(data$weight %||% NA)
  as_variance <- rep_len(conf$fixVarToWeight %||% 0, length(data$fleetTypes))
  at$weight_is_variance <- as_variance[at$fleet] > 0
  applies <- cbind(
    variance = !is.na(at$weight) & at$weight_is_variance, relative = !is.na(at$weight),
    extra = type != 3 & !is.na(at$extra_key), link = type != 3 & !is.na(at$link_key), plain = TRUE
  )
  at$rule <- colnames(applies)[max.col(applies, "first")]
  at
}

# TMB gives a fixed parameter the standard error NA, and a failed one NaN.
sam_fixed <- function(se) {
  is.na(se) & !is.nan(se) | se %in% 0
}

# The fit's own map, as its estimates show it: the live object that held it may be gone.
sam_map <- function(x) {
  own <- c(
    "logN", "logF", "missing", "logSW", "logCW", "logitMO", "logNM", "logP", "logFScaleMSY",
    "implicitFunctionDelta", "splinePenalty", "logitFseason"
  )
  lapply(stats::setNames(nm = setdiff(names(x$pl), own)), function(name) {
    se <- x$plsd[[name]]
    renumber(ifelse(sam_fixed(se), NA, sprintf("%a %a", as.double(x$pl[[name]]), as.double(se))))
  })
}

sam_unfitted <- function(x, ...) {
  estimates <- x$pl[names(x$pl) != "missing"]
  sam_fit <- needs_package("stockassessment")("sam.fit")
  sam_fit(x$data, x$conf, estimates, run = FALSE, silent = TRUE, ...)$obj
}

sam_osa <- function(x, osa) {
  if (isTRUE(osa)) {
    needs_package("stockassessment")
    if (!is_live(x$obj)) {
      x$obj <- rebuilt(function() sam_unfitted(x), x$opt$objective, "SAM")
    }
    osa <- quietly(stats::residuals(x))
  }
  if (!is.list(osa)) {
    return(rep(NA_real_, length(x$data$logobs)))
  }
  if (!isTRUE(all.equal(as.vector(osa$observation), as.vector(x$data$logobs)))) {
    osa_mismatch()
  }
  ifelse(is.na(osa$observation), NA, osa$residual) # SAM gives a missing observation 0
}
