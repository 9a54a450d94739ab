# What JABBA's posterior draws give: next year's catch at Fmsy, and the covariance.

# For each draw, as fw_jabba(stochastic = FALSE) has it. A peel keeps no draws of its last year.
jabba_catch_draws <- function(x) {
  pars <- x[["pars_posterior"]]
  if (!NROW(pars) || NROW(x[["kobe"]]) != NROW(pars) || isTRUE(x$diags$retro.peels[1] > 0)) {
    return(NULL)
  }
  depletion <- x$kobe$bk
  fmsy <- x$refpts_posterior$Fmsy
  growth <- pars[["r"]] / (pars[["m"]] - 1) * (1 - depletion^(pars[["m"]] - 1))
  fmsy * pars[["K"]] * pmax(depletion * (1 + growth - x$kobe$harvest * fmsy), 0.005)
}

# The limits add next year's process error, at evenly spread quantiles in place of random ones.
jabba_forecast <- function(x) {
  catch <- jabba_catch_draws(x)
  if (!length(catch)) {
    return(NULL)
  }
  even <- stats::qnorm((seq_along(catch) * (sqrt(5) - 1) / 2) %% 1)
  noisy <- catch * exp(even * sqrt(x$pars_posterior[["sigma2"]] %||% 0))
  limits <- stats::quantile(noisy, c(0.025, 0.975), names = FALSE)
  data.frame(
    year = max(x$yr) + 1, catch = stats::median(catch), catch_low = limits[1],
    catch_high = limits[2], basis = "Fmsy"
  )
}

jabba_covariance <- function(x, rows) {
  stock <- x[["kbtrj"]]
  if (!is.data.frame(stock)) {
    abort("This JABBA fit did not keep its draws of biomass. Refit with save.trj = TRUE.")
  }
  stock <- stock[stock$type == "fit", ]
  pars <- x$pars_posterior
  by_year <- function(name) matrix(stock[[name]], nrow(pars))
  cells <- arrayInd(rows$row, dim(as.matrix(x$settings[["I"]])))
  q <- as.matrix(pars[grep("^q([.][0-9]+)?$", names(pars))])
  last <- length(x$yr) - (x$diags$retro.peels[1] %||% 0)
  quantities <- cbind(
    biomass = by_year("stock")[, last], f = by_year("harvest")[, last], catch = jabba_catch_draws(x)
  )
  predicted <- q[, x$settings$sets.q[cells[, 2]], drop = FALSE] * by_year("B")[, cells[, 1]]
  # Only save.all = TRUE keeps the draws of the indices' variances.
  variances <- cbind(pars[["sigma2"]], x[["posteriors"]][["tau2"]])
  held <- qr(cbind(rep(1, nrow(pars)), log(variances %||% 1)))
  draws <- qr.resid(held, log(cbind(predicted, quantities)))
  list(
    matrix = crossprod(draws) / (nrow(draws) - held$rank),
    quantities = apply(quantities, 2, stats::median)
  )
}
