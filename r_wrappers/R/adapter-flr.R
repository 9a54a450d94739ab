# FLR's S4 objects are handled through attr() alone, so that FLCore need not be installed.

flr_kind <- function(x) {
  has <- function(...) isS4(x) && all(c(...) %in% names(attributes(x)))
  listed <- has("lock", "names") && typeof(x) == "list" && length(attr(x, "names")) > 0
  kinds <- c(
    stock = has("catch.n", "m", "harvest", "range"), xsa = has("q.hat", "index.res"),
    index = has("index", "effort", "range"),
    indices = listed && identical(flr_kind(.subset2(x, 1)), "index")
  )
  names(which(kinds))[1]
}

# The objects given, named by kind.
flr_parts <- function(x) {
  parts <- if (isS4(x)) list(x) else x
  names(parts) <- vapply(parts, flr_kind, "")
  if (anyNA(names(parts)) || anyDuplicated(sub("indices", "index", names(parts)))) {
    abort("Give at most one FLStock, one FLIndices and one FLXSA, and nothing else with them.")
  }
  parts
}

flr_members <- function(x) {
  if (identical(flr_kind(x), "index")) {
    return(stats::setNames(list(x), c(attr(x, "name"), "index")[1]))
  }
  labels <- attr(x, "names")
  members <- lapply(seq_along(labels), function(i) .subset2(x, i))
  labels <- ifelse(is.na(labels) | labels == "", paste0("index", seq_along(labels)), labels)
  stats::setNames(members, make.unique(labels, " "))
}

quant_table <- function(quant, slot = "An FLQuant") {
  labels <- attr(quant, "dimnames")
  if (any(extra <- lengths(labels[3:6]) > 1)) {
    abort(slot, " has more than one ", names(which(extra))[1], ". Choose one, or combine them.")
  }
  ages <- as.integer(ifelse(grepl("^[0-9]+$", labels[[1]]), labels[[1]], NA))
  data.frame(
    year = rep(as.integer(labels[[2]]), each = length(ages)), age = ages,
    value = as.double(`attributes<-`(quant, NULL))
  )
}

# A slot's values at the years and ages of `rows`.
slot_at <- function(x, slot, rows, keys = c("year", "age")) {
  table <- quant_table(attr(x, slot), paste("The slot", slot))
  table$value[match(do.call(paste, rows[keys]), do.call(paste, table[keys]))]
}

#' @export
cq_recognise.flr <- function(x, ...) {
  if (isS4(x)) {
    return(!is.na(flr_kind(x)))
  }
  is.null(attr(x, "class")) && any(!is.na(vapply(x, flr_kind, "")))
}

#' @export
cq_adapt.flr <- function(x, ...) {
  parts <- flr_parts(x)
  stock <- parts[["stock"]]
  indices <- parts[["indices"]] %||% parts[["index"]]
  xsa <- if (!is.null(parts[["xsa"]])) xsa_fit(parts[["xsa"]])
  tables <- list(
    catch = if (!is.null(stock)) flr_catch(stock),
    fleets = if (!is.null(indices)) flr_fleets(flr_members(indices))
  )
  range <- attr(stock, "range")
  mean_f <- unname(range[c("minfbar", "maxfbar")])
  no_weights <- paste(
    "FLXSA ignores index.var and estimates its own weights, so FLIndices take no CVs. A year can",
    "be dropped, or an index corrected for beta."
  )
  settings <- list(
    mean_f_ages = if (length(mean_f) && !anyNA(mean_f)) as.integer(mean_f),
    plus_group = if (length(range)) {
      if (is.na(range["plusgroup"])) "none" else as.integer(range[["plusgroup"]])
    }
  )
  list(
    observations = xsa$observations, tables = tables, findings = xsa$findings, settings = settings,
    framework = "flr", framework_title = "FLR", trusted = TRUE,
    edits = c("drop_years", "replace_observations", "drop_series", "split_q"),
    edits_table = "fleets",
    refusals = list(
      set_error = paste(no_weights, "Set extreme_years to drop, if that is the advice."),
      free_error = no_weights,
      correlate_ages = "FLIndices hold no correlation between ages, and XSA fits none.",
      split_sd = "FLIndices hold no SDs to split. XSA estimates one for each age already.",
      peel = "catchq cannot peel FLR objects. Use window(), or the retro option of tune."
    )
  )
}

flr_catch <- function(stock) {
  rows <- quant_table(attr(stock, "catch.n"), "The slot catch.n")[c("year", "age")]
  slots <- c(
    catch = "catch.n", m = "m", stock_weight = "stock.wt", catch_weight = "catch.wt",
    maturity = "mat", f_before_spawning = "harvest.spwn", m_before_spawning = "m.spwn",
    stored_n = "stock.n", stored_f = "harvest"
  )
  columns <- lapply(slots, slot_at, x = stock, rows = rows)
  if (all(is.na(columns$catch))) {
    abort("The FLStock's catch.n is empty. Fill it, as computeCatch(stock, \"all\") does.")
  }
  if (!identical(attr(attr(stock, "harvest"), "units"), "f")) {
    columns$stored_f <- NULL # a harvest rate is not F
  }
  cbind(rows, columns[names(columns) == "m" | !vapply(columns, function(x) all(is.na(x)), NA)])
}

flr_fleets <- function(members) {
  tables <- Map(names(members), members, f = function(name, index) {
    rows <- quant_table(attr(index, "index"), paste("The index", name))
    effort <- slot_at(index, "effort", rows, "year")
    catch <- if (!is.null(attr(index, "catch.n"))) slot_at(index, "catch.n", rows) else NA
    # The index is what FLR's models fit. Catch and effort are kept only if they give it back.
    agrees <- abs(catch / effort - rows$value) <= 1e-6 * abs(rows$value)
    if (!isTRUE(all(agrees[is.finite(rows$value)]))) {
      effort <- 1
    }
    timing <- unname(attr(index, "range")[c("startf", "endf")])
    seen <- data.frame(series = name, age = rows$age, time = rows$year, observed = rows$value)
    data.frame(
      fleet = name, rows[c("year", "age")],
      catch = ifelse(is.finite(rows$value), rows$value * effort, NA), effort = effort,
      start = timing[1], end = timing[2],
      corrected_beta = recall(seen, attr(index, "catchq"))$corrected_beta %||% NA_real_
    )
  })
  table <- do.call(rbind, unname(tables))
  table[names(table) != "corrected_beta" | any(!is.na(table$corrected_beta))]
}

xsa_fit <- function(xsa) {
  slots <- c("index", "index.var", "q.hat", "q2.hat")
  fleets <- lapply(stats::setNames(nm = slots), function(slot) flr_members(attr(xsa, slot)))
  tables <- lapply(seq_along(fleets$index), function(i) {
    fleet <- do.call(structure, c(list(list()), lapply(fleets, `[[`, i)))
    rows <- quant_table(attr(fleet, "index"))
    q <- slot_at(fleet, "q.hat", rows, "age")
    seen <- is.finite(rows$value) & rows$value > 0
    # FLXSA multiplies the log SD by exp(q) before it squares it into index.var.
    sd_log <- sqrt(slot_at(fleet, "index.var", rows)) / exp(q)
    data.frame(
      series = names(fleets$index)[i], rows[c("age", "year")],
      observed = rows$value, predicted = q * slot_at(xsa, "stock.n", rows),
      sd_log = sd_log, used = seen, q = q, index_var = slot_at(fleet, "index.var", rows),
      error_estimated = TRUE, power = slot_at(fleet, "q2.hat", rows, "age")
    )
  })
  rows <- do.call(rbind, tables)
  rows <- rows[is.finite(rows$observed), ]
  power <- !rows$power %in% 1
  fitted <- is.finite(rows$sd_log) & rows$sd_log > 0 & is.finite(rows$predicted)
  rows[!fitted, c("sd_log", "predicted")] <- NA
  least <- attr(attr(xsa, "control"), "min.nse") %||% 0
  rows$estimated_sd_log <- rows$sd_log
  rows$sd_log <- pmax(rows$sd_log, least)
  floored <- rows$used & !power & fitted & rows$estimated_sd_log < least
  unjudged <- rows$used & !power & !fitted
  not_read <- function(level, chosen, ...) {
    own <- unique(rows[which(chosen), c("series", "age")])
    subject <- sprintf("%s, age %d", own$series, own$age)
    finding(level, "series_not_read", subject, ..., series = own$series, age = own$age)
  }
  findings <- rbind(
    not_read(
      "warning", power,
      "XSA fits this age by its power model, which catchq does not read.", "Lower rage to check it."
    ),
    not_read("note", unjudged, "Left out rows for which XSA gives no fit."),
    series_finding(
      "note", "error_floored", unique(rows$series[floored]),
      sprintf("At some ages XSA estimates a log SD below min.nse, and weights by %g.", least),
      "The column estimated_sd_log has its estimates."
    )
  )
  list(observations = rows[!power & !unjudged, names(rows) != "power"], findings = findings)
}
