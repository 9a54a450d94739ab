# Which of a SAM model's ages share an SD, a correlation or a q, and how that is changed.

sam_grouping_names <- list(
  sd = "keyVarObs", correlation = "keyCorObs", q = "keyLogFpar",
  form = "obsCorStruct", none = "ID", unstructured = "US"
)

# The tables catch_fit and groupings. `indices` are the fleets of the table observations.
sam_error_tables <- function(x, indices) {
  data <- x$data
  names <- sam_fleet_names(data)
  mixed <- which(x$conf$obsLikelihoodFlag != "LN" | (x$conf[["fracMixObs"]] %||% 0) > 0)
  catches <- setdiff(which(data$fleetTypes == 0), mixed)
  at <- sam_keys(data, x$conf)
  at$sd_estimated <- at$rule != "variance" & !is.na(sam_map(x)$logSdLogObs[at$sd_key + 1])
  own <- at[at$fleet %in% catches, ]
  catch_fit <- data.frame(
    series = names[own$fleet], age = own$age, year = own$year,
    observed = exp(data$logobs[own$row]), predicted = exp(x$rep$predObs[own$row]),
    sd_log = sam_sd_log(x, own), used = !is.na(data$logobs[own$row]),
    error_estimated = own$sd_estimated, row = own$row
  )
  list(
    tables = list(
      catch_fit = if (nrow(catch_fit)) catch_fit,
      groupings = sam_groupings(x, at, sort(c(catches, indices)))
    ),
    findings = series_finding(
      "note", "series_not_read", names[setdiff(which(data$fleetTypes %in% c(0, 7)), catches)],
      "This catch is a sum of fleets, or its errors are not lognormal, so they are not judged."
    )
  )
}

# A row for each age of each of `fleets`.
sam_groupings <- function(x, at, fleets) {
  data <- x$data
  conf <- x$conf
  by_age <- data$fleetTypes[fleets] != 3
  count <- ifelse(by_age, data$maxAgePerFleet[fleets] - data$minAgePerFleet[fleets] + 1, 1)
  fleet <- rep(fleets, count)
  place <- sequence(count)
  age <- ifelse(rep(by_age, count), data$minAgePerFleet[fleet] + place - 1, NA)
  key <- function(name, where = TRUE) {
    keys <- cbind(conf[[name]], NA)[sam_cells(conf, fleet, age)]
    as.integer(ifelse(keys >= 0 & where, keys, NA))
  }
  has_next <- place < rep(count, count)
  form <- c(AR = "neighbours", US = "unstructured")[as.character(conf$obsCorStruct[fleet])]
  form[is.na(form) | !fleet %in% sam_correlated(data, conf) | !fleet %in% fleet[has_next]] <- "none"
  form[fleet %in% which(rowSums(!is.na(data[["idxCor"]] %||% matrix(NA))) > 0)] <- "given"
  sd_key <- key("keyVarObs")
  link <- key("keyCorObs", has_next & form == "neighbours")
  q_key <- key("keyLogFpar", data$fleetTypes[fleet] != 0)
  value <- function(name, keys, from = x$pl) as.double(from[[name]])[keys + 1]
  seen <- !is.na(data$logobs)
  elsewhere <- at[!at$fleet %in% fleets & data$fleetTypes[at$fleet] != 7, ]
  sd_free <- sam_is_free(x, "logSdLogObs", sd_key) & !sd_key %in% elsewhere$sd_key &
    sd_key %in% at$sd_key[at$sd_estimated & seen]
  held <- fleet[has_next & form == "neighbours" & !sam_is_free(x, "transfIRARdist", link)]
  owner <- sam_unstructured_owners(data, conf)
  held <- c(held, owner[!sam_is_free(x, "sigmaObsParUS", seq_along(owner) - 1)])
  data.frame(
    series = sam_fleet_names(data)[fleet], age = as.integer(age), fleet,
    is_catch = data$fleetTypes[fleet] == 0,
    sd_key, sd_free, sd_parameter = exp(value("logSdLogObs", sd_key)),
    log_sd_se = ifelse(
      sd_free & !sd_key %in% at$sd_key[at$rule == "link"], value("logSdLogObs", sd_key, x$plsd), NA
    ) + 0,
    correlation_form = unname(form), correlation_key = link,
    correlation_free = form != "given" & fleet %in% setdiff(fleet[has_next], held),
    correlation = vapply(seq_along(fleet), function(i) {
      if (!has_next[i] || form[i] == "given") {
        return(NA_real_)
      }
      if (form[i] == "none") 0 else stats::cov2cor(x$rep$obsCov[[fleet[i]]])[place[i], place[i] + 1]
    }, 1),
    q_key, q_free = sam_is_free(x, "logFpar", q_key) & !q_key %in% elsewhere$q_key,
    q = exp(value("logFpar", q_key))
  )
}

# The places in a matrix of keys. An index without ages has the first column.
sam_cells <- function(conf, fleet, age) {
  cbind(fleet, fill_missing(age - conf$minAge + 1, 1))
}

# Whether each key's parameter is estimated, with no tie to another and no bound of its own.
sam_is_free <- function(x, name, keys) {
  levels <- as.integer(sam_map(x)[[name]])
  free <- !levels %in% c(NA, levels[duplicated(levels)])
  for (bounds in list(x$low[[name]], x$hig[[name]])) {
    if (length(unique(bounds)) > 1) {
      free <- free & is.infinite(bounds[levels])
    }
  }
  free[keys + 1] %in% TRUE
}

# Unstructured correlations have no keys. They follow one another in the fleets' order.
sam_unstructured_owners <- function(data, conf) {
  ages <- data$maxAgePerFleet - data$minAgePerFleet + 1 - (conf$obsLikelihoodFlag == "ALN")
  rep(seq_along(ages), (conf$obsCorStruct %in% "US") * choose(ages, 2))
}

# `new` is the table groupings, with the keys and the starting values that the refit is to have.
sam_regroup <- function(input, new, x) {
  if (is.null(new)) {
    return(input)
  }
  input$conf <- sam_without_stray_keys(input$conf, new)
  give <- function(input, key, rows, groups, starts) {
    cells <- sam_cells(input$conf, new$fleet, new$age)[rows, , drop = FALSE]
    if (any(rows)) sam_add(input, key, cells, groups[rows], starts[rows]) else input
  }
  input <- give(input, "keyVarObs", new$sd_free, new$sd_key, log(new$sd_parameter))
  input <- give(input, "keyLogFpar", new$q_free, new$q_key, log(new$q))
  for (fleet in unique(new$fleet[new$correlation_free])) {
    input <- sam_correlation_form(input, new[new$fleet == fleet, ], x$rep$obsCov[[fleet]])
  }
  linked <- new$correlation_free & !is.na(new$correlation_key)
  distance <- -log2(pmin(pmax(new$correlation, 0.02), 0.98))
  input <- give(input, "keyCorObs", linked, new$correlation_key, log(distance))
  for (key in c("keyVarObs", "keyCorObs", "keyLogFpar")) {
    input <- sam_number_keys(input, key, in_reading_order = TRUE)
  }
  input
}

# A key at an age that its fleet lacks does nothing, but would keep a replaced parameter alive.
sam_without_stray_keys <- function(conf, rows) {
  cells <- sam_cells(conf, rows$fleet, rows$age)
  links <- cells[duplicated(rows$fleet, fromLast = TRUE), , drop = FALSE]
  in_use <- list(keyVarObs = cells, keyLogFpar = cells, keyCorObs = links)
  for (key in names(in_use)) {
    stray <- conf[[key]] >= 0 & row(conf[[key]]) %in% rows$fleet
    stray[in_use[[key]]] <- FALSE
    conf[[key]][which(stray)] <- -1
  }
  conf
}

# Leaves one fleet with no keys of correlation. An unstructured matrix starts as `covariance`.
sam_correlation_form <- function(input, rows, covariance) {
  fleet <- rows$fleet[1]
  form <- c(none = "ID", neighbours = "AR", unstructured = "US")[[rows$correlation_form[1]]]
  links <- utils::head(sam_cells(input$conf, fleet, rows$age), -1)
  input$conf$keyCorObs[links] <- NA
  if (form == "US" && input$conf$obsCorStruct[fleet] == "US") {
    return(input)
  }
  owner <- sam_unstructured_owners(input$data, input$conf)
  input <- sam_keep(input, "sigmaObsParUS", which(owner != fleet))
  input$conf$obsCorStruct[fleet] <- form
  if (form == "US") {
    root <- chol(covariance)
    starts <- sweep(root, 2, diag(root), "/")[upper.tri(root)]
    levels <- max(input$map$sigmaObsParUS, 0, na.rm = TRUE) + seq_along(starts)
    after <- sum(owner < fleet)
    input$parameters$sigmaObsParUS <- append(input$parameters$sigmaObsParUS, starts, after)
    input$map$sigmaObsParUS <- append(input$map$sigmaObsParUS, levels, after)
  }
  input
}

# Equal for two fits whose likelihoods are of the same numbers, in whatever order of fleets.
sam_data_signature <- function(x) {
  data <- x$data
  modelled <- c(
    stockMeanWeight = "logSW", catchMeanWeight = "logCW", propMat = "logitMO", natMor = "logNM"
  )
  modelled <- names(modelled)[lengths(x$pl[modelled]) > 0]
  placed <- data$logobs * sqrt(data$aux[, "year"]) * sqrt(abs(data$aux[, "age"]) + 2)
  parts <- c(list(data$logobs, placed), data[modelled])
  sums <- vapply(parts, function(values) sum(sort(as.double(values))), 1)
  paste(c(sum(!is.na(data$logobs)), sprintf("%.11g", sums)), collapse = " ")
}
