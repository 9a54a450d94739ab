#' @export
cq_translate.flr <- function(x, observations, ...) {
  rows <- observations
  refuse_rows(
    rows, rows$new_q_block > 0 & "index" %in% names(flr_parts(x)),
    "a split makes two indices of one. Give it as FLIndices(index)"
  )
  refuse_uneven_split(rows)
  list(columns = data.frame(new_series = split_names(rows)))
}

#' @export
cq_write_back.flr <- function(x, applied, ...) {
  parts <- flr_parts(x)
  if (!is.null(applied$estimates)) {
    return(write_flstock(parts[["stock"]], applied$estimates, applied$biomass))
  }
  indices <- parts[["indices"]] %||% parts[["index"]]
  members <- flr_members(indices)
  new <- split(applied$observations, ~series)[names(members)]
  members <- Map(write_flindex, members, new)
  if (identical(flr_kind(indices), "index")) {
    return(members[[1]])
  }
  if (!any(applied$observations$dropped, applied$observations$new_q_block > 0)) {
    return(refill(indices, unname(members)))
  }
  members <- do.call(c, unname(Map(flindex_parts, members, new)))
  refill(indices, unname(members), names = names(members))
}

# An index as a named list: empty if it is dropped, and with a member for each block of q.
flindex_parts <- function(index, new) {
  new <- new[!new$dropped, ]
  years <- split(new$year, factor(new$new_series, unique(new$new_series)))
  if (length(years) == 1) {
    return(stats::setNames(list(index), names(years)))
  }
  Map(flindex_window, names(years), years, MoreArgs = list(index = index))
}

flindex_window <- function(name, years, index) {
  for (slot in names(attributes(index))) {
    quant <- attr(index, slot)
    labels <- attr(quant, "dimnames")
    if (length(labels) != 6) next
    values <- array(`attributes<-`(quant, NULL), lengths(labels, use.names = FALSE), labels)
    values <- values[, labels[[2]] %in% years, , , , , drop = FALSE]
    attr(index, slot) <- refill(quant, c(values), dim = dim(values), dimnames = dimnames(values))
  }
  attr(index, "range")[c("minyear", "maxyear")] <- range(years)
  attr(index, "name") <- name
  index
}

# New contents under an S4 object's attributes, but for those in `...`.
refill <- function(x, contents, ...) {
  kept <- replace(attributes(x), names(list(...)), list(...))
  asS4(`attributes<-`(contents, kept), complete = FALSE)
}

set_slot <- function(x, slot, values) {
  attr(x, slot) <- refill(attr(x, slot), as.double(values))
  x
}

flr_check_shape <- function(stock, estimates) {
  cells <- quant_table(attr(stock, "catch.n"))
  for (key in c("age", "year")) {
    if (setequal(estimates[[key]], cells[[key]])) next
    tuned <- range(estimates[[key]])
    own <- range(cells[[key]])
    remedy <- switch(key,
      age = sprintf("Tune with plus_group = %d, or give setPlusGroup(stock, %d)", own[2], tuned[2]),
      year = sprintf("Give window(stock, start = %d, end = %d)", tuned[1], tuned[2])
    )
    abort(
      "The tuning has ", key, "s ", tuned[1], " to ", tuned[2], ", and the FLStock has ", own[1],
      " to ", own[2], ". ", remedy, "."
    )
  }
}

write_flstock <- function(stock, estimates, biomass) {
  flr_check_shape(stock, estimates)
  rows <- quant_table(attr(stock, "stock.n"))
  at <- match(paste(rows$year, rows$age), paste(estimates$year, estimates$age))
  stock <- set_slot(set_slot(stock, "stock.n", estimates$n[at]), "harvest", estimates$f[at])
  years <- quant_table(attr(stock, "stock"))$year
  stock <- set_slot(stock, "stock", biomass$biomass[match(years, biomass$year)])
  attr(attr(stock, "harvest"), "units") <- "f"
  attr(attr(stock, "stock.n"), "units") <- attr(attr(stock, "catch.n"), "units")
  stock
}

write_flindex <- function(index, new) {
  rows <- quant_table(attr(index, "index"))
  new <- new[match(paste(rows$year, rows$age), paste(new$year, new$age)), ]
  changed <- new$new_observed != new$observed | new$new_used != new$used
  if (!any(changed, na.rm = TRUE)) {
    return(index)
  }
  values <- replace_where(rows$value, changed, ifelse(new$new_used, new$new_observed, NA))
  if (identical(attr(attr(index, "catch.n"), "dim"), attr(attr(index, "index"), "dim"))) {
    catch <- slot_at(index, "catch.n", rows)
    index <- set_slot(index, "catch.n", replace_where(catch, changed, catch * values / rows$value))
  }
  attr(index, "catchq") <- record(new)
  set_slot(index, "index", values)
}
