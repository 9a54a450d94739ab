# The log SD is an index's parameter times each year's factor.
#' @export
cq_translate.spictcls <- function(x, observations, ...) {
  rows <- observations
  fixed <- rows$error_rule == "fixed"
  parameter <- replace_where(rows$sd_parameter, fixed, typical_sd_log(rows))
  factor <- replace_where(rows$sd_factor, rows$error_changed | fixed, rows$new_sd_log / parameter)
  list(
    columns = data.frame(new_sd_parameter = parameter, new_sd_factor = factor),
    findings = note_rows(
      rows, fixed, "prior_switched_off",
      "The logalpha prior is off, as it would tie the process error to the fixed SD."
    )
  )
}

#' @export
cq_write_back.spictcls <- function(x, applied, ...) {
  inp <- x[["inp"]]
  new <- applied$observations
  new <- new[order(new$row), ]
  inp$obsI[] <- split(new$new_observed, new$fleet)
  inp$stdevfacI[] <- split(new$new_sd_factor, new$fleet)
  inp$iuse <- new$new_used
  inp$catchq <- record(new)
  series <- each_series(new, "fleet")
  kept <- series$error_rule == "keep"
  if (all(kept)) {
    return(inp)
  }
  old <- inp$mapsdi
  group <- renumber(ifelse(kept, old, -series$fleet))
  first <- !duplicated(group)
  fixed <- ifelse(kept, spict_fixed(inp)[old], series$error_rule == "fixed")[first]
  log_sd <- log(series$new_sd_parameter[first])
  inp$priors$logsdi <- unname(Map(
    function(prior, kept, fixed, value) {
      if (kept && !fixed) prior else c(value, if (fixed) spict_pinned else 1, fixed)
    },
    inp$priors$logsdi[old[first]], kept[first], fixed & !all(fixed), log_sd
  ))
  inp$mapsdi <- group
  inp$robflagi <- numeric(length(fixed))
  inp$ini$logsdi <- log_sd
  inp$ini$logalpha <- NULL
  inp$phases$logsdi <- if (all(fixed)) -1 else 1
  if (any(fixed)) {
    inp$priors$logalpha <- c(0, 0, 0) # it would tie the process error to the fixed SD
  }
  inp
}

#' @export
cq_refit.spictcls <- function(x, input, ...) {
  quietly(needs_package("spict")("fit.spict")(input, ...))
}
