# Next year's catch in SAM, as forecast(deterministic = TRUE) has it with its default years.

sam_recruit_years <- function(x) {
  utils::tail(seq_along(x$data$years), 10)
}

# A refit keeps the F of the run that it was made from.
sam_forecast_f <- function(x) {
  attr(x$data, "catchq_forecast_f") %||% exp(utils::tail(reported(x$sdrep$value, "logfbar"), 1))
}

# A function that gives the catch's weight at each age, from the last year's log N and log F and
# the recent log recruits. It is NULL for a model with no catch weights.
sam_projection <- function(x) {
  keys <- x$conf$keyLogFsta[x$data$fleetTypes == 0, , drop = FALSE]
  ages <- ncol(keys)
  m <- sam_next_year(x, "natMor", "logNM")
  weight <- sam_next_year(x, "catchMeanWeight", "logCW")
  if (!length(keys) || length(weight) != length(keys) || anyNA(c(m, weight[t(keys) >= 0]))) {
    return(NULL)
  }
  weight[t(keys) < 0] <- 0
  states <- ages + nrow(x$pl$logF)
  mean_ages <- seq(x$conf$fbarRange[1], x$conf$fbarRange[2]) - x$conf$minAge + 1
  target <- sam_forecast_f(x)
  function(state) {
    f <- matrix(c(0, exp(state[(ages + 1):states]))[t(keys) + 2], ages)
    left <- exp(state[seq_len(ages)] - rowSums(f) - m)
    n <- c(mean(exp(state[-seq_len(states)])), left[-ages])
    n[ages] <- n[ages] + left[ages]
    f <- f * target / mean(rowSums(f)[mean_ages])
    z <- rowSums(f) + m
    unname(rowSums(f * weight) / z * -expm1(-z) * n)
  }
}

# Next year's values by age and fleet: modelled, or given, or else the mean of the last five years.
sam_next_year <- function(x, name, state) {
  given <- x$data[[name]]
  by_year <- function(values) matrix(values, NROW(values))
  following <- length(x$data$years) + 1
  if (length(x$pl[[state]])) {
    states <- by_year(x$pl[[state]])
    return(exp(states[min(following, nrow(states)), ]))
  }
  if (!length(given)) {
    return(NA_real_)
  }
  given <- by_year(given)
  years <- seq_len(nrow(given))
  usual <- colMeans(given[years %in% (following - 1:5), , drop = FALSE], na.rm = TRUE)
  fill_missing(given[match(following, years), ], usual)
}

# The limits allow for the last year's states, and next year's recruitment and process error.
sam_forecast <- function(x) {
  project <- sam_projection(x)
  if (is.null(project)) {
    return(NULL)
  }
  last <- length(x$data$years)
  state <- c(x$pl$logN[, last], x$pl$logF[, last])
  recruits <- x$pl$logN[1, sam_recruit_years(x)]
  catch <- project(c(state, recruits))
  log_catch <- function(state) log(sum(project(c(state, recruits))))
  noise <- c(stats::sd(recruits), exp(x$pl$logSdLogN[x$conf$keyVarLogN[-1] + 1]))
  variance <- delta_variance(log_catch, state, x$sdrep[["covY"]]) +
    sum((noise * catch / sum(catch))^2)
  basis <- at_mean_f(sam_forecast_f(x), !is.null(attr(x$data, "catchq_forecast_f")))
  forecast_table(max(x$data$years) + 1, sum(catch), sqrt(variance), basis)
}
