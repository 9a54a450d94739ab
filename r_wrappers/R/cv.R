#' Check a fit's assumed CVs
#'
#' Tests whether each series' assumed CVs match its residuals, estimates the CV to add for
#' variation in catchability, and recommends a CV for every observation. Given an index with no
#' model, it estimates the CV from scatter about a smooth curve.
#'
#' @param fit A model's fit, the path of its output, a fit table, or an index table.
#' @param parameters How many parameters were fitted to each series.
#' @param kind `"survey"` or `"cpue"`, named by series, in place of what the input says.
#' @param mean_cv Whether to replace each series' yearly sampling CVs by their mean.
#' @param pool_ages Whether to test the ages of a series together, as sharing one CV.
#' @param swept_area Series that estimate absolute biomass, so that their q can be judged.
#' @param rule `"evidence"` moves a CV only toward what the residuals imply. `"published"` is the
#'   papers' rule, which advises every series.
#' @param default_cv The CV that short series lean on: added for a survey, and the total for CPUE.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `series`, `observations`, `collection`,
#'   `defaults` and `q`; or, with no model, `series`, `implied` and `curves`.
#' @references Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2003). Quantifying annual
#'   variation in catchability for commercial and research fishing. Fishery Bulletin 101: 293-304.
#' @examplesIf cq_available()
#' advice <- cq_check_cv(cq_example("fit"))
#' advice
#' head(advice$observations)
#' @export
cq_check_cv <- function(fit, parameters = 2, kind = NULL, mean_cv = FALSE, pool_ages = FALSE,
                        swept_area = NULL, column = NULL, sheet = NULL, rule = "evidence",
                        default_cv = 0.2) {
  call_python(
    "check_cv",
    fit = as_source(fit), parameters = parameters, kind = kind, mean_cv = mean_cv,
    pool_ages = pool_ages, swept_area = swept_area, column = column, sheet = sheet, rule = rule,
    default_cv = default_cv
  )
}
