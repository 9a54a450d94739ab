#' Write advice into a model's input
#'
#' Translates recommended CVs, extreme years, beta or tuned N and F into the model's own terms.
#' The fit and its files are never changed.
#'
#' The result's `model_input` is the new input:
#' * SAM: `data`, `conf`, `parameters` and `map`, for `do.call(sam.fit, model_input)`.
#' * SPiCT and rema: the list that `fit.spict()` or `fit_rema()` takes.
#' * JABBA: `cpue`, `se`, `fixed.obsE` and `sigma.est`, for `build_jabba()`.
#' * WHAM: elements of `index_info`, for `prepare_wham_input()`.
#' * FLR: the FLStock or the FLIndices.
#' * Stock Synthesis and Casal2: the folder `out`, with the new files and `changes.diff`.
#' * A table: that table, with its new values.
#'
#' @param fit A model's fit, the path of its output, an FLR object, a stock, or a table.
#' @param advice A result of [cq_check_cv()], `cq_split_variance()`, `cq_find_extremes()`,
#'   `cq_estimate_beta()`, `cq_beta_prior()` or `cq_tune_f()`; your own table of series, perhaps
#'   age and year, and cv, sd_log or used; or a list of these.
#' @param out A folder for the new input. Without it, nothing is written.
#' @param files The Stock Synthesis or Casal2 input files, or their folder, if they are not beside
#'   the report.
#' @param series Apply the advice to these series only.
#' @param match The advice's name for each series, as in `c(Acoustic = "winter survey")`.
#' @param stock The stock to take from advice that covers several.
#' @param cv,sd_log Your own total CV or log SD, named by series.
#' @param added_cv Your own CV to add to the sampling error, as squares, named by series.
#' @param free_sd Series whose SD the model is to estimate.
#' @param beta Your own beta, named by series.
#' @param power `"fixed"` or `"estimated"`. `"auto"` gives a prior where the model takes one.
#' @param whole_stock Whether to allow a published prior on an index without ages.
#' @param extreme_years `"downweight"` or `"drop"`.
#' @param include_withheld Whether to apply advice that was withheld because of misfit.
#' @param overwrite Whether to replace earlier new input in `out`, unless the model has been run
#'   there.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `series` and `observations` (or, for a tuned
#'   stock, `estimates`), and `$model_input`.
#' @examplesIf cq_available()
#' fit <- cq_example("fit")
#' applied <- cq_apply_advice(fit, cq_check_cv(fit))
#' applied
#' head(applied$model_input)
#' cq_apply_advice(fit, cv = c("trawl survey" = 0.3))
#' @export
cq_apply_advice <- function(fit, advice = NULL, out = NULL, files = NULL, series = NULL,
                            match = NULL, stock = NULL, cv = NULL, sd_log = NULL, added_cv = NULL,
                            free_sd = NULL, beta = NULL, power = "auto", whole_stock = FALSE,
                            extreme_years = "downweight", include_withheld = FALSE,
                            overwrite = FALSE, column = NULL, sheet = NULL,
                            errors_in = "auto", extra_sd = "off") {
  call_python(
    "apply_advice",
    fit = as_model(fit), advice = as_sources(advice), out = as_paths(out), files = as_paths(files),
    series = series, match = match, stock = stock, cv = cv,
    sd_log = sd_log, added_cv = added_cv, free_sd = free_sd, beta = beta, power = power,
    whole_stock = whole_stock, extreme_years = extreme_years, include_withheld = include_withheld,
    overwrite = overwrite, column = column, sheet = sheet, errors_in = errors_in, extra_sd = extra_sd
  )
}
