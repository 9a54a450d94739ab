# What JABBA's posterior draws give: next year's catch at Fmsy, and the covariance.

# Next year's biomass in each draw, with no process error. A peel keeps no draws of its last year.
jabba_next_biomass <- function(x) {
  pars <- x[["pars_posterior"]]
  if (!NROW(pars) || NROW(x[["kobe"]]) != NROW(pars) || isTRUE(x$diags$retro.peels[1] > 0)) {
    return(NULL)
  }
  depletion <- x$kobe$bk
  fmsy <- x$refpts_posterior$Fmsy
  growth <- pars[["r"]] / (pars[["m"]] - 1) * (1 - depletion^(pars[["m"]] - 1))
  pars[["K"]] * pmax(depletion * (1 + growth - x$kobe$harvest * fmsy), 0.005)
}

# As in fw_jabba(), F is the median Fmsy in every draw. The limits add next year's process error,
# at evenly spread quantiles in place of random ones.
jabba_forecast <- function(x) {
  biomass <- jabba_next_biomass(x)
  if (!length(biomass)) {
    return(NULL)
  }
  catch <- stats::median(x$refpts_posterior$Fmsy) * biomass
  even <- stats::qnorm((seq_along(catch) * (sqrt(5) - 1) / 2) %% 1)
  noisy <- catch * exp(even * sqrt(x$pars_posterior[["sigma2"]] %||% 0))
  limits <- stats::quantile(noisy, c(0.025, 0.975), names = FALSE)
  data.frame(
    year = max(x$yr) + 1, catch = stats::median(catch), catch_low = limits[1],
    catch_high = limits[2], basis = "Fmsy"
  )
}

covariance_of_jabba <- function(x, rows) {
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
  quantities <- cbind(biomass = by_year("stock")[, last], f = by_year("harvest")[, last])
  values <- c(apply(quantities, 2, stats::median), catch = jabba_forecast(x)$catch)
  if ("catch" %in% names(values)) {
    # Fmsy is each draw's own here, since it moves when the fit does.
    quantities <- cbind(quantities, x$refpts_posterior$Fmsy * jabba_next_biomass(x))
  }
  group <- x$settings$sets.q[cells[, 2]]
  predicted <- log(q[, group, drop = FALSE] * by_year("B")[, cells[, 1]])
  # Only save.all = TRUE keeps the draws of the indices' variances.
  variances <- cbind(pars[["sigma2"]], x[["posteriors"]][["tau2"]])
  held <- qr(cbind(rep(1, nrow(pars)), log(variances %||% 1)))
  draws <- qr.resid(held, cbind(predicted, log(quantities)))
  # With no prior on q, its indices' mean prediction is independent of the stock, and has a known
  # variance. The draws would overstate that, since the SDs vary among them.
  level <- matrix(0, ncol(draws), ncol(draws))
  for (free in setdiff(group[rows$used], if (jabba_has_q_prior(x$settings)) 1)) {
    own <- which(group == free)
    weight <- rows$used[own] / rows$sd_log[own]^2
    draws[, own] <- draws[, own] - drop(draws[, own, drop = FALSE] %*% weight) / sum(weight)
    level[own, own] <- 1 / sum(weight)
  }
  list(matrix = crossprod(draws) / (nrow(draws) - held$rank) + level, quantities = values)
}
