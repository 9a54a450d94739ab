jabba <- needs_framework("JABBA")
# Borrowed from another conda environment, rjags would look for JAGS in this one.
series <- fixture("jabba", "swos_schaefer")$inputseries
cpue <- series$cpue[1:4]
first <- names(cpue)[2]

# Far from JABBA's defaults, with short chains.
fitted <- function(..., peels = NULL) {
  settings <- list(
    catch = series$catch, cpue = cpue, se = series$se[1:4], fixed.obsE = 0.12,
    model.type = "Pella_m", BmsyK = 0.35, r.prior = c(0.42, 0.37), K.prior = c(2e5, 0.8),
    psi.dist = "beta", psi.prior = c(0.95, 0.05), sets.var = c(1, 1, 2), sets.q = c(1, 2, 2),
    igamma = c(3, 0.02), verbose = FALSE
  )
  given <- list(...)
  settings[names(given)] <- given
  input <- do.call(jabba("build_jabba"), settings)
  quietly(
    jabba("fit_jabba")(input, ni = 600, nb = 200, nt = 2, nc = 2, peels = peels, verbose = FALSE)
  )
}
fit <- fitted()

test_that("a refit with nothing changed repeats the chains, from data alone", {
  effort <- data.frame(Year = cpue[[1]], effort = series$catch[[2]] / cpue[[2]])
  with_effort <- fitted(se = NULL, auxiliary = effort, auxiliary.type = "effort", peels = 2)
  for (old in list(fit, with_effort)) {
    new <- cq_apply_advice(old, beta = stats::setNames(1, first))$model_input
    again <- cq_refit(from_file(old), new)
    expect_equal(again$pars, old$pars)
    expect_equal(again$timeseries, old$timeseries)
    expect_named(again, names(old))
  }
})

test_that("a refit is what build_jabba() gives with the new errors and the old settings", {
  new <- cq_apply_advice(fit, sd_log = stats::setNames(0.3, first))$model_input
  ours <- cq_refit(fit, new)
  expect_equal(ours$timeseries, do.call(fitted, new)$timeseries, tolerance = 1e-6)
  rows <- cq_read(ours)$observations
  expect_equal(rows$sd_log, ifelse(rows$series == first, 0.3, cq_read(fit)$observations$sd_log))
})

test_that("a refit leaves the user's random numbers alone, and needs its chains", {
  one <- fixture("jabba", "one_index")
  new <- cq_apply_advice(one, sd_log = c(JR2_late = 0.3))$model_input
  set.seed(1)
  before <- .Random.seed
  expect_equal(cq_refit(one, new)$settings$mcmc, one$settings$mcmc)
  expect_identical(.Random.seed, before)
  one$settings$mcmc <- NULL
  expect_error(cq_refit(one, new), "Give ni, nt, nb and nc")
})

test_that("the loop frees fixed errors, and keeps the priors", {
  skip_if(
    dir.exists(jags_modules()) && !dir.exists(file.path(R.home(), "..", "JAGS")),
    "A new R process would not find the JAGS of a borrowed rjags."
  )
  loop <- cq_reweight(fitted(sigma.est = FALSE))
  expect_equal(c(loop$status, loop$outcome$refits), c("settled", 1))
  expect_true(all(cq_read(loop$fit)$observations$error_estimated))
  kept <- c("r.pr", "K.pr", "psi.pr", "sets.q", "sets.var", "mcmc")
  expect_equal(loop$fit$settings[kept], fit$settings[kept])
})
