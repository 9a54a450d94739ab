# What Python receives for an input: a path, a data frame, a result, or a handle on an object.
as_source <- function(x) {
  if (are_paths(x)) {
    return(as.list(as_paths(unlist(x))))
  }
  if (is.null(x) || is_plain(x, c("data.frame", "catchq_result"))) x else as_model(x)
}

# Several DATRAS files, as a vector or a bare list.
are_paths <- function(x) {
  if (isS4(x) || !length(x)) {
    return(FALSE)
  }
  if (is.character(x)) {
    return(length(x) > 1 && !anyNA(x))
  }
  is_path <- function(item) !isS4(item) && is.character(item) && length(item) == 1 && !is.na(item)
  identical(class(x), "list") && all(vapply(x, is_path, logical(1)))
}

# A model stays in R, even as a data frame, so that it can be given back as it was.
as_model <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  if (!isS4(x) && is.character(x) && length(x) == 1 && !is.na(x)) as_paths(x) else hold(x)
}

# Several fits are paths, or a bare list that no framework claims as one fit.
as_models <- function(x) {
  bare <- !isS4(x) && is.list(x) && identical(class(stand_in(x)), "list")
  if (bare || (is.character(x) && length(x) > 1)) lapply(x, as_model) else as_model(x)
}

# A covariance matrix becomes a table, whose first column has the names.
as_square <- function(x) {
  if (length(dim(x)) != 2 || is.data.frame(x)) {
    return(as_source(x))
  }
  x <- as.matrix(x)
  data.frame(name = rownames(x, do.NULL = FALSE), unname(x))
}

as_sources <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  if (is_plain(x, c("catchq_result", "data.frame"))) list(x) else lapply(unname(x), as_source)
}

as_paths <- function(x) {
  if (is.character(x)) path.expand(unname(x)) else x
}

# Values by name, as text such as "spring=1996". A name may come twice, or hold several values.
as_pairs <- function(x) {
  if (is.null(names(x))) unlist(x) else paste0(rep(names(x), lengths(x)), "=", unlist(x))
}
