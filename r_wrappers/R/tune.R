#' Estimate the last year's F by tuning a VPA
#'
#' Extrapolates each fleet's catchability at each age to the last year, and solves for the F that
#' agrees with the fleets' catches in that year. Gives bootstrap limits, a retrospective, and the
#' answer's sensitivity to each fleet, to the oldest-age rule and to the method.
#'
#' @param catch An `FLStock`, the path of a Lowestoft index file or folder, or a catch table.
#' @param fleets An `FLIndices`, the path of a tuning file, or a fleets table, in place of the
#'   stock's own.
#' @param method `"armstrong"`, `"lewy"`, `"laurec-shepherd"`, `"hybrid"`, or `"auto"`, which is
#'   Armstrong's for commercial fleets and Laurec-Shepherd for surveys.
#' @param combine Weight the fleets by `"catch"` or by `"precision"`, or choose (`"auto"`).
#' @param plus_group An age, or `"none"`. By default the last age, lowered if catches are sparse.
#' @param mean_f_ages The ages of mean F, as in `2:6`.
#' @param first_year,last_year The first and last years to use.
#' @param only The fleets to use.
#' @param kind `"survey"` or `"cpue"`, named by fleet.
#' @param fleet_ages,fleet_years The ages and years to use, named by fleet, as in
#'   `list(IBTS = 1:4)` or `c(IBTS = "1990-2011")`.
#' @param oldest_ratio F at the oldest true age, over the mean of the next younger ages.
#' @param oldest_ages How many younger ages are in that mean.
#' @param span The share of a series in each local line. By default all points but one.
#' @param robustness Robustness passes of the local line.
#' @param min_se The least log SD that a series is credited with when weighted by precision.
#' @param pope Whether to use Pope's approximation in place of the exact catch equation.
#' @param project Years ahead to project catchability.
#' @param bootstrap Bootstrap replicates. 0 gives no limits.
#' @param retro Retrospective peels, which also compare the methods. 0 gives neither.
#' @param sensitivity Whether to rerun without each fleet, and with other F at the oldest age. By
#'   default yes, unless `bootstrap` and `retro` are both 0.
#' @param seed The bootstrap's seed.
#' @param column Your names for catchq's columns, as in `c(year = "Yr")`. A name such as
#'   `fleets.year` or `catch.year` is for one table.
#' @param sheet,fleets_sheet The sheets of an Excel workbook that hold the catch and the fleets.
#' @return A [result][catchq_result] with the tables `terminal`, `estimates`, `summary`,
#'   `catchability`, `fleet_estimates`, `creep`, `retro` and `stocks`, and, unless turned off,
#'   `mohn`, `methods`, `leave_out` and `sensitivity`.
#' @references Armstrong, D.W. (1985). Catchability analysis. ICES C.M. 1985/Assess:9, Appendix 2.
#' @examplesIf cq_available()
#' tuned <- cq_tune_f(cq_example("catch"), cq_example("fleets"), mean_f_ages = 3:6)
#' tuned
#' tuned$creep
#' @export
cq_tune_f <- function(catch, fleets = NULL, method = "auto", combine = "auto", plus_group = NULL,
                      mean_f_ages = NULL, first_year = NULL, last_year = NULL, only = NULL,
                      kind = NULL, fleet_ages = NULL, fleet_years = NULL, oldest_ratio = 1,
                      oldest_ages = 3, span = NULL, robustness = 0, min_se = 0.2, pope = FALSE,
                      project = 2, bootstrap = 1000, retro = 5, sensitivity = NULL, seed = 1,
                      column = NULL, sheet = NULL, fleets_sheet = NULL) {
  as_ranges <- function(x) if (length(x)) lapply(x, paste, collapse = " ")
  call_python(
    "tune_f",
    catch = as_source(catch), fleets = as_source(fleets), method = method, combine = combine,
    plus_group = plus_group, mean_f_ages = mean_f_ages, first_year = first_year,
    last_year = last_year, only = only, kind = kind, fleet_ages = as_ranges(fleet_ages),
    fleet_years = as_ranges(fleet_years), oldest_ratio = oldest_ratio, oldest_ages = oldest_ages,
    span = span, robustness = robustness, min_se = min_se, pope = pope, project = project,
    bootstrap = bootstrap, retro = retro, sensitivity = sensitivity, seed = seed, column = column,
    sheet = sheet, fleets_sheet = fleets_sheet
  )
}
