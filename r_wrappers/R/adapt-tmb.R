# The covariance of a TMB model's predictions, from the joint Hessian of its effects.

#' A covariance table from a TMB model
#'
#' Gives the covariance of a fitted model's log predictions and log quantities, for the argument
#' `covariance` of [cq_check_cv()] and [cq_measure_influence()], or for a method of [cq_adapt()]
#' to return. It evaluates the model about once for each parameter, and fits nothing.
#'
#' @param object What `TMB::MakeADFun()` returned, after it has been optimised.
#' @param predictions The name of the log predicted indices, in `REPORT()` or `ADREPORT()`. There
#'   must be one for each row of the fit table, in its order. Several names are joined in turn.
#' @param quantities The reported names of the logs of any of biomass, f, recruits and catch, such
#'   as `c(biomass = "log_ssb")`. The last element of each is taken.
#' @param held The names of the parameters that are variances or correlations. They are held at
#'   their estimates. Give `character()` if the model estimates none.
#' @return A square table, with a first column `name`.
#' @examples
#' \dontrun{
#' nlminb(object$par, object$fn, object$gr)
#' covariance <- cq_tmb_covariance(object, "log_index", c(biomass = "log_ssb"), held = "log_sd")
#' cq_check_cv(fit_table, covariance = covariance)
#' }
#' @export
cq_tmb_covariance <- function(object, predictions, quantities = character(), held) {
  check_tmb_arguments(object, quantities, held)
  read <- function(report) {
    last <- function(name) utils::tail(report(name), 1)
    list(unlist(lapply(predictions, report)), vapply(quantities, last, 1))
  }
  matrix <- tmb_covariance(object, read, names(object$env$par) %in% held)$matrix
  names <- c(paste0("row_", seq_len(nrow(matrix) - length(quantities))), names(quantities))
  data.frame(name = names, `colnames<-`(matrix, names))
}

check_tmb_arguments <- function(object, quantities, held) {
  if (!is.list(object) || !is.function(object[["report"]]) || !is.environment(object[["env"]])) {
    abort("object must be what TMB::MakeADFun() returned, after it has been optimised.")
  }
  if (missing(held) || !all(held %in% names(object$par))) {
    abort(
      "held must name the model's variance and correlation parameters, or be character(). Its ",
      "fixed effects are ", toString(unique(names(object$par))), "."
    )
  }
  if (sum(quantity_names %in% names(quantities)) != length(quantities)) {
    abort("Each of quantities needs its own name, from ", toString(quantity_names), ".")
  }
}

# `read(report)` gives the log predictions and a state, from which `quantities` gives the named log
# quantities. `held` marks parameters. `times` may give the time of each of the `parameters` and of
# the `values` that are read, if a value depends only on those of its own time and of time NA.
# `cov_fixed` is that of the fit's sdreport, if it has one.
tmb_covariance <- function(tmb, read, held, quantities = identity, times = NULL, cov_fixed = NULL) {
  at <- tmb$env$last.par.best
  last <- tmb$env$last.par
  on.exit(tmb$env$last.par <- last)
  report_at <- tmb_reporter(tmb)
  found <- read(report_at(at))
  values <- function(par) unlist(read(report_at(par)), use.names = FALSE)
  slopes <- sparse_jacobian(values, at, which(!held), times)
  covariance <- joint_covariance(tmb, at, slopes, held, cov_fixed)
  own <- seq_along(found[[1]])
  change <- jacobian(quantities, found[[2]])
  across <- change %*% covariance[-own, , drop = FALSE]
  among <- across[, -own, drop = FALSE] %*% t(change)
  across <- across[, own, drop = FALSE]
  list(
    matrix = unname(rbind(cbind(covariance[own, own], t(across)), cbind(across, among))),
    quantities = exp(quantities(found[[2]]))
  )
}

# For any parameters, a function that gives a reported value by its name.
tmb_reporter <- function(tmb) {
  delayedAssign("taped", needs_package("TMB")("MakeADFun")(
    tmb$env$data, tmb$env$parameters,
    type = "ADFun", ADreport = TRUE, DLL = tmb$env$DLL, silent = TRUE
  ))
  function(par) {
    delayedAssign("plain", tmb$report(par))
    delayedAssign("derived", taped$fn(par))
    function(name, taped = is.null(plain[[name]])) {
      value <- if (taped) reported(derived, name) else plain[[name]]
      if (!length(value)) abort("The model does not report ", name, ".")
      value
    }
  }
}

# Parameters of different times move together, so that a few evaluations give every column.
sparse_jacobian <- function(values, at, free, times, step = 1e-6) {
  base <- values(at)
  if (!all(is.finite(base))) {
    abort("Some of the model's log predictions or quantities are not finite.")
  }
  time <- (times$parameters %||% rep(NA, length(at)))[free]
  turn <- -free
  timed <- !is.na(time)
  turn[timed] <- stats::ave(free[timed], time[timed], FUN = seq_along)
  cells <- lapply(split(seq_along(free), turn), function(moved) {
    j <- free[moved]
    slope <- (values(replace(at, j, at[j] + step)) - base) / step
    i <- which(slope != 0)
    owner <- if (timed[moved[1]]) match(times$values[i], time[moved]) else rep(1, length(i))
    cbind(i, j[owner], slope[i])
  })
  cells <- do.call(rbind, cells)
  needs_package("Matrix")("sparseMatrix")(
    cells[, 1], cells[, 2],
    x = cells[, 3], dims = c(length(base), length(at))
  )
}

# That of the random effects given the fixed ones, and then what the fixed effects add.
joint_covariance <- function(tmb, at, slopes, held, cov_fixed) {
  random <- tmb$env$random
  fixed <- setdiff(which(!held), random)
  gradient <- function(values) as.double(tmb$env$f(replace(at, fixed, values), order = 1))
  hessian <- jacobian(gradient, at[fixed])
  curvature <- hessian[fixed, , drop = FALSE]
  total <- as.matrix(slopes[, fixed, drop = FALSE])
  covariance <- matrix(0, nrow(slopes), nrow(slopes))
  if (length(random)) {
    sparse <- needs_package("Matrix")
    inner <- tmb$env$spHess(at, random = TRUE)
    inner@factors <- list() # TMB overwrites this matrix in place
    factor <- at_minimum(sparse("Cholesky")(inner, LDL = FALSE))
    solved <- function(right) as.matrix(sparse("solve")(factor, as.matrix(right)))
    cross <- hessian[random, , drop = FALSE]
    direct <- slopes[, random, drop = FALSE]
    follows <- solved(cross)
    covariance <- as.matrix(direct %*% solved(sparse("t")(direct)))
    total <- total - as.matrix(direct %*% follows)
    curvature <- curvature - crossprod(cross, follows)
    # A parameter near the end of a logit scale owes much of its curvature to Laplace's determinant.
    if (identical(rownames(cov_fixed), names(tmb$par)) && all(is.finite(cov_fixed))) {
      whole <- diag(at_minimum(solve(cov_fixed, tol = 0)))[!held[-random]]
      diag(curvature) <- replace_where(diag(curvature), diag(curvature) < 0.9 * whole, whole)
    }
  }
  # A parameter that is unused, or at the end of a logit scale, moves nothing and has no curvature.
  acts <- abs(diag(curvature)) > 1e-4 | colSums(abs(total) > 1e-4) > 0
  if (any(acts)) {
    root <- at_minimum(chol((curvature + t(curvature))[acts, acts] / 2))
    spread <- backsolve(root, t(total[, acts, drop = FALSE]), transpose = TRUE)
    covariance <- covariance + crossprod(spread)
  }
  (covariance + t(covariance)) / 2
}

at_minimum <- function(factor) {
  refuse <- function(e) {
    abort(
      "The fit's Hessian is not positive definite, so it gives no covariance. Check that the ",
      "model has converged, and fix any parameter that the data cannot estimate."
    )
  }
  tryCatch(factor, error = refuse, warning = refuse)
}
