# The fitted rows, the errors' covariance S, and the fit's C = Cov(mu) and K = Cov(g, mu).
linearised <- function(fit) {
  adapted <- adapt(fit, osa = FALSE)
  rows <- adapted$tables$observations
  rows <- rows[rows$used, ]
  folder <- withr::local_tempdir()
  quantities <- save_covariance(adapted, rows, folder)
  square <- function(name) {
    path <- file.path(folder, name)
    if (file.exists(path)) matrix(readBin(path, "double", 1e7), sqrt(file.size(path) / 8))
  }
  whole <- square("matrix")
  own <- seq_len(nrow(rows))
  named <- function(values) stats::setNames(values, quantities$name)
  list(
    rows = rows, r = log(rows$observed / rows$predicted) + (rows[["error"]] %||% "" == "lnorm") *
      rows$sd_log^2 / 2,
    S = outer(rows$sd_log, rows$sd_log) * (square("correlation") %||% diag(nrow(rows))),
    C = whole[own, own], K = `rownames<-`(whole[-own, own, drop = FALSE], quantities$name),
    sd = named(sqrt(diag(whole))[-own]), value = named(quantities$value)
  )
}

# A dropped series keeps a trace of its weight, since nothing else would estimate its q.
change_with_weight <- function(model, series, weight = 1e-4) {
  own <- model$rows$series == series
  lost <- (weight - 1) * solve(model$S) * outer(own, own)
  drop(model$K %*% solve(diag(nrow(lost)) + lost %*% model$C, lost %*% model$r))
}

# Each age has its own step.
change_with_step <- function(model, series, year) {
  rows <- model$rows
  later <- rows$series == series & rows$year >= year
  group <- rep_len(rows[["q_group"]] %||% 1, nrow(rows))
  steps <- later * outer(group, unique(group[later]), "==")
  weighted <- solve(model$S, steps)
  information <- crossprod(steps, weighted) - t(weighted) %*% model$C %*% weighted
  -drop(model$K %*% weighted %*% solve(information, crossprod(weighted, model$r)))
}

# The quantities as they are read from a fit.
outcome <- function(fit) {
  tables <- adapt(fit, osa = FALSE)$tables
  last <- utils::tail(tables$trajectory, 1)
  c(unlist(last[intersect(quantity_names, names(last))]), catch = tables[["forecast"]]$catch)
}

expect_predicts <- function(predicted, fit, refit) {
  real <- log(outcome(refit) / outcome(fit))[names(predicted)]
  miss <- abs(predicted - real) / pmax(0.02, abs(real) / 4)
  testthat::expect_gt(max(abs(real)), 0.02)
  testthat::expect_lt(max(miss), 1, label = toString(signif(c(predicted, real), 2)))
}
