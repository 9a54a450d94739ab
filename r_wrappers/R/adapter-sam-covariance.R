# SAM's covariance, its errors' correlations, and its likelihood by fleet.

sam_variances <- paste0(
  "^(logSd|logPhi|transfIRARdist|sigmaObsParUS|itrans_rho|rhop|sepFlogitRho|sepFlogSd|",
  "predVarObs|logXtraSd|logitRecapturePhi|splinePenalty)"
)

# `rows` may be any of SAM's observations, by their column `row`.
covariance_of_sam <- function(x, rows, hold_q = FALSE) {
  needs_package("stockassessment", "Computing the fit's covariance")
  map <- lapply(Filter(length, sam_map(x)), factor)
  tmb <- rebuilt(function() sam_unfitted(x, map = map), x$opt$objective, "SAM", for_covariance)
  last <- length(x$data$years)
  recent <- sam_recruit_years(x)
  read <- function(report) {
    taped <- function(name) report(name, taped = TRUE)
    stock <- c(taped("logssb")[last], taped("logfbar")[last], taped("logR")[last])
    state <- c(stock, taped("lastLogN"), taped("lastLogF"), taped("logR")[recent])
    list(report("predObs")[rows$row], state)
  }
  project <- sam_projection(x)
  quantities <- function(state) {
    catch <- if (!is.null(project)) log(sum(project(state[-(1:3)])))
    c(biomass = state[1], f = state[2], recruits = state[3], catch = catch)
  }
  names <- names(tmb$env$par)
  times <- list(
    parameters = sam_parameter_years(x$pl, names),
    values = c(
      match(x$data$aux[rows$row, "year"], x$data$years),
      rep(last, 3 + nrow(x$pl$logN) + nrow(x$pl$logF)), recent
    )
  )
  held <- grepl(sam_variances, names) | hold_q & names == "logFpar"
  held[-tmb$env$random] <- held[-tmb$env$random] |
    tmb$par %in% x$opt$par[sam_on_bounds(x)]
  found <- tmb_covariance(tmb, read, held, quantities, times)
  c(found, list(correlation = sam_error_correlation(x, rows$row)))
}

# The states that no index depends on get years of their own, which have no predictions.
sam_parameter_years <- function(pl, names) {
  years <- ifelse(names %in% c("missing", "logP"), -seq_along(names), NA)
  margins <- c(logN = 2, logF = 2, logSW = 1, logCW = 1, logitMO = 1, logNM = 1)
  for (name in intersect(names(margins), names)) {
    years[names == name] <- slice.index(pl[[name]], margins[[name]])
  }
  years
}

# For each year of each fleet with correlated ages: its rows of the data, and their correlation.
sam_correlated_blocks <- function(x) {
  data <- x$data
  fleet <- data$aux[, "fleet"]
  by_age <- which(data$fleetTypes %in% c(0, 2) & x$conf$obsLikelihoodFlag == "LN")
  chosen <- which(fleet %in% intersect(sam_correlated(data, x$conf), by_age))
  year <- match(data$aux[, "year"], data$years)
  lapply(split(chosen, paste(fleet, year)[chosen]), function(rows) {
    given <- data[["idxCor"]][fleet[rows[1]], year[rows[1]]] %||% NA
    own <- if (is.na(given)) x$rep$obsCov[[fleet[rows[1]]]] else data$corList[[given + 1]]
    list(rows = rows, correlation = stats::cov2cor(own))
  })
}

sam_error_correlation <- function(x, rows) {
  correlation <- diag(length(rows))
  for (block in sam_correlated_blocks(x)) {
    at <- match(block$rows, rows)
    here <- !is.na(at)
    correlation[at[here], at[here]] <- block$correlation[here, here]
  }
  if (sum(correlation != 0) > length(rows)) correlation
}

# Of the fleets with lognormal errors. Any other is left in the remainder.
sam_likelihood <- function(x) {
  data <- x$data
  at <- sam_keys(data, x$conf)
  sd_log <- sam_sd_log(x, at)
  residual <- (data$logobs - x$rep$predObs) / sd_log
  for (block in sam_correlated_blocks(x)) {
    seen <- !is.na(residual[block$rows])
    if (any(seen)) {
      rows <- block$rows[seen]
      # A correlation at its limit can be singular, which leaves the fit with no table.
      root <- tryCatch(chol(block$correlation[seen, seen]), error = function(e) NULL)
      if (is.null(root)) {
        return(NULL)
      }
      residual[rows] <- backsolve(root, residual[rows], transpose = TRUE)
      sd_log[rows] <- sd_log[rows] * diag(root)
    }
  }
  value <- log(sd_log) - stats::dnorm(residual, log = TRUE)
  type <- data$fleetTypes
  mixed <- which(x$conf$obsLikelihoodFlag != "LN" | (x$conf[["fracMixObs"]] %||% 0) > 0)
  catches <- type == 0 | type == 3 & (x$conf$keyBiomassTreat %||% -1)[seq_along(type)] %in% 3:4
  part <- function(component, fleets) {
    rows <- at$fleet %in% setdiff(which(fleets), mixed) & !is.na(data$logobs)
    likelihood_rows(component, sam_fleet_names(data)[at$fleet[rows]], value[rows])
  }
  likelihood_table(x$opt$objective, part("index", type %in% 2:3 & !catches), part("catch", catches))
}
