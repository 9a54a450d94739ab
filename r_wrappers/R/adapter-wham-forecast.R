# Next year's catch in WHAM, as project_wham() has it by default, its covariance, and likelihood.

# A refit keeps the F of the run that it was made from.
wham_forecast_f <- function(x) {
  attr(x$input$data$agg_indices, "catchq_forecast_f") %||% utils::tail(wham_stock(x)$f, 1)
}

# One stock in one region, whose fleets fish all year.
wham_projects <- function(x) {
  data <- x$input$data
  !is_wham_1(x) && identical(dim(x$rep[["NAA"]])[1:2], c(1L, 1L)) &&
    all(data$fleet_seasons == 1) && all(data$L_model == 0)
}

# The catch's weight at each age, and the SD of the log numbers' noise at each age.
wham_projection <- function(x, report, target) {
  data <- x$input$data
  last <- length(x[["years"]])
  recent <- utils::tail(seq_len(last), 5)
  numbers <- report("NAA")[1, 1, , ]
  ages <- ncol(numbers)
  f <- matrix(report("FAA")[, last, ], ncol = ages)
  m <- report("MAA")[1, 1, , ]
  left <- numbers[last, ] * exp(-colSums(f) - m[last, ])
  expected <- c(wham_recruits(x, report), left[-ages])
  expected[ages] <- expected[ages] + left[ages]
  process <- wham_process(x, report)
  f <- f * target / mean(colSums(f)[data$Fbar_ages])
  z <- colSums(f) + colMeans(m[recent, ])
  weight <- colMeans(aperm(report("waa_catch")[, recent, , drop = FALSE], c(2, 1, 3)))
  list(
    catch = colSums(f * weight) / z * -expm1(-z) * expected * exp(process$deviation),
    noise = process$noise
  )
}

wham_recruits <- function(x, report) {
  last <- length(x[["years"]])
  recruits <- report("NAA")[1, 1, seq_len(last), 1]
  if (x$input$data$NAA_re_model == 0) {
    return(exp(mean(log(recruits))))
  }
  ssb <- report("SSB")[last]
  a <- function() exp(report("log_SR_a")[last])
  b <- function() exp(report("log_SR_b")[last])
  switch(x$input$data$recruit_model,
    recruits[last],
    report("pred_NAA")[1, 1, last, 1],
    a() * ssb / (1 + b() * ssb),
    a() * ssb * exp(-b() * ssb)
  )
}

# The last year's deviations decay towards their mean.
wham_process <- function(x, report) {
  data <- x$input$data
  last <- length(x[["years"]])
  numbers <- report("NAA")[1, 1, seq_len(last), ]
  first <- seq_len(ncol(numbers)) == 1
  if (data$NAA_re_model == 0) {
    return(list(deviation = 0, noise = first * stats::sd(log(numbers[, 1]))))
  }
  random <- first | data$NAA_re_model == 2
  apart <- first & isTRUE(data$decouple_recruitment == 1) & data$NAA_re_model == 2
  rho <- 2 * stats::plogis(x$parList$trans_NAA_rho[1, 1, 2 + apart]) - 1
  marginal <- x$rep$marg_NAA_sigma[1, 1, ] * random
  centre <- -data$bias_correct_pe * marginal^2 / 2
  list(
    deviation = random * (centre + rho * (report("NAA_devs")[1, 1, last, ] - centre)),
    noise = marginal * sqrt(1 - rho^2)
  )
}

# The limits allow for the last year's N and F, and next year's recruitment and process error.
wham_forecast <- function(x) {
  if (!wham_projects(x)) {
    return(NULL)
  }
  target <- wham_forecast_f(x)
  project <- function(values) wham_projection(x, function(name) values[[name]], target)
  last <- length(x[["years"]])
  n <- which(slice.index(x$rep$NAA, 3) == last)
  f <- which(slice.index(x$rep$FAA, 2) == last & x$rep$FAA > 0)
  log_catch <- function(state) {
    values <- x$rep
    values$NAA[n] <- exp(state[seq_along(n)])
    values$FAA[f] <- exp(state[-seq_along(n)])
    values$NAA_devs[n] <- values$NAA_devs[n] + log(values$NAA[n] / x$rep$NAA[n])
    log(sum(project(values)$catch))
  }
  sdrep <- if (is.list(x[["sdrep"]])) x[["sdrep"]]
  at <- c(which(names(sdrep$value) == "log_NAA_rep")[n], which(names(sdrep$value) == "log_FAA")[f])
  covariance <- if (is.matrix(sdrep[["cov"]])) sdrep[["cov"]][at, at]
  found <- project(x$rep)
  variance <- delta_variance(log_catch, log(c(x$rep$NAA[n], x$rep$FAA[f])), covariance) +
    sum((found$noise * found$catch / sum(found$catch))^2)
  basis <- at_mean_f(target, !is.null(attr(x$input$data$agg_indices, "catchq_forecast_f")))
  forecast_table(max(x[["years"]]) + 1, sum(found$catch), sqrt(variance), basis)
}

wham_variances <- paste0(
  "^(log_NAA_sigma|trans_NAA_rho|.*_repars|.*_paa_pars|.*_sig_scale|Ecov_process_pars|",
  "Ecov_obs_logsigma|Ecov_obs_sigma_par)$"
)

covariance_of_wham <- function(x, rows) {
  if (is_wham_1(x)) {
    abort("catchq cannot rebuild a fit from WHAM ", wham_version(x), ". Fit it with WHAM 2.")
  }
  tmb <- wham_revived(x, for_covariance)
  last <- length(x[["years"]])
  cells <- arrayInd(rows$row, dim(x$input$data$agg_indices))
  target <- wham_forecast_f(x)
  read <- function(report) {
    stock <- c(
      biomass = sum(report("SSB")[last, ]), f = utils::tail(report("Fbar")[last, ], 1),
      recruits = sum(report("NAA")[, , last, 1]),
      catch = if (wham_projects(x)) sum(wham_projection(x, report, target)$catch)
    )
    list(report("pred_log_indices")[cells], log(stock))
  }
  held <- grepl(wham_variances, names(tmb$env$par))
  tmb_covariance(tmb, read, held, cov_fixed = if (is.list(x[["sdrep"]])) x$sdrep[["cov.fixed"]])
}

wham_likelihood <- function(x, series) {
  part <- function(component, name, fleets) {
    values <- x$rep[[name]]
    if (is.matrix(values)) {
      fleets <- fleets %||% paste0("fleet_", seq_len(ncol(values)))
      likelihood_rows(component, fleets[col(values)][values != 0], values[values != 0])
    }
  }
  fleets <- x$input[["fleet_names"]]
  likelihood_table(
    x[["opt"]]$objective,
    part("index", "nll_agg_indices", series), part("catch", "nll_agg_catch", fleets),
    part("age composition", "nll_index_acomp", series),
    part("age composition", "nll_catch_acomp", fleets)
  )
}
