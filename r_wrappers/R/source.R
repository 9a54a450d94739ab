# What Python receives for an input: a path, a data frame or a result.
as_source <- function(x) {
  x <- as_model(x)
  if (!is_plain(x, "catchq_adapted")) {
    return(x)
  }
  x$tables$table %||% do.call(call_python, c("from_adapter", adapted_parts(x)))
}

# As as_source(), but a model's object stays in R, adapted.
as_model <- function(x) {
  if (is.null(x) || is_plain(x, c("data.frame", "catchq_result"))) {
    return(x)
  }
  if (!isS4(x) && is.character(x) && length(x) == 1 && !is.na(x)) {
    path <- path.expand(unname(x))
    return(if (is_r_file(path)) adapt_file(path) else path)
  }
  adapt(x)
}
