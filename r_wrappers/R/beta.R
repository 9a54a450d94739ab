#' Is CPUE proportional to abundance?
#'
#' Estimates beta in CPUE = q N^beta, allowing for the error in the surveys that measure N. Beta
#' below 1 is hyperstability. It needs two surveys and one CPUE series, one survey and two CPUE
#' series, or one of each when the survey's error is known.
#'
#' @param indices A table of survey and CPUE series, the path of one or of a Lowestoft tuning
#'   file, an `FLIndices` object, or a model's fit.
#' @param method `"two-stage"` is the published fit of each stock and age, and then a
#'   meta-analysis. `"one-stage"` fits all series at once. `"auto"` takes that from 10 CPUE series
#'   on.
#' @param by Columns that sort the CPUE series into groups, each with its own distribution.
#' @param only The series to use, surveys included.
#' @param kind `"survey"` or `"cpue"`, named by series, in place of what the input says.
#' @param survey_cv A survey's total CV, named by series, to be held fixed.
#' @param min_years The years that CPUE must share with a survey in a published fit.
#' @param min_phi A published fit is rejected if the variance of log abundance is below this.
#' @param cpue_decline The fall in CPUE, as a fraction, to translate into a fall in abundance.
#' @param draws The length of the one-stage model's chain.
#' @param seed The seed of that chain.
#' @param trust_surveys Whether to skip the test that the surveys follow the stock.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `estimates`, `population`, `published`,
#'   `surveys`, `distributions`, `regions` and `observations`.
#' @references Harley, S.J., Myers, R.A. and Dunn, A. (2001). Is catch-per-unit-effort
#'   proportional to abundance? Canadian Journal of Fisheries and Aquatic Sciences 58: 1760-1772.
#' @examplesIf cq_available()
#' beta <- cq_estimate_beta(cq_example("indices"))
#' beta
#' beta$estimates
#' @export
cq_estimate_beta <- function(indices, method = "auto", by = NULL, only = NULL, kind = NULL,
                             survey_cv = NULL, min_years = 9, min_phi = 0.06, cpue_decline = 0.4,
                             draws = 3000, seed = 1, column = NULL, sheet = NULL,
                             trust_surveys = FALSE) {
  call_python(
    "estimate_beta",
    indices = as_source(indices), method = method, by = by, only = only, kind = kind,
    survey_cv = survey_cv, min_years = min_years, min_phi = min_phi, cpue_decline = cpue_decline,
    draws = draws, seed = seed, column = column, sheet = sheet, trust_surveys = trust_surveys
  )
}

#' A published prior for beta
#'
#' Gives one of the three published priors for age-specific trawl CPUE and, given a stock's own
#' estimate, the posterior.
#'
#' @param group `"cod"`, `"flatfish"` or `"gadiformes"`.
#' @param estimate A result of [cq_estimate_beta()], a folder that holds one, or its input.
#' @param correct_bias Whether to lower the prior's mean by 10%, as its authors advise.
#' @param widen Multiply the prior's variance by this.
#' @param whole_stock Whether to use the prior on indices that have no ages.
#' @inheritParams cq_estimate_beta
#' @return A [result][catchq_result] with the table `prior` and, given an estimate, `posterior`.
#' @inherit cq_estimate_beta references
#' @examplesIf cq_available()
#' cq_beta_prior("cod", correct_bias = TRUE, widen = 1.5)
#' @export
cq_beta_prior <- function(group, estimate = NULL, correct_bias = FALSE, widen = 1,
                          whole_stock = FALSE, cpue_decline = 0.4) {
  call_python(
    "beta_prior",
    group = group, estimate = as_source(estimate), correct_bias = correct_bias, widen = widen,
    whole_stock = whole_stock, cpue_decline = cpue_decline
  )
}
