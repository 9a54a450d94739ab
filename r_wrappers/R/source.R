# What Python receives for an input: a path, a data frame or a result.
as_source <- function(x) {
  if (is.null(x) || is.data.frame(x) || inherits(x, "catchq_result")) {
    return(x)
  }
  if (is.character(x) && length(x) == 1 && !is.na(x)) {
    return(path.expand(unname(x)))
  }
  abort("catchq cannot read a ", class(x)[1], ". Give a path, a data frame or a result.")
}
