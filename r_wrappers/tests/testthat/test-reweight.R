# A Schaefer model with observation error only, fitted to two surveys by maximum likelihood.
biomass_path <- function(r, k, catch) {
  grow <- function(b, caught) max(b + r * b * (1 - b / k) - caught, 1)
  Reduce(grow, catch[-length(catch)], k, accumulate = TRUE)
}

fit_production <- function(data, catch) {
  predict <- function(log_par) {
    biomass <- biomass_path(exp(log_par[1]), exp(log_par[2]), catch)[data$year]
    weight <- 1 / data$sd_log^2
    by_series <- function(x) stats::ave(x, data$series)
    biomass * exp(by_series(weight * log(data$observed / biomass)) / by_series(weight))
  }
  misfit <- function(log_par) sum((log(data$observed / predict(log_par)) / data$sd_log)^2)
  best <- stats::optim(log(c(0.35, 1200)), misfit)
  data$predicted <- predict(best$par)
  biomass <- biomass_path(exp(best$par[1]), exp(best$par[2]), catch)
  structure(
    list(data = data, catch = catch, biomass = biomass, converged = best$convergence == 0),
    class = "production"
  )
}

registerS3method("cq_adapt", "production", envir = asNamespace("catchq"), function(x, ...) {
  stock <- data.frame(year = seq_along(x$catch), biomass = x$biomass, f = x$catch / x$biomass)
  list(observations = x$data, trajectory = stock, converged = x$converged)
})

simulate_production <- function(added, seed) {
  set.seed(seed)
  catch <- c(seq(20, 110, length.out = 20), rep(85, 10), rep(40, 30))
  data <- data.frame(
    series = rep(names(added), each = 60), kind = "survey", year = 1:60,
    sd_log = stats::runif(120, 0.08, 0.14)
  )
  noise <- stats::rnorm(120, 0, sqrt(data$sd_log^2 + added[data$series]^2))
  data$observed <- 0.5 * biomass_path(0.3, 1000, catch)[data$year] * exp(noise)
  fit_production(data, catch)
}

refit_of <- function(fit) {
  function(input) fit_production(input[names(fit$data)], fit$catch)
}

test_that("the loop recovers a known added CV and settles within 6 refits", {
  added <- c(noisy = 0.35, steady = 0.15)
  found <- vapply(1:5, function(seed) {
    fit <- simulate_production(added, seed)
    loop <- cq_reweight(fit, refit_of(fit), include_withheld = TRUE)
    expect_equal(loop$status, "settled")
    expect_lte(loop$outcome$refits, 6)
    last <- loop$steps[loop$steps$step == loop$outcome$refits, ]
    expect_equal(last$sd_log, as.vector(tapply(loop$fit$data$sd_log, fit$data$series, mean)))
    moved <- loop$fit$biomass[60] / fit$biomass[60] - 1
    expect_equal(utils::tail(loop$trajectory$biomass_change, 1), moved)
    last$recommended_added_cv
  }, numeric(2))
  # The mean of five estimates has a standard error of about 0.015.
  expect_lt(max(abs(rowMeans(found) - added)), 0.04)
})

fit <- simulate_production(c(noisy = 0.35, steady = 0.15), 1)

test_that("a model with a cq_refit method needs no function", {
  expect_error(cq_reweight(fit), "Give refit", class = "catchq_input_error")
  method <- function(x, input) own(refit_of(x)(input))
  registerS3method("cq_refit", "own", method, asNamespace("catchq"))
  own <- function(x) structure(x, class = c("own", "production"))
  loop <- cq_reweight(own(fit))
  expect_output(print(loop), "Settled after")
  expect_plots(loop)
})

test_that("a refit that fails or does not converge leaves the last good fit", {
  unconverged <- function(input) utils::modifyList(refit_of(fit)(input), list(converged = FALSE))
  failures <- list("no Hessian" = function(input) stop("no Hessian"), "converge" = unconverged)
  for (reason in names(failures)) {
    expect_warning(loop <- cq_reweight(fit, failures[[reason]]), reason, class = "catchq_warning")
    expect_equal(loop$status, "refit_failed")
    expect_identical(loop$fit, fit)
  }
})

test_that("a fit that estimates its SDs needs no refit, and gives their intervals", {
  loop <- cq_reweight(fixture("tmb", "spict_albacore"))
  expect_equal(loop$outcome$refits, 0)
  expect_true(with(loop$steps, cv_low < cv & cv < cv_high))
})
