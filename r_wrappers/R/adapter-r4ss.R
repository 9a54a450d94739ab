# Gives the table that the Python reader gives for the same Report.sso.

#' @export
cq_recognise.r4ss <- function(x, ...) {
  has_elements(x, "SS_version", "FleetNames")
}

#' @export
cq_adapt.r4ss <- function(x, ...) {
  cpue <- x[["cpue"]]
  if (!is.data.frame(cpue) || !nrow(cpue)) {
    abort(
      "This SS_output list has no index table (cpue). ", r4ss_ask_for_reports()
    )
  }
  column <- function(name) suppressWarnings(as.double(cpue[[name]] %||% NA))
  fleet <- as.integer(cpue$Fleet)
  version <- sub("^[^0-9]*(3[.][0-9]{2}[[:alnum:].]*).*", "\\1", x[["SS_version"]][1])
  names <- x$FleetNames[fleet]
  shared <- tapply(fleet, names, function(fleets) length(unique(fleets)) > 1)[names]
  names <- paste0(names, ifelse(shared, sprintf(" (fleet %d)", fleet), ""))
  error <- r4ss_errors(x$survey_error[fleet], version, names)
  added <- r4ss_additions(x, fleet)
  used <- column("Use") > 0
  se <- column("SE")
  adjusted <- ifelse(is.na(column("SE_input") + se), se - added$extra_sd, column("SE_input"))
  sampling <- round(adjusted - added$variance_adjustment * used, 12)
  # Where SE plus adjustment is not positive the model uses 0.001, which hides the data file's SE.
  floored <- used & added$variance_adjustment < 0 & abs(adjusted - 0.001) < 2e-6
  sampling[sampling <= 0 | floored] <- NA
  normal <- error == "norm"
  scale <- ifelse(normal & column("Exp") > 0, column("Exp"), NA)
  measures <- c("2" = "effort", "34" = "depletion")[as.character(x$survey_units[fleet])]
  measures[x$survey_units[fleet] %in% c(31, 35, 36)] <- "deviations"
  type <- as.double(x[["fleet_type"]] %||% ifelse(x[["IsFishFleet"]], 1, 3))[fleet]
  fishery <- type %in% 1:2
  rows <- data.frame(
    series = names, year = column("Yr"), season = column("Seas"), month = column("Month"),
    time = column("Time"), observed = column("Obs"), predicted = column("Exp"),
    cv = se / scale, sd_log = ifelse(normal, NA, se), error = error,
    t_df = as.double(ifelse(error == "t", x$survey_error[fleet], NA)), used = used,
    kind = c("cpue", "cpue", "survey")[type], cv_sampling = sampling / scale,
    sd_log_sampling = ifelse(normal, NA, sampling), q = column("Calc_Q"),
    measures = ifelse(is.na(measures), "abundance", measures), fleet = fleet, se = se,
    vulnerable_biomass = column("Vuln_bio"), added, row.names = NULL
  )
  gradient <- x$maximum_gradient_component
  likelihoods <- x[["likelihoods_used"]]
  active <- x$parameters[["Active_Cnt"]]
  near <- r4ss_near_bound(x$parameters)
  at_zero <- intersect(near, which(r4ss_least_extra_sd(x$parameters)))
  list(
    observations = rows[names(rows) != "month" | !all(is.na(rows$month))],
    trajectory = r4ss_stock(x),
    findings = rbind(
      series_finding(
        "note", "kind_guessed", unique(names[fishery]),
        "Took this as CPUE, since the model lists it as a fishery.",
        "If it is a survey, say so with the kind option."
      ),
      r4ss_unknowns(rows, floored), r4ss_not_estimated(x$parameters), r4ss_on_bounds(x$parameters)
    ),
    framework = "stock_synthesis", framework_title = "Stock Synthesis", framework_version = version,
    converged = if (length(gradient)) isTRUE(gradient <= 0.01), gradient = gradient,
    objective = if (is.data.frame(likelihoods)) likelihoods["TOTAL", "values"],
    parameter_count = if (!is.null(active)) sum(grepl("^[0-9]", active)),
    on_bounds = x$parameters$Label[setdiff(near, at_zero)],
    variances_at_zero = x$parameters$Label[at_zero], biomass_label = "SSB",
    f_label = r4ss_f_label(x), trusted = TRUE, settings = list(folder = x[["inputs"]][["dir"]])
  )
}

r4ss_errors <- function(code, version, names) {
  unknown <- is.na(code) | code < -1
  refuse_likelihood("Stock Synthesis", names[unknown], paste("error type", code[unknown][1]))
  # A development build, 3.30.xx.yy, is newer than any release.
  number <- gsub("[.][a-z]+", ".9999", version)
  number <- numeric_version(sub("^([0-9.]*[0-9]).*", "\\1", number))
  corrected <- code == 1 & number >= "3.30.22.1"
  ifelse(code == 0, "lognorm", ifelse(corrected, "lnorm", ifelse(code == -1, "norm", "t")))
}

r4ss_additions <- function(x, fleet) {
  tuning <- x$index_variance_tuning_check
  if (!is.data.frame(tuning)) {
    abort("This SS_output list lacks index_variance_tuning_check. Give the model's Report.sso.")
  }
  tuned <- function(name) {
    as.double(tuning[[name]] %||% NA)[match(fleet, as.integer(tuning$Fleet))]
  }
  extra <- r4ss_q_parameter(x$parameters, "Q_extraSD", fleet)
  power <- r4ss_q_parameter(x$parameters, "Q_power", fleet)
  floats <- (tuned("Float") > 0) %in% TRUE # a floating Q ignores the power
  lambdas <- x[["likelihoods_by_fleet"]]
  lambda <- if (is.data.frame(lambdas)) unlist(lambdas[lambdas$Label == "Surv_lambda", -(1:2)])
  data.frame(
    likelihood_weight = as.double(lambda)[fleet],
    error_estimated = extra$estimated, extra_sd = extra$value,
    variance_adjustment = tuned("VarAdj"),
    beta = 1 + ifelse(floats, 0, power$value), beta_estimated = power$estimated & !floats
  )
}

# Labels are Q_power_2_NAME in 3.24, and Q_power_NAME(2) since.
r4ss_q_parameter <- function(parameters, name, fleet) {
  pattern <- sprintf("^%1$s_.*[(]([0-9]+)[)]$|^%1$s_([0-9]+)_[^(]*$", name)
  at <- match(fleet, sub(pattern, "\\1\\2", parameters$Label))
  estimated <- parameters$Phase >= 0 | r4ss_undecided(parameters)
  list(value = ifelse(is.na(at), 0, parameters$Value[at]), estimated = estimated[at] %in% TRUE)
}

r4ss_stopped <- function(parameters) {
  !any(parameters$Phase > 0, na.rm = TRUE)
}

# After -stopph 0, an estimated parameter looks like one that is fixed with phase -1.
r4ss_undecided <- function(parameters) {
  off <- parameters$Phase %in% -1 & parameters$Value != 0
  off & grepl("^Q_(extraSD|power)_", parameters$Label) & r4ss_stopped(parameters)
}

r4ss_not_estimated <- function(parameters) {
  if (!r4ss_stopped(parameters)) {
    return(NULL)
  }
  message <- "This run estimated nothing, as with -stopph 0, so it shows its starting values."
  labels <- parameters$Label[r4ss_undecided(parameters)]
  if (length(labels)) {
    message <- paste0(
      message, " The report cannot say whether the model estimates ", toString(labels),
      ", so catchq takes it that it does."
    )
  }
  finding(
    "warning", "fit_not_estimated", "stock_synthesis", message,
    "Give the report of a run with estimation."
  )
}

r4ss_share_of_range <- function(parameters) {
  (parameters$Value - parameters$Min) / (parameters$Max - parameters$Min)
}

r4ss_least_extra_sd <- function(parameters) {
  grepl("^Q_extraSD_", parameters$Label) & r4ss_share_of_range(parameters) < 0.5
}

r4ss_near_bound <- function(parameters) {
  share <- r4ss_share_of_range(parameters)
  stuck <- parameters$Status %in% "NO_MOVE" & (share < 0.01 | share >= 0.99)
  which(parameters$Status %in% c("LO", "HI", "BOUND") | stuck)
}

r4ss_on_bounds <- function(parameters) {
  near <- r4ss_near_bound(parameters)
  is_q <- grepl("^(LnQ|Q)_", parameters$Label[near])
  q <- parameters[near[is_q], ]
  others <- parameters$Label[near[!is_q]]
  rbind(
    finding(
      ifelse(r4ss_least_extra_sd(q), "note", "warning"), "parameter_on_bound", q$Label,
      sprintf("It is %g, on or near a bound of its range, %g to %g.", q$Value, q$Min, q$Max),
      ifelse(
        r4ss_least_extra_sd(q),
        "The residuals ask for no more error than this.",
        "The bound may have set this value. Widen it and run the model again."
      )
    ),
    finding(
      "note", "parameter_on_bound", if (length(others)) "stock_synthesis",
      paste0("These parameters are on or near a bound: ", toString(others), ".")
    )
  )
}

r4ss_unknowns <- function(rows, floored) {
  years <- split(rows$year[floored], rows$series[floored])
  rbind(
    finding(
      "warning", "report_incomplete", if (anyNA(rows$likelihood_weight)) "stock_synthesis",
      paste(
        "The report has no lambdas (report 2), so it cannot say whether an index is switched",
        "off or reweighted. Each is taken to have a lambda of 1."
      ),
      r4ss_ask_for_reports()
    ),
    finding(
      "note", "report_incomplete", if (anyNA(rows$kind)) "stock_synthesis",
      "The report has no fleet types (report 1), so it cannot tell CPUE from surveys.",
      paste("Use the kind option. Or:", r4ss_ask_for_reports())
    ),
    series_finding(
      "warning", "se_at_floor", names(years),
      paste0(
        "Its negative variance adjustment cancels the SE of ", vapply(years, toString, ""),
        ", so the model used 0.001 before any extra SD. The report does not show their sampling ",
        "error."
      ),
      "Make the adjustment less negative, and run the model again."
    )
  )
}

r4ss_ask_for_reports <- function() {
  paste(
    "In starter.ss, set the detailed output option to 1 (or, with custom output, list reports 1,",
    "2, 3, 5, 6, 16, 19, 21 and 22) and run the model again."
  )
}
