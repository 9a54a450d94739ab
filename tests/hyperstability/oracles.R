# Independent fits. Usage: Rscript oracles.R lavaan|metafor input.csv output.csv
arguments <- commandArgs(trailingOnly = TRUE)
input <- read.csv(arguments[2])

# One row a year and one column a series (s1, s2, ... and c1, c2, ...), as logs.
fit_lavaan <- function(rows) {
  logs <- Filter(function(x) any(!is.na(x)), rows[grepl("^[sc][0-9]+$", names(rows))])
  surveys <- grep("^s", names(logs), value = TRUE)
  cpue <- grep("^c", names(logs), value = TRUE)
  model <- paste("n =~", paste(c(paste0("1 * ", surveys), cpue), collapse = " + "))
  if (!is.null(rows$known) && !is.na(rows$known[1])) {
    model <- sprintf("%s\ns1 ~~ %.15f * s1", model, rows$known[1])
  }
  seconds <- system.time(gcFirst = FALSE, fit <- suppressWarnings(lavaan::cfa(
    model, logs,
    missing = if (anyNA(logs)) "ml" else "listwise", information = "observed",
    test = "none", h1 = FALSE, baseline = FALSE
  )))
  p <- lavaan::parTable(fit)
  variances <- p[p$op == "~~", ]
  loadings <- p[p$op == "=~", ][match(cpue, c(surveys, cpue)), ]
  errors <- variances[match(cpue, variances$lhs), ]
  data.frame(
    fit = rows$fit[1], series = cpue, beta = loadings$est, beta_se = loadings$se,
    variance = errors$est, variance_se = errors$se, phi = variances$est[variances$lhs == "n"],
    smallest = min(variances$est), converged = lavaan::lavInspect(fit, "converged"),
    seconds = seconds[["elapsed"]] / length(cpue), cpu = sum(seconds[1:2]) / length(cpue)
  )
}

fit_metafor <- function(rows) {
  control <- list(threshold = 1e-10)
  fit <- metafor::rma(rows$estimate, sei = rows$se, method = "ML", control = control)
  limits <- confint(fit, type = "PL", control = list(tol = 1e-10))$random["tau^2", ]
  data.frame(
    fit = rows$fit[1], mean = fit$b[1], mean_se = fit$se, variance = fit$tau2,
    variance_low = limits[["ci.lb"]], variance_high = limits[["ci.ub"]]
  )
}

invisible(loadNamespace(arguments[1]))
fits <- lapply(split(input, input$fit), get(paste0("fit_", arguments[1])))
write.csv(do.call(rbind, fits), arguments[3], row.names = FALSE)
