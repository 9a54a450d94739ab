needs_framework("rema")
cod <- fixture("tmb", "rema_ai_pcod")
rows <- cq_read(cod)$observations
with_cv <- function(cv) data.frame(rows[c("series", "year")], cv = cv)

test_that("write-back reproduces the Pacific cod figures", {
  expect_figures(figures(cod), c("11.616", "69160"))
  expect_figures(figures(refit_with(cod, with_cv(1.5 * rows$cv))), c("11.664", "72385"))
  expect_figures(figures(refit_with(cod, with_cv(rows$cv + 0.1))), c("11.536", "75064"))
  tripled <- subset(with_cv(3 * rows$cv), year == 1997)
  expect_figures(figures(refit_with(cod, tripled)), c("10.224", "70071"))
  dropped <- refit_with(cod, odd_year(1997, 0.5), extreme_years = "drop")
  expect_figures(figures(dropped), c("9.288", "70002"))
  expect_equal(sum(is.finite(cq_read(dropped)$observations$osa_residual)), nrow(rows) - 2)
})

test_that("a total CV switches the extra CV off", {
  fit <- fixture("tmb", "rema_goa_thornyhead")
  cpue <- subset(cq_read(fit)$observations, survey_type == "cpue")
  own <- data.frame(cpue[c("series", "year")], cv = 1.5 * cpue$input_cv)
  expect_figures(figures(refit_with(fit, own))[2], "71327")
})

test_that("an added CV is not added again after the refit", {
  added <- stats::setNames(0.2, rows$series[1])
  fit <- refit_with(cod, added_cv = added)
  expect_false(any(cq_apply_advice(fit, added_cv = added)$observations$changed))
})

test_that("the loop frees the extra CV, and profiles it", {
  loop <- cq_reweight(cod)
  expect_equal(c(loop$status, loop$outcome$refits), c("settled", 1))
  high <- cq_read(loop$fit)$observations$extra_cv_high[1]
  at_limit <- refit_with(cod, with_cv(rows$cv + high))
  rise <- at_limit$opt$objective - loop$fit$opt$objective
  expect_equal(rise, stats::qchisq(0.95, 1) / 2, tolerance = 1e-2)
})

test_that("a refit keeps the penalties and weights, from data alone", {
  fit <- quietly(rema::fit_rema(rema::prepare_rema_input(
    biomass_dat = cod$input$biomass_dat, wt_biomass = 0.5,
    PE_options = list(penalty_options = "normal_prior", penalty_values = c(-1, 0.2))
  )))
  again <- refit_with(from_file(fit), beta = stats::setNames(1, rows$series[1]))
  expect_equal(again$opt[c("par", "objective")], fit$opt[c("par", "objective")], tolerance = 1e-4)
})

test_that("a saved fit gives rema's own residuals", {
  for (name in c("rema_ai_pcod", "rema_goa_thornyhead")) {
    fit <- fixture("tmb", name)
    wanted <- osa_of(cq_adapt(fit, osa = fixture("tmb", paste0(name, ".osa"))))
    # With many strata, rema's own residuals differ by 0.02 between two fits of the same input.
    limit <- if (name == "rema_ai_pcod") 1e-5 else 0.03
    expect_lt(max(abs(osa_from_data(fit) - wanted), na.rm = TRUE), limit)
    expect_equal(is.na(osa_from_data(fit)), is.na(wanted))
  }
})
