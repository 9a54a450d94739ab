# The files named adapt*.R need only base R, since Python sources them through rpy2.

#' Adapters for assessment frameworks
#'
#' Five S3 generics connect catchq to a model. There are methods for SAM, SPiCT, rema, JABBA,
#' WHAM, `r4ss::SS_output()` lists, FLR and FLSAM. Your own script or package can add a model in the
#' same way, and needs only a method of `cq_adapt()`.
#'
#' @section Reading:
#' `cq_adapt()` reads a model's object. Every `cq_` function calls it, so call it yourself only to
#' add one-step-ahead residuals. A method returns a fit table (series, year, observed, predicted,
#' and cv or sd_log), or a plain list with that table as `observations`. The list may also have:
#'
#' * `trajectory`: a table of year, biomass, f and depletion, and the model's own status measures,
#'   such as b_bmsy and f_fmsy. `biomass_label` and `f_label` say what biomass and f are. It may
#'   have recruits, and the 95% limits biomass_low, biomass_high, f_low and f_high.
#' * `forecast`: one row of year, catch, catch_low, catch_high and basis, which is in words.
#' * `likelihood`: a table of component, fleet and value, whose values add up to the objective.
#' * `covariance`: a square table with a first column `name`, of the log predictions in the order of
#'   `observations`, and then of the logs of any of biomass, f, recruits and catch.
#'   [cq_tmb_covariance()] makes it for a TMB model.
#' * `framework`, `framework_title` and `framework_version`: the model's name in results, its name
#'   in sentences, and its version. The name is the object's class by default.
#' * `converged`, `objective` (the negative log likelihood), `parameter_count` (fixed effects),
#'   `gradient` (the largest, in absolute value) `variances_at_zero` (the names of estimated
#'   variances that went to zero, which is a result) and `on_bounds` (those of other parameters).
#' * `findings`: a table of level, code, subject, message and advice, and perhaps series and age.
#' * `edits`: what the model can take, of `"set_error"`, `"free_error"`, `"drop_years"`,
#'   `"replace_observations"`, `"power"`, `"power_prior"`, `"drop_series"`, `"split_q"`,
#'   `"drift_q"`, `"correlate_ages"`, `"split_sd"` and `"peel"`. The first four are the default.
#'   `refusals` is a named list of sentences that say why an edit cannot be made. The columns
#'   `takes_power`, `takes_drop` and `takes_own_sd` narrow those three edits to some rows.
#' * `refit_with`: the call that fits `model_input`, as text for the summary.
#' * `tables` and `settings`: named lists of further tables, such as catch and fleets, and further
#'   settings. With `edits_table = "fleets"`, advice goes into that table.
#' * `trusted = TRUE`: the tables are just what the model fitted. They are then spared the checks
#'   for typing errors: CVs that look like percentages, repeated rows, and similar names.
#'
#' If the method has an argument `osa`, a fit in `NAME.rds` is given the contents of
#' `NAME.osa.rds`, where that exists. `cq_check_cv(fit, osa = TRUE)` calls it with `osa = TRUE`,
#' and reads the column `osa_residual`.
#'
#' A bare list or an S4 object is offered to every method of `cq_recognise()`. If
#' `cq_recognise.NAME()` returns `TRUE`, the object is treated as one of class `NAME`. An error
#' counts as `FALSE`. Look at the object through `attr()`, since `names()` and `$` load an S4
#' object's package.
#'
#' @section Writing back and refitting:
#' `cq_translate()` puts the new errors into the model's own terms. A method returns
#' `list(columns, findings)`, where `columns` is a data frame of further columns with one row for
#' each observation, and `findings` may be `NULL`. It refuses an edit by raising an error of class
#' `catchq_error`. Without a method, `applied$new_input` is the fit table with its new errors.
#'
#' `cq_write_back()` makes the model's new input for [cq_apply_advice()]. Without a method, that is
#' `applied$new_input`. `cq_refit()` fits the input for [cq_reweight()]. It refits SAM, SPiCT, rema,
#' JABBA and WHAM 2 with the fit's own settings.
#'
#' @param x A model's fit. For FLR, an FLStock, FLIndices or FLXSA, or a list of several.
#' @param osa One-step-ahead residuals as the framework gives them, `TRUE` to compute them, or
#'   `FALSE` for none. By default they are computed for a live SPiCT or rema fit.
#' @param as The class whose method is asked.
#' @param observations The fit's rows, with `new_sd_log`, `new_cv`, `new_observed`, `new_used`,
#'   `new_beta`, `changed`, `error_changed` and `error_rule`. The rule is `"fixed"` or `"free"` for
#'   a series' whole error, or `"keep"`, where only single years may change. The model's structure
#'   changes by `dropped`, `new_q_block` (0 keeps the present q), `drift_q`, `correlate_ages`,
#'   `own_sd` and `peel`. Return the column `new_series` if the refit will rename a row's series.
#' @param applied The result of [cq_apply_advice()]. Its `observations` table has those rows, and
#'   the columns from `cq_translate()`.
#' @param input What `cq_write_back()` returned.
#' @param ... Passed to methods. `cq_refit()` passes them on to the framework's fitting function.
#' @return Where the method names its `framework`, as catchq's own do, `cq_adapt()` returns a list
#'   of `object`, `tables`, `findings` and `settings`, which any `cq_` function takes in place of
#'   the fit. Otherwise it returns the method's value.
#' @examplesIf cq_available()
#' cq_adapt.my_model <- function(x, ...) x$fitted_indices
#' fit <- structure(list(fitted_indices = cq_example("fit")), class = "my_model")
#' cq_adapt(fit)[1:3, ]
#' @export
cq_adapt <- function(x, ...) {
  dispatch <- function(x, ...) UseMethod("cq_adapt", stand_in(x))
  caller <- list2env(list(x = x), parent = parent.frame()) # so that its own methods are found
  read <- do.call(dispatch, c(quote(x), lapply(list(...), enquote)), envir = caller)
  if (!is.data.frame(read) && has_elements(read, "framework")) as_adapted(read, x) else read
}

#' @rdname cq_adapt
#' @export
cq_recognise <- function(x, ..., as) {
  UseMethod("cq_recognise", structure(list(), class = as))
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
    "catchq cannot read a ", model_class(x), ". Give a path, a data frame, a result, or a ",
    "model's fit. ?cq_adapt lists the models that it reads, and shows how to add one.",
    class = c("catchq_unknown_object", "catchq_input_error")
  )
}

#' @export
cq_recognise.default <- function(x, ...) {
  FALSE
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
    "catchq cannot refit a ", model_class(x), " itself. Give refit, a function of your own, or ",
    "add a method of cq_refit()."
  )
}

# What to dispatch on. Several frameworks return a bare list, and dispatch on an S4 object fails
# when its package is missing.
stand_in <- function(x) {
  classes <- as.character(attr(x, "class"))
  if (isS4(x) || is.list(x)) {
    claims <- function(as) isTRUE(tryCatch(cq_recognise(x, as = as), error = function(e) FALSE))
    classes <- union(classes, Filter(claims, recognisers()))
  }
  structure(list(), class = if (length(classes)) classes else class(x))
}

# Methods are here, in the table where packages register theirs, or in the workspace.
method_places <- function() {
  home <- environment(cq_adapt)
  c(home, home[[".__S3MethodsTable__."]], globalenv())
}

recognisers <- function() {
  prefix <- "^cq_recognise[.]"
  methods <- grep(prefix, unlist(lapply(method_places(), names)), value = TRUE)
  sort(unique(sub(prefix, "", methods)), method = "radix")
}

model_class <- function(x) {
  oldClass(stand_in(x))[1]
}

# The method that `generic` would use for `x`, or NULL if that is the default.
method_for <- function(generic, x) {
  for (name in paste0(generic, ".", oldClass(stand_in(x)))) {
    for (place in method_places()) {
      if (is.function(place[[name]])) {
        return(place[[name]])
      }
    }
  }
}

is_plain <- function(x, class) {
  !isS4(x) && inherits(x, class)
}

translate <- function(x, observations) {
  translated <- cq_translate(x$object, observations)
  if (is.null(translated)) {
    return(NULL)
  }
  columns <- if (is.list(translated)) translated[["columns"]]
  if (!is.data.frame(columns) || nrow(columns) != nrow(observations)) {
    abort(
      "A cq_translate() method must return a list whose columns is a data frame, with one row ",
      "for each observation."
    )
  }
  list(columns = columns, findings = translated[["findings"]])
}

write_back <- function(x, applied) {
  cq_write_back(x$object, applied)
}
