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
                        include_withheld = FALSE, rule = "evidence", default_cv = 0.2,
                        errors_in = "auto", jobs = 1, scheduler = NULL, time_limit = NULL) {
  call_python(
    "reweight",
    fit = as_model(fit), refit = refit, out = as_paths(out), files = as_paths(files),
    max_refits = max_refits, tolerance = tolerance, series = series, parameters = parameters,
    kind = kind, include_withheld = include_withheld, rule = rule, default_cv = default_cv,
    errors_in = errors_in, jobs = jobs, scheduler = scheduler, time_limit = time_limit
  )
}
