test_that("a lone index takes its name from the input", {
  fit <- fixture("jabba", "one_index")
  rows <- cq_read(fit)$observations
  expect_equal(unique(rows$series), "JR2_late")
  expect_equal(rows$observed, fit$diags$obs)
  expect_equal(rows$predicted, unname(fit$cpue.hat[as.character(rows$year), "mu", 1]))
  expect_equal(unique(rows$q), fit$pars["q", "Median"])
})

for (name in c("swos_schaefer", "bet_fox_nose", "one_index")) {
  test_that(paste("the whole input of", name, "keeps every prior, group and setting"), {
    fit <- fixture("jabba", name)
    old <- cq_read(fit)$observations
    first <- old$series == old$series[1]
    new <- cq_apply_advice(fit, sd_log = stats::setNames(0.3, old$series[1]))$model_input
    expect_named(new, c("cpue", "se", "fixed.obsE", "sigma.est"))
    whole <- attr(new, "whole_input")
    settings <- c(whole$jagsdata, whole$settings)
    same <- setdiff(names(fit$settings), c("SE2", "SE.I", "sigma.est", "mcmc"))
    expect_identical(settings[same], fit$settings[same])
    expect_equal(sqrt(settings$SE2[old$row]), ifelse(first, 0.3, old$sd_log))
    expect_false(settings$sigma.est)
  })
}

test_that("an estimated error has the limits of its tau2", {
  fit <- fixture("jabba", "swos_schaefer")
  rows <- cq_adapt(fit)$tables$observations
  expect_true(with(rows, all(cv_low < cv_of(sd_log) & cv_of(sd_log) < cv_high)))
  last <- rows[nrow(rows), ]
  added <- log1p(c(last$cv_low, last$cv_high)^2) - last$input_se^2 - last$fixed_error^2
  expect_equal(added, unlist(fit$pars["tau2.7", c("LCI", "UCI")], use.names = FALSE))
  fit$settings$sigma.est <- FALSE
  expect_true(all(is.na(cq_adapt(fit)$tables$observations[c("cv_low", "cv_high")])))
})
