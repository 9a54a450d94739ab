#' A survey's true variance
#'
#' Estimates the error variance of a log survey index by comparing it with an independent VPA, and
#' splits it into sampling error and variation in catchability. Gives the CV to add to the sampling
#' CVs, and the precision that other numbers of stations would give.
#'
#' @param pair A table of `series`, `year`, `index`, `vpa` and optionally `cv`; or an index, if
#'   `vpa` is given.
#' @param vpa A result of [cq_tune_f()], an assessment, or a table of `year` and `vpa`.
#' @param drop_last How many of the VPA's last years to leave out.
#' @param last_year The last year of the VPA to use.
#' @param stations The survey's present number of stations, for the design table.
#' @param vpa_measure `"numbers"`, `"ssb"` or `"recruits"`: what to take from a tuned VPA.
#' @param min_age,max_age The ages summed from a VPA by age.
#' @param vpa_series The series of `vpa` to compare with, if not the one with the index's name.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `components`, `design` and `index`.
#' @references Pennington, M. and Godø, O.R. (1992). Measuring the effect of changes in
#'   catchability on the variance of marine survey abundance indices. ICES C.M. 1992/D:9.
#' @examplesIf cq_available()
#' split <- cq_split_variance(cq_example("pair"), drop_last = 3, stations = 120)
#' split
#' split$design
#' @export
cq_split_variance <- function(pair, vpa = NULL, drop_last = 0, last_year = NULL, stations = NULL,
                              vpa_measure = "numbers", min_age = NULL, max_age = NULL,
                              vpa_series = NULL, column = NULL, sheet = NULL) {
  call_python(
    "split_variance",
    pair = as_source(pair), vpa = as_source(vpa), drop_last = drop_last, last_year = last_year,
    stations = stations, vpa_measure = vpa_measure, min_age = min_age, max_age = max_age,
    vpa_series = vpa_series, column = column, sheet = sheet
  )
}

#' Filter, smooth and forecast an index
#'
#' Takes log abundance to be a random walk, seen through sampling error and an added CV. The
#' survey's error is estimated from the survey alone, unless `added_cv` or `survey_variance` fixes
#' it, or `index` is a result of [cq_split_variance()].
#'
#' @param index An index, survey or pair table, a fit, or a result of [cq_split_variance()].
#' @param method `"kalman"`, or the published `"ar1"` or `"ima"`.
#' @param added_cv The CV to add, as squares, to the sampling CVs. 0 gives rema's model.
#' @param survey_variance The whole error variance of the log index.
#' @param forecast How many years to forecast.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `index`, `forecast` and `series`.
#' @inherit cq_split_variance references
#' @examplesIf cq_available()
#' smoothed <- cq_smooth_index(cq_example("index"), added_cv = 0.25)
#' smoothed
#' tail(smoothed$index)
#' @export
cq_smooth_index <- function(index, method = "kalman", added_cv = NULL, survey_variance = NULL,
                            forecast = 1, column = NULL, sheet = NULL) {
  call_python(
    "smooth_index",
    index = as_source(index), method = method, added_cv = added_cv,
    survey_variance = survey_variance, forecast = forecast, column = column, sheet = sheet
  )
}
