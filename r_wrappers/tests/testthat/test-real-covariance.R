test_that("SPiCT's refit is predicted, and its forecast is its own", {
  spict <- needs_framework("spict")
  albacore <- fixture("tmb", "spict_albacore")
  model <- linearised(albacore)
  expect_equal(model$value, outcome(albacore), tolerance = 1e-3)
  refit <- refit_with(albacore, split_q = c(index1 = 1980))
  expect_predicts(change_with_step(model, "index1", 1980), albacore, refit)

  quarters <- c(spict("pol")$albacore, list(dteuler = 1 / 4, maninterval = c(1991, 1992)))
  fit <- quietly(spict("fit.spict")(quarters))
  managed <- quietly(spict("add.man.scenario")(fit, "Fmsy"))$man$Fmsy
  forecast <- adapt(fit, osa = FALSE)$tables$forecast
  expect_equal(forecast$catch, managed$Cp, tolerance = 1e-3)
  expect_equal(forecast$year, 1991)
  own_sd <- log(forecast$catch_high / forecast$catch) / 1.96
  expect_equal(linearised(fit)$sd[["catch"]], own_sd, tolerance = 0.15)
})

test_that("rema's refits are predicted", {
  needs_framework("rema")
  fit <- from_file(fixture("tmb", "rema_goa_thornyhead"))
  model <- linearised(fit)
  own_sd <- utils::tail(reported_sd(fit$sdrep, "log_tot_biomass_pred"), 1)
  expect_equal(model$sd[["biomass"]] / own_sd, 1, tolerance = 0.06)
  for (series in c("cpue:CGOA", "cpue:EGOA")) {
    expect_predicts(change_with_weight(model, series), fit, refit_with(fit, drop = series))
  }
})

test_that("WHAM's refits are predicted, and its forecast is its own", {
  wham <- needs_framework("wham")
  asap <- wham("read_asap3_dat")(system.file("extdata", "ex1_SNEMAYT.dat", package = "wham"))
  for (process in list(NULL, list(sigma = "rec+1", cor = "2dar1"))) {
    input <- quietly(wham("prepare_wham_input")(
      asap,
      selectivity = yellowtail(2)$input$options$selectivity, NAA_re = process,
      age_comp = "logistic-normal-miss0", basic_info = list(bias_correct_process = TRUE)
    ))
    fit <- quietly(wham("fit_wham")(
      input,
      do.retro = FALSE, do.osa = FALSE, do.brps = FALSE, MakeADFun.silent = TRUE
    ))
    model <- linearised(from_file(fit))
    expect_equal(model$value, outcome(fit), tolerance = 1e-5)
    stock <- utils::tail(trajectory_of(fit), 1)
    own_sd <- log(c(stock$biomass_high / stock$biomass, stock$f_high / stock$f)) / 1.96
    expect_equal(unname(model$sd[1:2] / own_sd), c(1, 1), tolerance = 0.06)

    own <- quietly(wham("project_wham")(
      fit,
      proj.opts = list(n.yrs = 1), do.sdrep = FALSE, MakeADFun.silent = TRUE
    ))
    expect_equal(outcome(fit)[["catch"]], utils::tail(c(own$rep$pred_catch), 1), tolerance = 1e-5)

    if (is.null(process)) { # the refit of a state-space model would move its variances too
      refit <- refit_with(fit, sd_log = c(index_1 = 0.3))
      weight <- (model$rows$sd_log[1] / 0.3)^2
      expect_predicts(change_with_weight(model, "index_1", weight), fit, refit)
      expect_equal(wham_forecast_f(refit), stock$f)
      drops <- subset(cq_measure_influence(fit)$scenarios, kind == "drop")
      expect_equal(drops$reliable, c(FALSE, FALSE)) # its compositions would go too
    }
  }
})

test_that("JABBA's refit is predicted, and its forecast is its own", {
  jabba <- needs_framework("JABBA")
  series <- fixture("jabba", "swos_schaefer")$inputseries
  input <- jabba("build_jabba")(
    catch = series$catch, cpue = series$cpue, se = series$se, r.prior = c(0.42, 0.37),
    K.prior = c(2e5, 0.8), fixed.obsE = 0.2, verbose = FALSE
  )
  fit <- quietly(jabba("fit_jabba")(input, ni = 9000, nb = 1000, nt = 2, nc = 2, verbose = FALSE))
  model <- linearised(fit)
  expect_equal(model$value, outcome(fit))
  expect_equal(sqrt(diag(model$C)), fit$cpue.hat[, "se", ][model$rows$row], tolerance = 0.1)
  own <- keeping_seed(jabba("fw_jabba")(fit, imp.values = 1, imp.yr = 1, initial = 0.1, nyears = 1))
  own <- stats::quantile(own$Catch[own$run == "100%" & own$type == "prj"], c(0.5, 0.025, 0.975))
  expect_equal(unlist(adapt(fit)$tables$forecast[2:4]), own, tolerance = 0.02, ignore_attr = TRUE)
  refit <- refit_with(fit, drop = "SPA_LL2")
  expect_predicts(change_with_weight(model, "SPA_LL2")[1], fit, refit)
})

test_that("a user's TMB model gets the exact covariance, from REPORT or ADREPORT", {
  tmb <- needs_framework("TMB")
  needs_framework("rema") # whose compiled model serves as the user's
  fit <- fixture("tmb", "rema_ai_pcod")
  object <- revived(fit, "rema", "rema")
  table <- cq_tmb_covariance(
    object, "log_biomass_pred", c(biomass = "log_biomass_pred"), "log_PE"
  )
  observed <- !is.na(fit$input$data$biomass_obs)
  years <- length(observed)
  walk <- crossprod(diff(diag(years))) / exp(2 * fit$parList$log_PE)
  exact <- solve(walk + diag(c(ifelse(observed, 1 / log1p(fit$input$data$biomass_cv^2), 0))))
  at <- c(seq_len(years), years)
  expect_equal(unname(as.matrix(table[-1])), exact[at, at], tolerance = 1e-3)
  expect_equal(table$name, names(table)[-1])
  expect_equal(table$name[years + 1], "biomass")
  taped <- cq_tmb_covariance(object, "biomass_pred", held = "log_PE")
  expect_equal(dim(taped), c(years, years + 1))

  expect_error(cq_tmb_covariance(object, "log_biomass_pred"), "fixed effects are log_PE")
  expect_error(cq_tmb_covariance(object, "nothing", held = "log_PE"), "does not report nothing")
  expect_error(cq_tmb_covariance(object, "x", c(ssb = "y"), "log_PE"), "from biomass, f")
  expect_error(cq_tmb_covariance(from_file(fit), "x", held = "log_PE"), "MakeADFun")
})
