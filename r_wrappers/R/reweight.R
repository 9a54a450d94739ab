#' Refit a model until its CVs settle
#'
#' Recommends CVs, applies them, refits, and repeats. A state-space model's residuals cannot judge
#' its CVs, so it is refitted with its SDs free. A failed refit or a cycle stops the loop, which
#' then returns the last good fit.
#'
#' @param fit A model's fit, the path of its output, or a fit table.
#' @param refit A function that takes the new input, as [cq_apply_advice()] makes it, and returns
#'   the new fit. SAM, SPiCT and rema need none, nor does a model with a [cq_refit()] method.
#' @param out A folder in which each refit's input gets a folder. Stock Synthesis and Casal2
#'   need it.
#' @param max_refits The most refits to run.
#' @param tolerance The CVs have settled when none would change by more than this share.
#' @param series Reweight these series only.
#' @inheritParams cq_apply_advice
#' @inheritParams cq_check_cv
#' @return A [result][catchq_result] with the tables `outcome`, `steps` and `trajectory`. `$fit` is
#'   the last good fit, and `$status` is `"settled"`, `"partly_settled"`, `"withheld"`, `"cycle"`,
#'   `"not_settled"` or `"refit_failed"`.
#' @examplesIf cq_available()
#' # A model that estimates only each series' catchability.
#' refit <- function(table) {
#'   weight <- 1 / table$cv^2
#'   ratio <- table$observed / table$predicted
#'   scale <- ave(weight * ratio, table$series) / ave(weight, table$series)
#'   transform(table, predicted = predicted * scale)
#' }
#' cq_reweight(cq_example("fit"), refit)
#' @export
cq_reweight <- function(fit, refit = NULL, out = NULL, files = NULL, max_refits = 10,
                        tolerance = 0.01, series = NULL, parameters = 2, kind = NULL,
                        include_withheld = FALSE, rule = "evidence", default_cv = 0.2) {
  if (!is.null(refit) && !is.function(refit)) {
    abort("refit must be a function that takes the new input and returns a fit.")
  }
  runs <- list(as_run(fit))
  has_refit <- !is.null(refit) || has_refit_method(runs[[1]]$model)
  failure <- NULL
  repeat {
    reply <- call_python(
      "step_for_r",
      fits = lapply(runs, .subset2, "source"), failure = failure, has_refit = has_refit,
      out = out, max_refits = max_refits, tolerance = tolerance, series = series,
      parameters = parameters, kind = kind, include_withheld = include_withheld, rule = rule,
      default_cv = default_cv
    )
    if (!is.null(result <- reply[["result"]])) {
      attr(result, "fit") <- runs[[result$outcome$refits + 1]]$fit
      return(structure(result, status = result$outcome$status))
    }
    model <- runs[[length(runs)]]$model
    folder <- if (!is.null(out)) file.path(out, paste0("refit_", length(runs)))
    applied <- do.call(cq_apply_advice, c(list(model, out = folder, files = files), reply[[1]]))
    input <- applied$model_input
    files <- if (is.character(input)) input
    run <- tryCatch(
      as_run(if (is.null(refit)) refit_model(model, input) else refit(input) %||% files),
      error = function(e) conditionMessage(e)
    )
    if (is.character(run)) failure <- run else runs <- c(runs, list(run))
  }
}

as_run <- function(fit) {
  if (is.null(fit)) {
    abort("there is no fit")
  }
  model <- as_model(fit)
  list(fit = fit, model = model, source = as_source(model))
}

has_refit_method <- function(model) {
  classes <- if (is_plain(model, "catchq_adapted")) oldClass(stand_in(model$object))
  found <- function(class) !is.null(utils::getS3method("cq_refit", class, optional = TRUE))
  any(vapply(classes, found, NA))
}

#' @export
`$.catchq_reweight` <- function(x, name) {
  if (name %in% c("fit", "status")) attr(x, name, exact = TRUE) else NextMethod()
}
