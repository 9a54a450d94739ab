# A fit's covariance, on its way to Python.

quantity_names <- c("biomass", "f", "recruits", "catch")

supplied_covariance <- function(adapted) {
  adapted[["covariance"]]
}

# For `rows`, which are Python's observations. The matrices go into `folder` as bare doubles.
save_covariance <- function(adapted, rows, folder, ...) {
  # An adapter that can compute one has a function that is named for its framework.
  name <- paste0("covariance_of_", adapted$settings[["framework"]])
  of_fit <- get0(name, environment(save_covariance), inherits = FALSE)
  if (is.null(of_fit)) {
    return(NULL)
  }
  if (isFALSE(adapted$settings[["converged"]])) {
    abort("The model did not converge, so its Hessian gives no covariance. Refit it first.")
  }
  found <- of_fit(adapted$object, rows, ...)
  for (name in intersect(c("matrix", "correlation"), names(Filter(length, found)))) {
    writeBin(as.double(found[[name]]), file.path(folder, name))
  }
  name <- as.character(names(found$quantities))
  last <- as.double(utils::tail(c(NA, adapted$tables[["trajectory"]][["year"]]), 1))
  year <- replace_where(last, name == "catch", adapted$tables[["forecast"]][["year"]] %||% NA)
  data.frame(name, year, value = as.double(found$quantities))
}

# By central differences, with a row for each of the function's values.
jacobian <- function(f, at, step = 1e-5) {
  count <- length(f(at))
  slope <- function(j) {
    (f(replace(at, j, at[j] + step)) - f(replace(at, j, at[j] - step))) / (2 * step)
  }
  matrix(vapply(seq_along(at), slope, numeric(count)), count, length(at))
}
