#' Find extreme survey years
#'
#' Looks across species for years in which a survey caught unusually much or little of everything,
#' and for lasting shifts such as a new vessel. Estimates each year's multiplier on catchability,
#' and the added CV that those multipliers imply.
#'
#' @param survey Biomass by species and year, a table of tows, or a result of
#'   [cq_stratified_biomass()]. A table may be a data frame or a path.
#' @param tows The survey's tows, to test whether shared sampling error could explain a flag.
#' @param cpue A fit, or a result of [cq_check_cv()], whose CPUE residuals are compared with the
#'   flags.
#' @param covariates A table with `year`, optionally `survey`, and a column for each covariate.
#' @param method `"rank"` (published), `"local"` (trend-proof), or `"auto"`: local from 8 surveys.
#' @param species Your own species. They are left out of the test and the effects, then adjusted.
#' @param adjust Whether to adjust those species in the `"flagged"` years, or in `"all"`.
#' @param variants Whether to run the three published variants of the rank test too.
#' @param cpue_series The CPUE series that are comparable with the survey. The default is all.
#' @param bootstrap How many times to resample the tows. 0 turns that off.
#' @param seed The seed of the random draws.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `years`, `shifts`, `surveys`, `species`,
#'   `drivers` and `ratios`; and, where they apply, `adjusted`, `variants`, `sampling`,
#'   `covariates`, `cpue`, `agreement` and `trends`.
#' @references Francis, R.I.C.C., Hurst, R.J. and Renwick, J.A. (2003). Quantifying annual
#'   variation in catchability for commercial and research fishing. Fishery Bulletin 101: 293-304.
#' @examplesIf cq_available()
#' cq_find_extremes(cq_example("survey"))
#' mine <- cq_find_extremes(cq_example("long_survey"), species = "simulated species 1")
#' subset(mine$adjusted, flag != "none")
#' @export
cq_find_extremes <- function(survey, tows = NULL, cpue = NULL, covariates = NULL, method = "auto",
                             species = NULL, adjust = "flagged", variants = FALSE,
                             cpue_series = NULL, bootstrap = 1000, seed = 1, column = NULL,
                             sheet = NULL) {
  call_python(
    "find_extremes",
    survey = as_source(survey), tows = as_source(tows), cpue = as_source(cpue),
    covariates = as_source(covariates), method = method, species = species, adjust = adjust,
    variants = variants, cpue_series = cpue_series, bootstrap = bootstrap, seed = seed,
    column = column, sheet = sheet
  )
}

#' Estimate survey biomass from tows
#'
#' Sums, over strata, the area times the mean catch per area swept, and divides by the three
#' components of catchability. A tow without a species counts as zero.
#'
#' @param tows A table of tows, with catches in kg, or its path.
#' @param vulnerability The share of the fish in the net's path that it catches.
#' @param vertical_availability The share of the fish that are within the net's height.
#' @param areal_availability The share of the fish that are within the survey area.
#' @param species The species to estimate. The default is all.
#' @param common_strata Whether to use only the strata that were sampled in every year.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `biomass`, in tonnes, and `strata`.
#' @examplesIf cq_available()
#' tows <- data.frame(
#'   year = 2024, stratum = c("A", "A", "B", "B"), stratum_area_km2 = c(100, 100, 300, 300),
#'   swept_km2 = 0.05, kg_cod = c(10, 30, 0, 5)
#' )
#' cq_stratified_biomass(tows)$biomass
#' @export
cq_stratified_biomass <- function(tows, vulnerability = 1, vertical_availability = 1,
                                  areal_availability = 1, species = NULL, common_strata = FALSE,
                                  column = NULL, sheet = NULL) {
  call_python(
    "stratified_biomass",
    tows = as_source(tows), vulnerability = vulnerability,
    vertical_availability = vertical_availability, areal_availability = areal_availability,
    species = species, common_strata = common_strata, column = column, sheet = sheet
  )
}
