# Gives the table that the Python reader gives for the same Report.sso.

#' @export
cq_adapt.r4ss <- function(x, ...) {
  cpue <- x[["cpue"]]
  if (!is.data.frame(cpue) || !nrow(cpue)) {
    abort(
      "This SS_output list has no index table (cpue). In starter.ss, set the detailed output ",
      "option to 1 and run the model again."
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
  sampling[sampling <= 0] <- NA
  normal <- error == "norm"
  scale <- ifelse(normal & column("Exp") > 0, column("Exp"), NA)
  measures <- c("2" = "effort", "34" = "depletion")[as.character(x$survey_units[fleet])]
  measures[x$survey_units[fleet] %in% c(31, 35, 36)] <- "deviations"
  fishery <- (x[["fleet_type"]] %||% ifelse(x$IsFishFleet, 1, 3))[fleet] %in% 1:2
  rows <- data.frame(
    series = names, year = column("Yr"), season = column("Seas"), month = column("Month"),
    time = column("Time"), observed = column("Obs"), predicted = column("Exp"),
    cv = se / scale, sd_log = ifelse(normal, NA, se), error = error, used = used,
    kind = ifelse(fishery, "cpue", "survey"), cv_sampling = sampling / scale,
    sd_log_sampling = ifelse(normal, NA, sampling), q = column("Calc_Q"),
    measures = ifelse(is.na(measures), "abundance", measures), fleet = fleet, se = se,
    vulnerable_biomass = column("Vuln_bio"), added, row.names = NULL
  )
  gradient <- x$maximum_gradient_component
  adapted(
    x, "stock_synthesis",
    list(
      observations = rows[names(rows) != "month" | !all(is.na(rows$month))],
      trajectory = r4ss_stock(x)
    ),
    finding(
      "note", "kind_guessed", unique(names[fishery]),
      "Took this as CPUE, since the model lists it as a fishery.",
      "If it is a survey, say so with the kind option."
    ),
    version, if (length(gradient)) isTRUE(gradient <= 0.01),
    list(folder = x[["inputs"]][["dir"]], biomass_label = "SSB")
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
  extra <- x$parameters[grepl("^Q_extraSD_", x$parameters$Label), ]
  owner <- if (x$SS_versionNumeric < 3.3) "^Q_extraSD_([0-9]+)_.*" else "^.*[(]([0-9]+)[)]$"
  at <- match(fleet, sub(owner, "\\1", extra$Label))
  lambdas <- x$likelihoods_by_fleet
  lambda <- as.double(lambdas[lambdas$Label == "Surv_lambda", -(1:2)])[fleet]
  data.frame(
    likelihood_weight = ifelse(is.na(lambda), 1, lambda),
    error_estimated = (extra$Phase[at] > 0) %in% TRUE,
    extra_sd = ifelse(is.na(at), 0, extra$Value[at]),
    variance_adjustment = as.double(tuning$VarAdj)[match(fleet, as.integer(tuning$Fleet))]
  )
}

r4ss_stock <- function(x) {
  quantities <- x[["derived_quants"]]
  if (is.data.frame(quantities)) {
    year <- x$startyr:x$endyr
    value <- function(name) quantities$Value[match(paste0(name, year), quantities$Label)]
    data.frame(year = year, biomass = value("SSB_"), f = value("F_"))
  }
}
