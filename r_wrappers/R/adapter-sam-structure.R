# Changes to a SAM model's structure. `input` holds data, conf, parameters and map, and the map has
# a level for every fixed effect.

# The parameter that each matrix of keys counts, from 0.
sam_keyed <- c(
  keyLogFpar = "logFpar", keyQpow = "logQpow", keyVarObs = "logSdLogObs",
  keyCorObs = "transfIRARdist", predVarObsLink = "predVarObs", keyParScaledYA = "logScale"
)

sam_check_structure <- function(x, rows) {
  whole <- function(chosen, group) !group %in% group[in_likelihood(rows) & !chosen]
  refuse_rows(rows, rows$correlate_ages & rows$ages_correlated, "its ages are correlated already")
  refuse_rows(
    rows, rows$correlate_ages & !whole(rows$correlate_ages, rows$fleet),
    "catchq correlates all the ages of a SAM fleet, or none"
  )
  refuse_uneven_split(rows)
  cell <- paste(rows$fleet, rows$age)
  refuse_rows(
    rows, rows$own_sd & whole(rows$new_weight_is_variance & !is.na(rows$new_weight), cell),
    "its variances are fixed by weights, so SAM would ignore a new SD. Free its SD too"
  )
  at <- sam_keys(x$data, x$conf)
  level <- sam_map(x)$logSdLogObs[at$sd_key + 1]
  users <- unique(data.frame(level, at[c("fleet", "column")]))
  alone <- !level[rows$row] %in% c(NA, users$level[duplicated(users$level)])
  refuse_rows(
    rows, rows$own_sd & whole(!rows$own_sd | alone & rows$error_estimated, rows$fleet),
    "it has an estimated SD of its own already, at each of these ages"
  )
  same_power <- rows$power == "estimated" & rows$beta_estimated & rows$new_beta == rows$beta
  refuse_rows(rows, same_power & whole(same_power, rows$fleet), "its power is free already")
}

sam_fleet_names <- function(data) {
  make.unique(attr(data, "fleetNames") %||% paste0("fleet", seq_along(data$fleetTypes)))
}

# The parts of a fleet that catchq has split have the same origin.
sam_origins <- function(data) {
  names <- sam_fleet_names(data)
  origins <- c(attr(data, "catchq_origins"), character())[names]
  unname(ifelse(is.na(origins), names, origins))
}

# The rows of the data that stay. As in retro(), each fleet loses its own last years.
sam_staying <- function(data, rows) {
  year <- data$aux[, "year"]
  fleet <- data$aux[, "fleet"]
  peel <- max(rows$peel, 0)
  last <- stats::ave(year, sam_origins(data)[fleet], FUN = max)
  stays <- year <= last - peel & !fleet %in% rows$fleet[rows$dropped]
  tags <- if (ncol(data$aux) >= 8) data$aux[, 8]
  lost <- c(setdiff(which(data$fleetTypes == 0), fleet[stays]), setdiff(tags, c(NA, tags[stays])))
  if (length(lost) || !all(stays) && !any(stays[rows$row] & rows$new_used)) {
    abort("This would leave no index, or remove a catch fleet or a kind of tag. Peel fewer years.")
  }
  stays
}

# Each row's block of q and the name of its fleet, with notes on what the model loses.
sam_new_series <- function(data, rows) {
  stays <- sam_staying(data, rows)
  part <- paste(rows$fleet, rows$new_q_block)
  empty <- !part %in% part[stays[rows$row] & rows$new_used]
  last_block <- stats::ave(ifelse(empty, 0L, rows$new_q_block), rows$fleet, FUN = max)
  block <- pmin(rows$new_q_block, last_block)
  names <- split_names(replace(rows, "new_q_block", list(block)))
  last_year <- max(data$aux[stays, "year"])
  list(
    columns = data.frame(new_q_block = block, new_series = names),
    findings = rbind(
      note_rows(
        rows, block != rows$new_q_block, "block_without_data",
        "The peel leaves one of its new blocks of q without data, so that block is left out."
      ),
      note_rows(
        rows, rows$dropped & rows$year > last_year + rows$peel, "last_year_lost",
        paste0("No other fleet has data so late, so the model now ends in ", last_year, "."),
        "Compare the runs in a year that both have."
      )
    )
  )
}

# Adds a free parameter for each of `groups`, and gives their keys to the `cells` of a key matrix.
sam_add <- function(input, key, cells, groups, starts) {
  name <- sam_keyed[[key]]
  groups <- renumber(groups)
  first <- !duplicated(groups)
  input$conf[[key]][cells] <- length(input$parameters[[name]]) + groups - 1
  input$parameters[[name]] <- c(input$parameters[[name]], starts[first])
  input$map[[name]] <- c(input$map[[name]], max(input$map[[name]], 0, na.rm = TRUE) + groups[first])
  input
}

sam_own_sd <- function(input, new) {
  own <- new[which(new$own_sd), ]
  if (!nrow(own)) {
    return(input)
  }
  cells <- cbind(own$fleet, sam_keys(input$data, input$conf)$column[own$row])
  sam_add(input, "keyVarObs", cells, paste(own$fleet, own$age), log(own$new_sd_parameter))
}

# One AR(1) parameter for each fleet. A key stands between an age and the next.
sam_correlate <- function(input, new) {
  for (fleet in unique(new$fleet[new$correlate_ages])) {
    ages <- range(new$age[new$fleet == fleet]) - input$conf$minAge + 1
    cells <- cbind(fleet, ages[1]:(ages[2] - 1))
    input$conf$obsCorStruct[fleet] <- "AR"
    input <- sam_add(input, "keyCorObs", cells, cells[, 1], rep(0.05, nrow(cells)))
  }
  input
}

# Drops fleets, peels years, and moves each new block of q to a new fleet after the others.
sam_reshape <- function(input, new) {
  data <- input$data
  stays <- sam_staying(data, new)
  moved <- new[which(new$new_q_block > 0 & stays[new$row]), ]
  if (all(stays) && !nrow(moved)) {
    return(input)
  }
  parts <- moved[!duplicated(moved$new_series), ]
  kept <- sort(unique(data$aux[stays, "fleet"]))
  fleet <- match(data$aux[, "fleet"], kept)
  fleet[moved$row] <- length(kept) + match(moved$new_series, parts$new_series)
  names <- c(sam_fleet_names(data)[kept], parts$new_series)
  input <- sam_fleets(input, c(kept, parts$fleet), names)
  input <- sam_rows(input, fleet, stays)
  for (part in length(kept) + seq_len(nrow(parts))) {
    input <- sam_new_q(input, part)
  }
  if (!all(stays)) {
    input <- sam_years(input, data$years)
  }
  sam_hold_unseen(input)
}

# Makes the settings of each new fleet a copy of those of its `source`.
sam_fleets <- function(input, source, names) {
  data <- input$data
  conf <- input$conf
  owner <- sam_unstructured_owners(data, conf) # the map ties the copies
  input <- sam_keep(input, "sigmaObsParUS", unlist(lapply(source, function(f) which(owner == f))))
  matrices <- c("keyLogFsta", "keyVarF", setdiff(names(sam_keyed), "keyParScaledYA"))
  for (name in matrices[lengths(conf[matrices]) > 0]) {
    conf[[name]] <- conf[[name]][source, , drop = FALSE]
  }
  vectors <- c(
    "maxAgePlusGroup", "obsCorStruct", "keyBiomassTreat", "obsLikelihoodFlag", "fixVarToWeight",
    "fracMixObs"
  )
  vectors <- vectors[lengths(conf[vectors]) == data$noFleets]
  conf[vectors] <- lapply(conf[vectors], `[`, source)
  attr(data, "catchq_origins") <- stats::setNames(sam_origins(data)[source], names)
  attr(data, "fleetNames") <- names # nolint: object_name_linter.
  data$noFleets <- length(source)
  vectors <- c("fleetTypes", "sampleTimes", "minAgePerFleet", "maxAgePerFleet")
  data[vectors] <- lapply(data[vectors], function(values) as.vector(values)[source])
  data$idxCor <- data[["idxCor"]][source, , drop = FALSE]
  data$sumKey <- data[["sumKey"]][source, source, drop = FALSE]
  input[c("data", "conf")] <- list(data, conf)
  input
}

# Keeps the rows that stay, under their new fleet numbers and in SAM's order.
sam_rows <- function(input, fleet, stays) {
  data <- input$data
  extra <- input$conf$keyXtraSd
  if (length(extra)) {
    label <- function(cells) paste(cells[, 1], cells[, 2], cells[, 3])
    row <- match(label(extra), label(data$aux[, c("fleet", "year", "age")]))
    extra[, 1] <- fleet[row]
    extra <- extra[which(stays[row]), , drop = FALSE]
    keys <- sort(unique(extra[, 4]))
    extra[, 4] <- match(extra[, 4], keys) - 1L
    input <- sam_keep(input, "logXtraSd", keys + 1)
    input$conf$keyXtraSd <- extra
  }
  data$aux[, "fleet"] <- fleet
  rows <- which(stays)[order(data$aux[stays, "year"], fleet[stays])]
  data$aux <- data$aux[rows, , drop = FALSE]
  data$logobs <- data$logobs[rows]
  data$weight <- data$weight[rows]
  data$nobs <- length(rows)
  data$years <- min(data$aux[, "year"]):max(data$aux[, "year"])
  data$noYears <- length(data$years)
  cell <- list(data$aux[, "fleet"], factor(data$aux[, "year"], data$years))
  data$idx1 <- unname(tapply(seq_along(rows) - 1, cell, min))
  data$idx2 <- unname(tapply(seq_along(rows) - 1, cell, max))
  input$data <- data
  input
}

# A free q for a fleet, whose ages stay coupled as they were.
sam_new_q <- function(input, fleet) {
  at <- sam_keys(input$data, input$conf)
  at <- at[at$fleet == fleet, ]
  level <- input$map$logFpar[at$q_key + 1]
  groups <- ifelse(is.na(level), paste("key", at$q_key), level)
  starts <- fill_missing(input$parameters$logFpar[at$q_key + 1], 0)
  sam_add(input, "keyLogFpar", cbind(fleet, at$column), groups, starts)
}

# Cuts all that goes by year to the years that the data still cover.
sam_years <- function(input, before) {
  data <- input$data
  kept <- before %in% data$years
  data$idxCor <- data[["idxCor"]][, which(kept), drop = FALSE]
  for (name in c("logN", "logF")) {
    input$parameters[[name]] <- input$parameters[[name]][, kept, drop = FALSE]
  }
  processes <- c(
    stockMeanWeight = "logSW", catchMeanWeight = "logCW", propMat = "logitMO", natMor = "logNM"
  )
  tables <- c(names(processes), "propF", "propM", "landFrac", "disMeanWeight", "landMeanWeight")
  for (name in tables) {
    rows <- which(rownames(data[[name]]) %in% data$years)
    states <- input$parameters[[processes[name]]]
    if (length(states)) {
      beyond <- seq_len(nrow(states) - nrow(data[[name]]))
      input$parameters[[processes[name]]] <- array_rows(states, c(rows, max(rows) + beyond))
    }
    data[[name]] <- array_rows(data[[name]], rows)
  }
  conf <- input$conf
  if (conf$noScaledYears > 0) {
    scaled <- conf$keyScaledYears %in% data$aux[data$fleetTypes[data$aux[, "fleet"]] == 0, "year"]
    conf$noScaledYears <- sum(scaled)
    conf$keyScaledYears <- conf$keyScaledYears[scaled]
    conf$keyParScaledYA <- conf$keyParScaledYA[scaled, , drop = FALSE]
  }
  if (conf$stockRecruitmentModelCode == 3) {
    input$map$rec_pars[c(FALSE, sort(unique(conf$constRecBreaks)) >= max(data$years))] <- NA
  }
  input[c("data", "conf")] <- list(data, conf)
  input
}

array_rows <- function(x, rows) {
  if (length(dim(x)) == 3) x[rows, , , drop = FALSE] else x[rows, , drop = FALSE]
}

# An age that has no observation left cannot estimate its q or its power.
sam_hold_unseen <- function(input) {
  at <- sam_keys(input$data, input$conf)
  is_index <- input$data$fleetTypes %in% 2:3
  seen <- !is.na(input$data$logobs)
  keys <- c(keyLogFpar = "q_key", keyQpow = "power_key")
  for (key in names(keys)) {
    in_use <- c(at[[keys[key]]][seen], input$conf[[key]][!is_index, ])
    levels <- input$map[[sam_keyed[key]]]
    input$map[[sam_keyed[key]]][!seq_along(levels) %in% (in_use + 1)] <- NA
  }
  input
}

sam_keep <- function(input, name, kept) {
  input$parameters[[name]] <- input$parameters[[name]][kept]
  input$map[[name]] <- input$map[[name]][kept]
  input
}

# SAM's keys must count from 0 without gaps, so parameters that lost their keys go.
sam_close_gaps <- function(input) {
  Reduce(sam_number_keys, intersect(names(sam_keyed), names(input$conf)), input)
}

sam_number_keys <- function(input, key, in_reading_order = FALSE) {
  keys <- input$conf[[key]]
  set <- which(keys >= 0)
  kept <- if (in_reading_order) unique(t(keys)[which(t(keys) >= 0)]) else sort(unique(keys[set]))
  if (in_reading_order || length(kept) < length(input$parameters[[sam_keyed[key]]])) {
    input$conf[[key]][set] <- match(keys[set], kept) - 1
    input <- sam_keep(input, sam_keyed[[key]], kept + 1)
  }
  input
}

# The text that stockassessment::loadConf() reads, which needs at least one comment.
sam_conf_text <- function(conf) {
  entries <- lapply(names(conf), function(name) {
    value <- conf[[name]]
    if (is.factor(value)) {
      value <- ifelse(is.na(value), "NA", paste0("\"", value, "\""))
    }
    rows <- if (is.matrix(value)) split(value, row(value)) else list(value)
    c(paste0("$", name), vapply(rows, paste, "", collapse = " "), "")
  })
  header <- "# A SAM configuration by catchq. Its data and fixed values are in model_input.rds."
  paste(c(header, unlist(entries)), collapse = "\n")
}
