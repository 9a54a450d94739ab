# The hand-written part of the help pages whose functions are generated in analyses.R.

#' @name cq_read
#' @examplesIf cq_available()
#' cq_read(cq_example("fit"))
NULL

#' @name cq_check_cv
#' @examplesIf cq_available()
#' advice <- cq_check_cv(cq_example("fit"))
#' advice
#' head(advice$observations)
NULL

#' @name cq_find_extremes
#' @examplesIf cq_available()
#' cq_find_extremes(cq_example("survey"))
#' mine <- cq_find_extremes(cq_example("long_survey"), species = "simulated species 1")
#' subset(mine$adjusted, flag != "none")
NULL

#' @name cq_stratified_biomass
#' @examplesIf cq_available()
#' tows <- data.frame(
#'   year = 2024, stratum = c("A", "A", "B", "B"), stratum_area_km2 = c(100, 100, 300, 300),
#'   swept_km2 = 0.05, kg_cod = c(10, 30, 0, 5)
#' )
#' cq_stratified_biomass(tows)$biomass
NULL

#' @name cq_tune_f
#' @examplesIf cq_available()
#' tuned <- cq_tune_f(cq_example("catch"), cq_example("fleets"), mean_f_ages = 3:6)
#' tuned
#' tuned$creep
NULL

#' @name cq_split_variance
#' @examplesIf cq_available()
#' split <- cq_split_variance(cq_example("pair"), drop_last = 3, stations = 120)
#' split
#' split$design
NULL

#' @name cq_smooth_index
#' @examplesIf cq_available()
#' smoothed <- cq_smooth_index(cq_example("index"), added_cv = 0.25)
#' smoothed
#' tail(smoothed$index)
NULL

#' @name cq_estimate_beta
#' @examplesIf cq_available()
#' beta <- cq_estimate_beta(cq_example("indices"))
#' beta
#' beta$estimates
NULL

#' @name cq_beta_prior
#' @examplesIf cq_available()
#' cq_beta_prior("cod", correct_bias = TRUE, widen = 1.5)
NULL

#' @name cq_diagnose
#' @details `cq_part()` gives one analysis's own result, as [cq_apply_advice()] takes it.
#' @examplesIf cq_available()
#' diagnosis <- cq_diagnose(cq_example("fit"), surveys = cq_example("long_survey"))
#' diagnosis$added_cv
#' cq_part(diagnosis, "cv")
NULL

#' @name cq_apply_advice
#' @details For a model in R, `model_input` is what the model's own functions take, as catchq's
#'   manual lists for each. For a text model it is the folder `out`, with the new files and
#'   `changes.diff`. For a table it is that table, with its new values.
#' @examplesIf cq_available()
#' fit <- cq_example("fit")
#' applied <- cq_apply_advice(fit, cq_check_cv(fit))
#' applied
#' head(applied$model_input)
#' cq_apply_advice(fit, cv = c("trawl survey" = 0.3))
NULL

#' @name cq_reweight
#' @examplesIf cq_available()
#' # A model that estimates only each series' catchability.
#' refit <- function(table) {
#'   weight <- 1 / table$cv^2
#'   ratio <- table$observed / table$predicted
#'   scale <- ave(weight * ratio, table$series) / ave(weight, table$series)
#'   transform(table, predicted = predicted * scale)
#' }
#' cq_reweight(cq_example("fit"), refit)
NULL

#' @name cq_run_scenarios
#' @examplesIf cq_available()
#' cq_run_scenarios(cq_example("model"), only = "remedy")
NULL
