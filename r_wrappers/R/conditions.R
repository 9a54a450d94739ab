# Raises an error of class catchq_error. An input error is one that the caller can fix.
abort <- function(..., class = "catchq_input_error") {
  stop(errorCondition(paste0(...), class = union(class, "catchq_error")))
}

warn <- function(...) {
  warning(warningCondition(paste0(...), class = "catchq_warning"))
}

`%||%` <- function(x, y) {
  if (is.null(x)) y else x
}
