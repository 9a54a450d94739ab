# What several adapters need.

# A row for each subject, or NULL if there is none. `series` and `age` are its keys.
finding <- function(level, code, subject, message, advice = "", series = NA, age = NA) {
  if (length(subject)) {
    data.frame(
      level, code, subject, message, advice,
      series = as.character(series), age = as.integer(age)
    )
  }
}

series_finding <- function(level, code, series, message, advice = "") {
  finding(level, code, series, message, advice, series = series)
}

# The findings of a user's adapter need not have keys.
add_findings <- function(findings, more) {
  if (!NROW(findings) || is.null(more)) {
    return(more %||% findings)
  }
  findings[setdiff(names(more), names(findings))] <- NA
  rbind(findings[names(more)], more)
}

refuse_likelihood <- function(framework, series, likelihood) {
  if (length(series)) {
    abort(
      framework, " fits ", toString(unique(series)), " with ", likelihood, ", which catchq does ",
      "not understand. Refit with lognormal errors, or give the other series as a fit table."
    )
  }
}

needs_package <- function(package, what = "This") {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(what, " needs the R package ", package, ". Install it.")
  }
  function(name) getExportedValue(package, name)
}

quietly <- function(code) {
  utils::capture.output(value <- suppressMessages(code))
  value
}

has_elements <- function(x, ...) {
  !isS4(x) && all(c(...) %in% attr(x, "names"))
}

# Write-back leaves a record on the new input, and the refitted model carries it. That keeps the
# sampling error apart from what was added, and stops a correction from being made twice.
record <- function(new) {
  kept <- c(
    "series", "age", "time", "new_observed", "new_sd_log", "new_sd_log_sampling", "downweighted",
    "corrected_beta"
  )
  new$series <- new[["new_series"]] %||% new$series
  new[intersect(kept, names(new))]
}

recall <- function(rows, record) {
  if (!is.data.frame(record)) {
    return(rows)
  }
  key <- function(x) paste(x$series, x[["age"]] %||% NA, sprintf("%.4f", x$time))
  record <- record[match(key(rows), key(record)), ]
  agrees <- function(a, b, within) (abs(a / b - 1) < within) %in% TRUE
  same <- agrees(rows$observed, record$new_observed, 1e-9)
  rows$downweighted <- same & record$downweighted
  rows$corrected_beta <- ifelse(same, record$corrected_beta, NA)
  if (is.null(rows[["sd_log"]])) {
    return(rows)
  }
  as_written <- same & agrees(rows$sd_log, record$new_sd_log, 1e-3) & !rows$error_estimated
  rows$sd_log_sampling <- ifelse(
    as_written, record$new_sd_log_sampling, rows[["sd_log_sampling"]] %||% NA
  )
  rows
}

# Whether TMB made this object in this R session. One that was read from a file is never run.
is_live <- function(tmb) {
  inner <- tmb[["env"]]
  pointer <- if (is.environment(inner)) inner$ADFun$ptr
  typeof(pointer) == "externalptr" && !grepl("nil|: (0x)?0+>", format(pointer))
}

reported <- function(values, name) {
  unname(values[names(values) == name])
}

renumber <- function(labels) {
  match(labels, unique(labels[!is.na(labels)]))
}

# The first row of each series, in the order of `by`.
each_series <- function(new, by) {
  new <- new[!duplicated(new[[by]]), ]
  new[order(new[[by]]), ]
}

osa_mismatch <- function() {
  abort("The one-step-ahead residuals are not those of this fit. Compute them again.")
}
