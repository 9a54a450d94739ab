# SPiCT's catch at Fmsy in its management period, its covariance, and its likelihood.

# What the forecast starts from, and the time step that each part belongs to. Until the period
# starts, F stays as it was.
spict_start <- function(inp, report) {
  steps <- inp$dtpredcinds
  varying <- isTRUE(inp$timevaryinggrowth) || isTRUE(inp$logmcovflag)
  rate <- if (varying) report("logrre")[steps[1]] else utils::tail(report("logr"), 1)
  list(
    state = c(
      report("logBm")[1], rate, report("K"), report("p"), report("sdb"), report("logFs")[steps],
      report("logFFmsynotS")[steps]
    ),
    steps = c(rep(steps[1], 5), steps, steps)
  )
}

spict_log_catch <- function(state, inp) {
  dt <- inp[["dt"]][inp$dtpredcinds]
  f <- exp(state[5 + seq_along(dt)] - state[5 + length(dt) + seq_along(dt)])
  biomass <- exp(state[1])
  catch <- 0
  for (i in seq_along(dt)) {
    catch <- catch + f[i] * biomass * dt[i]
    growth <- exp(state[2]) / state[4] * (1 - (biomass / state[3])^state[4])
    biomass <- biomass * exp((growth - f[i] - state[5]^2 / 2) * dt[i])
  }
  log(catch)
}

spict_forecast <- function(x) {
  inp <- x[["inp"]]
  at <- spict_start(inp, function(name) which(names(x[["value"]]) == name))$state
  if (!length(inp$dtpredcinds) || anyNA(at)) {
    return(NULL)
  }
  state <- unname(x[["value"]][at])
  log_catch <- function(state) spict_log_catch(state, inp)
  variance <- delta_variance(log_catch, state, if (is.matrix(x[["cov"]])) x[["cov"]][at, at])
  start <- inp[["time"]][inp$dtpredcinds[1]]
  end <- start + sum(inp[["dt"]][inp$dtpredcinds])
  basis <- sprintf("Fmsy, from %g to %g", start, end)
  forecast_table(floor(start), exp(log_catch(state)), sqrt(variance), basis)
}

covariance_of_spict <- function(x, rows) {
  inp <- x[["inp"]]
  tmb <- spict_rebuilt(x, for_covariance)
  year <- utils::tail(spict_years(inp), 1)[[1]]
  forecasts <- !is.null(spict_forecast(x))
  read <- function(report) {
    taped <- function(name) report(name, taped = TRUE)
    start <- if (forecasts) spict_start(inp, taped)$state
    list(taped("logIpred")[rows$row], c(taped("logBBmsy")[year], taped("logFFmsy")[year], start))
  }
  quantities <- function(state) {
    status <- seq_len(2 * length(year))
    means <- log(colMeans(matrix(exp(state[status]), ncol = 2)))
    c(biomass = means[1], f = means[2], catch = if (forecasts) spict_log_catch(state[-status], inp))
  }
  names <- names(tmb$env$par)
  step <- stats::ave(seq_along(names), names, FUN = seq_along)
  times <- list(
    parameters = ifelse(names %in% c("logB", "logF", "logmre"), step, NA),
    values = c(unlist(inp[["ii"]])[rows$row], year, year, spict_start(inp, nchar)$steps)
  )
  variances <- "^(logsd|logSd|logpsi|logitpp|logp1robfac|logitSARphi|loglambda|logdelta)"
  tmb_covariance(tmb, read, grepl(variances, names), quantities, times)
}

spict_likelihood <- function(x, rows) {
  inp <- x[["inp"]]
  rows <- rows[rows$used, ]
  predicted <- exp(reported(x[["value"]], "logCpred"))[seq_along(inp$obsC)]
  catch <- if (!isTRUE(inp$robflagc == 1) && !isTRUE(inp[["simple"]] == 1)) {
    lognormal_nll(inp$obsC, predicted, exp(x$pl$logsdc) * inp$stdevfacC)
  }
  likelihood_table(
    x$opt$objective,
    likelihood_rows(
      "index", rows$series, lognormal_nll(rows$observed, rows$predicted, rows$sd_log)
    ),
    likelihood_rows("catch", rep("catch", length(catch)), catch)
  )
}
