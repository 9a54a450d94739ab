# The files named adapt*.R need only base R, since Python sources them through rpy2.

#' Adapters for assessment frameworks
#'
#' Three S3 generics connect catchq to a model. There are methods for SAM, SPiCT, rema, JABBA,
#' WHAM, `r4ss::SS_output()` lists and FLR, and another package can add its own.
#'
#' `cq_adapt()` reads a model's object. Every `cq_` function calls it, so call it yourself only to
#' add one-step-ahead residuals. A method returns a fit table (series, year, observed, predicted,
#' and cv or sd_log), or a list of that table as `observations` and, optionally, `trajectory`
#' (year, biomass, f) and `converged`. The table is checked like any other.
#'
#' `cq_write_back()` makes the model's new input for [cq_apply_advice()]. Without a method, the new
#' input is the fit table with its new errors. `cq_refit()` fits that input for [cq_reweight()].
#' It refits SAM, SPiCT, rema, JABBA and WHAM 2 with the fit's own settings.
#'
#' @param x A model's fit. For FLR, an FLStock, FLIndices or FLXSA, or a list of several.
#' @param osa One-step-ahead residuals as the framework gives them, `TRUE` to compute them, or
#'   `FALSE` for none. By default they are computed for a live SPiCT or rema fit.
#' @param applied The result of [cq_apply_advice()]. Its `observations` table has the fit's rows,
#'   with `new_sd_log`, `new_cv`, `new_observed` and `new_used`.
#' @param input What `cq_write_back()` returned.
#' @param ... Passed to methods. `cq_refit()` passes them on to `fit_jabba()` or `fit_wham()`.
#' @return `cq_adapt()` returns a list that any `cq_` function takes in place of the fit.
#' @examplesIf cq_available()
#' cq_adapt.my_model <- function(x, ...) x$fitted_indices
#' fit <- structure(list(fitted_indices = cq_example("fit")), class = "my_model")
#' cq_adapt(fit)[1:3, ]
#' @export
cq_adapt <- function(x, ...) {
  UseMethod("cq_adapt", stand_in(x))
}

#' @rdname cq_adapt
#' @export
cq_translate <- function(x, observations, ...) {
  UseMethod("cq_translate", stand_in(x))
}

#' @rdname cq_adapt
#' @export
cq_write_back <- function(x, applied, ...) {
  UseMethod("cq_write_back", stand_in(x))
}

#' @rdname cq_adapt
#' @export
cq_refit <- function(x, input, ...) {
  UseMethod("cq_refit", stand_in(x))
}

#' @export
cq_adapt.default <- function(x, ...) {
  abort(
    "catchq cannot read a ", oldClass(stand_in(x))[1], ". Give a path, a data frame, a result, ",
    "or a fit from SAM, SPiCT, rema, JABBA, WHAM, r4ss or FLR. ?cq_adapt shows how to add a model.",
    class = c("catchq_unknown_object", "catchq_input_error")
  )
}

#' @export
cq_translate.default <- function(x, observations, ...) {
  NULL
}

#' @export
cq_write_back.default <- function(x, applied, ...) {
  applied$new_input
}

#' @export
cq_refit.default <- function(x, input, ...) {
  abort(
    "catchq can refit only SAM, SPiCT, rema, JABBA and WHAM itself. Give refit, a function of ",
    "your own."
  )
}

# What to dispatch on. Several frameworks return a bare list, and dispatch on an S4 object fails
# when its package is missing.
stand_in <- function(x) {
  classes <- as.character(attr(x, "class"))
  if (isS4(x)) {
    classes <- c(classes, if (!is.na(flr_kind(x))) "flr")
  } else if (is.list(x)) {
    has <- function(...) all(c(...) %in% attr(x, "names"))
    bare <- c(
      rema = has("rema_version", "input"), wham = has("wham_version", "input"),
      jabba = has("settings", "inputseries", "pars"), r4ss = has("SS_version", "FleetNames"),
      flr = !length(classes) && any(!is.na(vapply(x, flr_kind, "")))
    )
    classes <- c(classes, names(which(bare)))
  }
  structure(list(), class = if (length(classes)) classes else class(x))
}

is_plain <- function(x, class) {
  !isS4(x) && inherits(x, class)
}

# Any adapter's answer in the one form that the rest of the package uses.
adapt <- function(x, ...) {
  if (is_plain(x, "catchq_adapted")) {
    return(x)
  }
  if (is_plain(x, "data.frame")) {
    return(adapted(x, NULL, list(table = x)))
  }
  read <- tryCatch(cq_adapt(x, ...), simpleError = function(e) {
    abort(
      "catchq could not read this ", oldClass(stand_in(x))[1], " object (", conditionMessage(e),
      "). Give the whole fit, as the framework returned it."
    )
  })
  if (inherits(read, "catchq_adapted")) {
    return(read)
  }
  if (is.data.frame(read)) {
    read <- list(observations = read)
  }
  if (!is.list(read) || !is.data.frame(read$observations)) {
    abort("A cq_adapt() method must return a fit table, or a list with one as observations.")
  }
  tables <- list(observations = read$observations, trajectory = read$trajectory)
  adapted(
    x, oldClass(stand_in(x))[1], tables,
    converged = read$converged, settings = list(user_adapter = TRUE)
  )
}

adapted <- function(object, framework, tables, findings = NULL, version = NULL, converged = NULL,
                    settings = list()) {
  if (isFALSE(converged)) {
    findings <- rbind(findings, finding(
      "warning", "fit_not_converged", framework, "The model did not converge.", "Refit it first."
    ))
  }
  if (!is.null(tables$observations) && !nrow(tables$observations)) {
    abort("This ", framework, " fit has no abundance index, so there is nothing to check.")
  }
  version <- if (length(version)) as.character(version[[1]])
  about <- list(framework = framework, framework_version = version, converged = converged)
  structure(
    list(
      object = object, tables = Filter(Negate(is.null), tables), findings = findings,
      settings = Filter(Negate(is.null), c(about, settings))
    ),
    class = "catchq_adapted"
  )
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

finding <- function(level, code, subject, message, advice = "") {
  if (length(subject)) data.frame(level, code, subject, message, advice)
}

refuse_likelihood <- function(framework, series, likelihood) {
  if (length(series)) {
    abort(
      framework, " fits ", toString(unique(series)), " with ", likelihood, ", which catchq does ",
      "not understand. Refit with lognormal errors, or give the other series as a fit table."
    )
  }
}

write_back <- function(x, applied) {
  cq_write_back(x$object, applied)
}

translate <- function(x, observations) {
  cq_translate(x$object, observations)
}

needs_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("This needs the R package ", package, ". Install it.")
  }
  function(name) getExportedValue(package, name)
}

quietly <- function(code) {
  utils::capture.output(value <- suppressMessages(code))
  value
}
