#' Example data
#'
#' @param name The example. `"survey"` (Bay of Plenty, Francis, Hurst and Renwick 2001) and
#'   `"armstrong"` (Armstrong 1985) are the papers' tables. The rest are simulated: `"fit"`,
#'   `"long_survey"`, `"catch"`, `"fleets"`, `"pair"`, `"index"`, `"indices"` and `"many_stocks"`.
#'   `"model"` is a small fitted production model that catchq can edit and refit.
#' @return A data frame. For `"model"`, the path of a new temporary folder.
#' @examplesIf cq_available()
#' head(cq_example("survey"))
#' @export
cq_example <- function(name) {
  call_python("example", name = name)
}

#' Whether catchq's Python side works
#'
#' @return `TRUE` or `FALSE`. [cq_doctor()] says why not.
#' @examples
#' cq_available()
#' @export
cq_available <- function() {
  tryCatch(is.list(current_worker()), catchq_error = function(e) FALSE)
}
