test_that("both real fits give WHAM's own index likelihood", {
  for (version in 1:2) {
    rows <- subset(cq_read(yellowtail(version))$observations, used)
    centre <- log(rows$predicted) - (rows$error == "lnorm") * rows$sd_log^2 / 2
    nll <- -sum(dnorm(log(rows$observed), centre, rows$sd_log, log = TRUE))
    expect_figures(nll, c("246.3246", "245.8821")[version])
  }
})

test_that("a fit is state-space only if it has random effects", {
  expect_true(all(cq_read(yellowtail(1))$observations$state_space))
  expect_false(any(cq_read(yellowtail(2))$observations$state_space))
  expect_equal(cq_check_cv(yellowtail(2))$series$verdict, c("too_small", "too_small"))
})

test_that("a failed sdreport is not converged, and a missing one is not known to be", {
  judged <- function(...) {
    read <- cq_adapt(utils::modifyList(yellowtail(2), list(...)))
    list(read$settings$converged, read$findings$code)
  }
  failed <- list(FALSE, "fit_not_converged")
  expect_equal(judged(sdrep = try(stop("singular"), silent = TRUE)), failed)
  expect_equal(judged(is_sdrep = TRUE, na_sdrep = TRUE), failed)
  expect_equal(judged(is_sdrep = TRUE, na_sdrep = FALSE, sdrep = list(pdHess = FALSE)), failed)
  expect_equal(judged(opt = list(convergence = 1)), failed)
  expect_equal(judged(), list(NULL, "convergence_unchecked"))
  expect_true(cq_adapt(yellowtail(1))$settings$converged)
})

test_that("osa is obeyed, or the message says why it cannot be", {
  residuals <- function(...) cq_adapt(...)$tables$observations$osa_residual
  fit <- wham_like()
  expect_equal(residuals(fit, osa = TRUE), c(1:5, NA, 6:7))
  expect_true(all(is.na(residuals(fit, osa = FALSE))))
  expect_equal(residuals(fit[names(fit) != "osa"], osa = fit$osa), c(1:5, NA, 6:7))
  expect_error(cq_adapt(yellowtail(1), osa = TRUE), "cannot rebuild a fit from WHAM 1.0.7")
  expect_error(cq_adapt(fit, osa = 1:7), "make_osa_residuals")
  expect_error(cq_adapt(yellowtail(2), osa = fit$osa), "not those of this fit")
})

test_that("version 1 is refused by name", {
  expect_error(cq_apply_advice(yellowtail(1), cv = c(index_1 = 0.4)), "WHAM 1.0.7")
  expect_error(cq_refit(yellowtail(1), list()), "WHAM 1.0.7", class = "catchq_input_error")
})

test_that("the whole input differs from the fit's only in the indices and the start", {
  fit <- yellowtail(2)
  new <- cq_apply_advice(fit, cv = c(index_1 = 0.4))$model_input
  wanted <- fit$input
  wanted$par <- Map(replace, wanted$par, TRUE, fit$parList[names(wanted$par)])
  wanted$data$agg_index_sigma[, 1] <- sqrt(log(1.16))
  expect_equal(attr(new, "whole_input"), wanted, ignore_attr = c("catchq", "catchq_forecast_f"))
})

test_that("after a dropped year, every observation is still where the likelihood looks", {
  fit <- yellowtail(2)
  new <- cq_apply_advice(
    fit, odd_year(1980, 2, "index_1"),
    beta = c(index_2 = 0.8), extreme_years = "drop"
  )$model_input
  old <- fit$input$data
  data <- attr(new, "whole_input")$data
  expect_length(data$obsvec, length(old$obsvec) - 1)
  expect_equal(which(data$use_indices != old$use_indices), match(1980, fit$years))
  used <- new$use_indices == 1
  expect_equal(data$obsvec[data$keep_I[used] + 1], log(new$agg_indices[used]))
  others <- function(x) x$obsvec[c(x$keep_C, x$keep_Cpaa[, , 1], x$keep_Ipaa[, , 1]) + 1]
  expect_equal(others(data), others(old))
})

test_that("an estimated scale has its standard error, from either form of sdrep", {
  se <- function(sdrep) cq_adapt(c(wham_like(), list(sdrep = sdrep)))$tables$observations$log_sd_se
  names <- c("logit_q", "log_index_sig_scale")
  covariance <- matrix(c(1, 0, 0, 0.04), 2, dimnames = list(names, names))
  wanted <- rep(c(NA, 0.2), each = 4)
  expect_equal(se(list(cov.fixed = covariance)), wanted)
  expect_equal(se(cbind(0, sqrt(diag(covariance)))), wanted)
  expect_equal(se(NULL), rep(NA_real_, 8))
})
