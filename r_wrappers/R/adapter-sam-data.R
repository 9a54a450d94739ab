# The data inside a SAM fit, as the tables catch and fleets that tuning takes.

# They are extras, so the fit is read without them if they cannot be made.
sam_tuning_data <- function(x) {
  tryCatch(sam_stock(x), error = function(e) {
    list(findings = finding(
      "note", "not_tuned", "catch",
      paste0("The fit's data could not be laid out for tuning (", conditionMessage(e), ")."),
      "To tune this stock, give its own data files."
    ))
  })
}

# By keyBiomassTreat.
sam_measures <- c(
  "0" = "ssb", "1" = "catch", "2" = "exploitable", "3" = "total_catch", "4" = "catch",
  "5" = "biomass", "6" = "numbers", "10" = "f"
)

sam_stock <- function(x) {
  data <- sam_biology(x)
  conf <- x$conf
  rows <- data.frame(data$aux[, c("year", "fleet", "age")], value = exp(data$logobs))
  type <- data$fleetTypes
  if (!any(type[rows$fleet] == 0) || is.null(data[["natMor"]])) {
    return(list())
  }
  names <- sam_fleet_names(data)
  plus <- c(conf$maxAgePlusGroup, numeric(length(type)))[seq_along(type)] == 1
  treatment <- (conf$keyBiomassTreat %||% -1)[seq_along(type)]
  measures <- ifelse(type == 3, sam_measures[as.character(treatment)], ifelse(type == 6, "ssb", NA))
  tunes <- type == 2 | !is.na(measures)
  index <- rows[tunes[rows$fleet] & !is.na(rows$value), ]
  of <- index$fleet
  pools_early <- type == 2 & plus & data$maxAgePerFleet < conf$maxAge
  pooled <- pools_early[of] & index$age == data$maxAgePerFleet[of]
  time <- sam_times(data)[of, , drop = FALSE]
  time[measures[of] %in% "exploitable", ] <- 0.5
  # A partial index follows one component of the SSB, whose share wanders, and has a q by period.
  partial <- type[of] == 6
  fleets <- data.frame(
    fleet = ifelse(partial, paste(names[of], index$age), names[of]), year = index$year,
    age = ifelse(type[of] == 2, index$age, NA_integer_), catch = index$value,
    effort = rep(1, nrow(index)), start = time[, 1], end = time[, 2],
    kind = ifelse(partial, "cpue", "survey"), measures = ifelse(pooled, "numbers", measures[of])
  )
  note <- function(subject, ...) finding("note", "not_tuned", subject, paste(...))
  list(
    tables = list(
      catch = sam_catch(rows[type[rows$fleet] == 0, ], data, conf),
      fleets = if (nrow(fleets)) fleets
    ),
    findings = rbind(
      note(
        names[type != 0 & !tunes], "Tuning leaves this out. It takes catch at age and indices."
      ),
      note(
        names[type == 3 & treatment == 4],
        "Tuning takes these landings as a constant share of the catch."
      ),
      note(
        names[type == 6],
        "Tuning takes each period of this partial index as an index of SSB whose q drifts."
      ),
      note(
        if (length(sam_smoothed(x))) "catch",
        "SAM estimates some of the weights, maturity or M. Tuning takes those estimates."
      ),
      note(
        if (length(conf$keyScaledYears)) "catch",
        "SAM estimates a multiplier of the catch in some years. Tuning takes the catch as reported."
      )
    ),
    settings = list(
      mean_f_ages = as.integer(conf$fbarRange), data_inside_fit = TRUE,
      plus_group = if (any(plus[type == 0])) as.integer(conf$maxAge) else "none"
    )
  )
}

sam_smoothed <- function(x) {
  states <- c(stockMeanWeight = "logSW", propMat = "logitMO", natMor = "logNM")
  states[vapply(states, function(name) length(x$pl[[name]]) > 0, NA)]
}

# Where SAM models weight, maturity or M, its data are noisy and have gaps, and it uses its states.
sam_biology <- function(x) {
  data <- x$data
  states <- sam_smoothed(x)
  for (name in names(states)) {
    link <- if (name == "propMat") stats::plogis else exp
    data[[name]][] <- link(x$pl[[states[[name]]]][seq_len(nrow(data[[name]])), ])
  }
  data$propMat <- round(data$propMat, 12) # a sum of shares can exceed 1 by a rounding error
  data
}

# Several fleets are summed. SAM stores a zero as missing, so a fleet's gap adds nothing, unless
# some catches are given only as a sum of fleets: the total is then unknown.
sam_catch <- function(caught, data, conf) {
  cells <- expand.grid(age = conf$minAge:conf$maxAge, year = min(caught$year):max(caught$year))
  cell_of <- function(x) factor(paste(x$year, x$age), paste(cells$year, cells$age))
  seen <- caught[!is.na(caught$value), ]
  catch <- as.double(tapply(seen$value, cell_of(seen), sum))
  in_sums <- data$fleetTypes[data$aux[, "fleet"]] == 7 & !is.na(data$logobs)
  catch[cells$year %in% data$aux[in_sums, "year"]] <- NA
  place <- cbind(match(cells$year, data$years), cells$age - conf$minAge + 1)
  at_cells <- function(x) {
    if (length(dim(x)) == 3) {
      x <- rowMeans(x, dims = 2) # over the catch fleets
    }
    as.double(x[place])
  }
  inputs <- c(
    m = "natMor", stock_weight = "stockMeanWeight", maturity = "propMat",
    f_before_spawning = "propF", m_before_spawning = "propM", catch_weight = "catchMeanWeight"
  )
  data.frame(cells[c("year", "age")], catch, lapply(inputs, function(x) at_cells(data[[x]])))
}
