rema <- needs_framework("rema")
cod <- fixture("tmb", "rema_ai_pcod")
surveys <- cod$input$biomass_dat
by_hand <- function(...) quietly(rema("fit_rema")(quietly(rema("prepare_rema_input")(...))))
last_survey <- max(surveys$year[!is.na(surveys$biomass)])

test_that("a peel is the model that ends earlier", {
  peel <- max(cod$input$data$model_yrs) - last_survey + 1
  ours <- refit_with(cod, peel = peel)
  theirs <- by_hand(biomass_dat = subset(surveys, year < last_survey), end_year = last_survey - 1)
  expect_equal(figures(ours), figures(theirs), tolerance = 1e-5)
  expect_equal(max(cq_read(refit_with(ours, peel = 1))$trajectory$year), last_survey - 2)
})

test_that("a dropped year keeps its prediction", {
  ours <- refit_with(cod, odd_year(last_survey, 0.5), extreme_years = "drop")
  theirs <- by_hand(biomass_dat = subset(surveys, year < last_survey), end_year = last_survey)
  hidden <- subset(cq_read(ours)$observations, !used)
  expect_equal(c(hidden$year, hidden$predicted), c(last_survey, figures(theirs)[2]),
    tolerance = 1e-5
  )
})

test_that("without its CPUE, the model is that of the biomass survey alone", {
  fit <- fixture("tmb", "rema_goa_thornyhead")
  cpue <- unique(subset(cq_read(fit)$observations, survey_type == "cpue")$series)
  ours <- refit_with(fit, drop = cpue)
  theirs <- by_hand(
    biomass_dat = fit$input$biomass_dat, start_year = min(fit$input$data$model_yrs),
    end_year = max(fit$input$data$model_yrs), extra_biomass_cv = list(assumption = "extra_cv"),
    PE_options = list(pointer_PE_biomass = fit$input$data$pointer_PE_biomass + 1)
  )
  expect_equal(figures(ours), figures(theirs), tolerance = 1e-4)
  expect_length(ours$opt$par, length(theirs$opt$par))
  expect_true(cq_adapt(ours, osa = FALSE)$settings$converged)
  one <- cq_read(refit_with(fit, drop = cpue[1]))$observations
  expect_equal(intersect(cpue, one$series), cpue[-1])
})
