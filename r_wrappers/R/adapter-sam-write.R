# A fleet's weights are either all variances, or all precisions relative to its SDs.
#' @export
cq_translate.sam <- function(x, observations, ...) {
  rows <- observations
  sam_check_powers(rows)
  in_fleet <- function(chosen) rows$fleet %in% rows$fleet[chosen]
  fixed <- rows$error_rule == "fixed"
  freeing <- in_fleet(rows$error_rule == "free")
  weight <- as.double(rows$weight)
  variances <- rows$weight_is_variance & !is.na(weight)
  as_variance <- in_fleet(fixed) | in_fleet(variances) & !freeing

  typical <- fill_missing(typical_sd_log(rows), rows$sd_log)
  total <- replace_where(rows$new_sd_log, fixed & !in_likelihood(rows), typical)
  fleet_mean <- group_mean(total, variances, rows$fleet)
  parameter <- replace_where(rows$sd_parameter, freeing & variances, fleet_mean)
  precision <- (parameter / total)^2
  precision[which(abs(precision - 1) <= 1e-5)] <- NA

  written <- fixed | rows$error_changed | !is.na(weight)
  new <- replace_where(weight, rows$error_changed | variances, precision)
  new <- replace_where(new, as_variance, ifelse(written, total^2, NA))
  touched <- in_fleet(rows$changed & (rows$error_changed | rows$error_rule != "keep"))
  errors <- data.frame(
    new_weight = replace_where(weight, touched, new),
    new_weight_is_variance = ifelse(touched, as_variance, rows$weight_is_variance),
    new_sd_parameter = parameter
  )
  sam_check_structure(x, replace(rows, names(errors), errors))
  series <- sam_new_series(x$data, rows)
  list(
    columns = cbind(errors, series$columns),
    findings = rbind(
      series$findings,
      note_rows(
        rows, as_variance & touched & written & !fixed & rows$error_estimated, "estimate_held",
        "Its fleet's weights now mean variances, so some estimated SDs are held as they were."
      ),
      finding(
        "warning", "setting_not_kept", names(Filter(Negate(is_constant), sam_arguments(x))),
        "The fit does not record the value of this argument, so a refit uses SAM's default.",
        "Give it to cq_refit(), or fit the model with the value written out in the call."
      )
    )
  )
}

# A power changes the units of q, so the ages that share a q need the same one.
sam_check_powers <- function(rows) {
  refuse_rows(
    rows, rows$power == "corrected" & rows$beta != 1,
    "it has a power already, and no free q of its own. Free its q, or remove that power"
  )
  powers <- data.frame(q_group = rows$q_group, beta = fill_missing(rows$new_beta, rows$beta))
  powers <- unique(stats::na.omit(powers[in_likelihood(rows), ]))
  refuse_rows(
    rows, rows$power == "fixed" & rows$q_group %in% powers$q_group[duplicated(powers$q_group)],
    "ages that share a q would get different powers. Give the whole series one beta, or give ",
    "each age its own keyLogFpar"
  )
}

#' @export
cq_write_back.sam <- function(x, applied, ...) {
  new <- applied$observations
  data <- x$data
  conf <- x$conf
  data$weight[new$row] <- new$new_weight
  corrected <- which(new$new_observed != new$observed)
  data$logobs[new$row[corrected]] <- log(new$new_observed[corrected])
  data$logobs[new$row[!new$new_used]] <- NA
  attr(data, "catchq") <- record(new)
  conf$fixVarToWeight <- rep_len(conf$fixVarToWeight, length(data$fleetTypes))
  conf$fixVarToWeight[new$fleet] <- as.integer(new$new_weight_is_variance)

  # With anything more than these, sam.fit() discards the starting values, fixed ones included.
  parameters <- x$pl[names(x$pl) != "missing"]
  input <- list(data = data, conf = conf, parameters = parameters, map = sam_map(x))
  input <- sam_regroup(input, applied[["groupings"]], x)
  input <- sam_free_sd(sam_own_sd(input, new), new)
  input <- sam_correlate(sam_power(input, new), new)
  input <- sam_hold_unused(sam_close_gaps(sam_reshape(input, new)))
  constrained <- Filter(function(levels) anyNA(levels) || anyDuplicated(levels), input$map)
  input$map <- lapply(constrained, function(levels) factor(renumber(levels)))
  attr(input$data, "catchq_forecast_f") <- sam_forecast_f(x)
  structure(input, catchq_files = list(model.cfg = sam_conf_text(input$conf)))
}

sam_free_sd <- function(input, new) {
  freed <- new$error_rule == "free"
  key <- sam_keys(input$data, input$conf)$sd_key[new$row[freed]] + 1
  restart <- is.na(input$map$logSdLogObs[key])
  input$parameters$logSdLogObs[key[restart]] <- log(new$new_sd_parameter[freed][restart])
  input$map$logSdLogObs[key[restart]] <- -key[restart]
  input
}

# Fixes the parameters of the errors that no observation uses.
sam_hold_unused <- function(input) {
  data <- input$data
  at <- sam_keys(data, input$conf)
  in_use <- list(
    logSdLogObs = at$sd_key[at$rule != "variance" & !is.na(data$logobs)],
    logXtraSd = at$extra_key[at$rule == "extra" & !is.na(data$logobs)],
    predVarObs = at$link_key[at$rule == "link"]
  )
  for (name in intersect(names(in_use), names(input$map))) {
    input$map[[name]][!seq_along(input$map[[name]]) %in% (in_use[[name]] + 1)] <- NA
  }
  input
}

sam_power <- function(input, new) {
  new <- new[!is.na(new$new_beta), ]
  if (!nrow(new)) {
    return(input)
  }
  at <- sam_keys(input$data, input$conf)
  keys <- input$conf$keyQpow + 1
  group <- renumber(paste(new$fleet, new$new_beta))
  first <- !duplicated(group)
  values <- c(input$parameters$logQpow, log(new$new_beta[first]))
  levels <- c(input$map$logQpow, ifelse(new$power[first] == "fixed", NA, -group[first]))
  keys[cbind(new$fleet, at$column[new$row])] <- length(input$parameters$logQpow) + group
  input$parameters$logFpar <- sam_q_for_power(input, new, at$q_key[new$row] + 1)
  kept <- sort(unique(keys[keys > 0]))
  input$conf$keyQpow[] <- match(keys, kept, nomatch = 0) - 1
  input$parameters$logQpow <- values[kept]
  input$map$logQpow <- levels[kept]
  input
}

# Starting values of the free q that leave the mean log prediction as it was under the new powers.
sam_q_for_power <- function(input, new, key) {
  log_stock <- log(new$predicted / new$q) / new$beta
  shift <- group_mean((new$beta - new$new_beta) * log_stock, in_likelihood(new), new$q_group)
  moves <- !is.na(new$q_group) & is.finite(shift)
  replace(input$parameters$logFpar, key[moves], log(new$q[moves]) + shift[moves])
}

#' @export
cq_refit.sam <- function(x, input, ...) {
  sam <- needs_package("stockassessment")
  defaults <- tryCatch(sam("defpar")(input$data, input$conf), error = function(e) NULL)
  if (!identical(names(defaults), names(input$parameters))) {
    abort(
      "This fit is from SAM ", attr(x, "Version"), ", whose parameters are not those of the ",
      "installed SAM. Install that version, or fit the model again with this one."
    )
  }
  as_before <- c(
    alist(data = input$data, conf = input$conf, map = input$map),
    list(parameters = as.name("start")),
    Filter(is_constant, sam_arguments(x)),
    list(silent = TRUE)
  )
  as_before$lower <- sam_bounds(x$low, -Inf, x, input)
  as_before$upper <- sam_bounds(x$hig, Inf, x, input)
  given <- list(...)
  as_before[names(given)] <- given
  fit_from <- function(start) {
    fit_with <- function(arguments) do.call(sam("sam.fit"), arguments)
    # SAM's Newton steps stop with an error where the Hessian is singular, as at a variance of zero.
    without_steps <- function(e) fit_with(replace(as_before, "newtonsteps", 0))
    withCallingHandlers(
      quietly(tryCatch(fit_with(as_before), simpleError = without_steps)),
      warning = function(w) {
        if (startsWith(conditionMessage(w), "Initial values are not consistent")) {
          abort("SAM discarded the starting values. Refit first with this version of SAM.")
        }
      }
    )
  }
  fit_until_converged(
    fit_from, function(fit) isFALSE(given[["run"]]) || sam_converged(fit),
    warm = off_zero(input$parameters, sam_effects(x)),
    stopped_at = function(fit) fit$pl[names(input$parameters)],
    cold = sam_cold(input, defaults)
  )
}

# SAM's own starting values, apart from what is fixed.
sam_cold <- function(input, defaults) {
  for (name in names(input$map)) {
    fixed <- is.na(input$map[[name]])
    defaults[[name]][fixed] <- input$parameters[[name]][fixed]
  }
  defaults
}

# The settings in the fit's recorded call. The map holds what rm.unidentified did.
sam_arguments <- function(x) {
  arguments <- as.list(attr(x, "call"))
  elsewhere <- c(
    "", "data", "conf", "parameters", "map", "lower", "upper", "rm.unidentified", "run", "silent"
  )
  arguments[setdiff(names(arguments), elsewhere)]
}

is_constant <- function(argument) {
  !is.null(argument) && !is.language(argument)
}

# SAM takes a bound for each free parameter, and the new map may free others. Each starts at its
# former estimate, which identifies it. One that was fixed has only a bound that its whole kind has.
sam_bounds <- function(bounds, none, x, input) {
  label <- function(values) make.unique(sprintf("%a", as.double(values)))
  for (name in names(bounds)[lengths(bounds) > 1]) {
    starts <- input$parameters[[name]]
    levels <- input$map[[name]] %||% seq_along(starts)
    starts <- starts[!is.na(levels) & !duplicated(levels)]
    before <- reported(x$opt$par, name)
    own <- rep_len(bounds[[name]], length(before))[match(label(starts), label(before))]
    shared <- unique(bounds[[name]])
    bounds[[name]] <- fill_missing(own, if (length(shared) == 1) shared else none)
  }
  bounds[lengths(bounds) > 0] # SAM stops at an empty bound on a parameter that the model has gained
}
