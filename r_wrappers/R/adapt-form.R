# Any adapter's answer, in the one form that the rest of the package uses.

adapt <- function(x, ...) {
  if (is_plain(x, "catchq_adapted")) {
    if (!is.null(x$settings[["framework"]]) && is.null(x$settings[["framework_title"]])) {
      abort("This adapted fit does not say what its model can take. Give its element object.")
    }
    return(x)
  }
  if (is_plain(x, "data.frame")) {
    return(new_adapted(x, list(table = x), NULL, list()))
  }
  read <- tryCatch(cq_adapt(x, ...), simpleError = function(e) {
    abort(
      "catchq could not read this ", model_class(x), " object (", conditionMessage(e),
      "). Give the whole fit, as the framework returned it."
    )
  })
  if (inherits(read, "catchq_adapted")) read else as_adapted(read, x)
}

new_adapted <- function(object, tables, findings, settings) {
  parts <- list(object = object, tables = tables, findings = findings, settings = settings)
  structure(parts, class = "catchq_adapted")
}

# `read` is the plain value of a cq_adapt() method.
as_adapted <- function(read, object) {
  if (is.data.frame(read)) {
    read <- list(observations = read)
  }
  tables <- adapted_tables(read)
  settings <- adapted_settings(read, model_class(object))
  if (!is.null(tables[["observations"]]) && !nrow(tables[["observations"]])) {
    abort("This ", settings$framework, " fit has no abundance index, so there is nothing to check.")
  }
  unconverged <- finding(
    "warning", "fit_not_converged", if (isFALSE(settings[["converged"]])) settings$framework,
    "The model did not converge.", "Refit it first."
  )
  adapted <- new_adapted(object, tables, add_findings(read[["findings"]], unconverged), settings)
  adapted$covariance <- read[["covariance"]]
  if (!is.null(adapted$covariance) && !is.data.frame(adapted$covariance)) {
    abort("A cq_adapt() method's covariance must be a data frame with a first column name.")
  }
  adapted
}

adapted_tables <- function(read) {
  main <- c("observations", "trajectory", "forecast", "likelihood")
  tables <- if (is.list(read)) Filter(Negate(is.null), c(read[main], read[["tables"]]))
  if (!length(setdiff(names(tables), main[-1])) || !all(vapply(tables, is.data.frame, NA))) {
    abort("A cq_adapt() method must return a fit table, or a list with one as observations.")
  }
  if (NROW(tables[["trajectory"]]) && is.null(tables$trajectory[["depletion"]])) {
    tables$trajectory$depletion <- NA_real_
  }
  tables
}

# What is not known is left out, and is never NA. Lists stay lists on their way to Python.
adapted_settings <- function(read, class) {
  one <- function(name, as) {
    value <- if (length(read[[name]])) as(read[[name]][[1]])
    if (length(value) == 1 && !is.na(value) && !is.infinite(value)) value
  }
  several <- function(name) if (!is.null(read[[name]])) as.list(as.character(read[[name]]))
  framework <- one("framework", as.character) %||% class
  texts <- c("framework_version", "biomass_label", "f_label", "edits_table", "refit_with")
  settings <- c(
    list(
      framework = framework, framework_title = one("framework_title", as.character) %||% framework,
      converged = one("converged", as.logical), objective = one("objective", as.double),
      parameter_count = one("parameter_count", as.integer), gradient = one("gradient", as.double),
      on_bounds = several("on_bounds"), variances_at_zero = several("variances_at_zero"),
      edits = several("edits"),
      refusals = if (length(read[["refusals"]])) as.list(read[["refusals"]]),
      user_adapter = if (!isTRUE(read[["trusted"]])) TRUE
    ),
    lapply(stats::setNames(nm = texts), one, as.character),
    read[["settings"]]
  )
  Filter(Negate(is.null), settings[!duplicated(names(settings))])
}

#' @export
print.catchq_adapted <- function(x, ...) {
  rows <- paste0(names(x$tables), " (", vapply(x$tables, nrow, 1L), " rows)")
  cat("A ", x$settings$framework, " object, adapted for catchq: ", toString(rows), "\n", sep = "")
  invisible(x)
}

adapted_parts <- function(x) {
  list(tables = x$tables, findings = x$findings, settings = x$settings, paths = as.list(x$paths))
}
