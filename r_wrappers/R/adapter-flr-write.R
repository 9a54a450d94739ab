#' @export
cq_write_back.flr <- function(x, applied, ...) {
  parts <- flr_parts(x)
  if (!is.null(applied$estimates)) {
    return(write_flstock(parts[["stock"]], applied$estimates, applied$biomass))
  }
  indices <- parts[["indices"]] %||% parts[["index"]]
  members <- flr_members(indices)
  members <- Map(write_flindex, members, split(applied$observations, ~series)[names(members)])
  if (identical(flr_kind(indices), "index")) members[[1]] else refill(indices, unname(members))
}

# New contents under an S4 object's attributes.
refill <- function(x, contents) {
  asS4(`attributes<-`(contents, attributes(x)), complete = FALSE)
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
  if (!any(new$changed, na.rm = TRUE)) {
    return(index)
  }
  values <- ifelse(new$changed, ifelse(new$new_used, new$new_observed, NA), rows$value)
  if (identical(attr(attr(index, "catch.n"), "dim"), attr(attr(index, "index"), "dim"))) {
    catch <- slot_at(index, "catch.n", rows)
    index <- set_slot(index, "catch.n", ifelse(new$changed, catch * values / rows$value, catch))
  }
  attr(index, "catchq") <- record(new)
  set_slot(index, "index", values)
}
