#' Read a fit, a stock or a table
#'
#' Every analysis reads its input in this way, so call this only to see or edit what was read.
#'
#' @param source A path, a data frame, or a model's fit.
#' @param column Your names for catchq's columns, as in `c(year = "Yr")`.
#' @param sheet The sheet of an Excel workbook.
#' @return A [result][catchq_result]. A fit gives `observations`; a stock gives `catch` and
#'   `fleets`.
#' @examplesIf cq_available()
#' cq_read(cq_example("fit"))
#' @export
cq_read <- function(source, column = NULL, sheet = NULL) {
  call_python("read", source = as_source(source), column = column, sheet = sheet)
}
