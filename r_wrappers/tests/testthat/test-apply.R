q1 <- "IBTS_Q1_gam"

# The fit that SAM would return if no estimate moved.
as_sam_fit <- function(fit, input) {
  fit[c("data", "conf")] <- input[c("data", "conf")]
  fit$pl[names(input$parameters)] <- input$parameters
  fit$plsd$logQpow <- input$parameters$logQpow * NA
  fit
}

test_that("a CV goes into SAM as variances, with the unused SDs fixed", {
  fit <- fixture("tmb", "sam_nscod")
  input <- cq_apply_advice(fit, cv = stats::setNames(0.3, q1))$model_input
  wanted <- fixture("tmb", "sam_nscod_fixed_cv")
  expect_equal(input$data$weight, wanted$data$weight)
  expect_equal(input$conf, wanted$conf)
  expect_equal(lapply(input$map, as.integer), list(logSdLogObs = c(1:3, NA, NA, 4:5)))
  again <- cq_apply_advice(wanted, cv = stats::setNames(0.3, q1))$model_input
  expect_equal(again[c("conf", "map")], input[c("conf", "map")])
  expect_equal(again$data$weight, input$data$weight)
})

for (name in c("sam_nscod_downweighted", "sam_mackerel", "sam_nea_haddock", "sam_nscod_fixed_cv")) {
  test_that(paste("an extreme year in", name, "gets its SD once, and no other year moves"), {
    fit <- fixture("tmb", name)
    old <- cq_read(fit)$observations
    series <- old$series[1]
    years <- odd_year(2007, 0.3, series)
    applied <- cq_apply_advice(fit, years)
    refit <- as_sam_fit(fit, applied$model_input)
    new <- cq_read(refit)$observations
    hit <- old$series == series & old$year == 2007 & old$used
    expect_gt(sum(hit), 0)
    expect_equal(new$cv^2, old$cv^2 + hit * expm1(log(0.3)^2))
    expect_equal(new$error_estimated, old$error_estimated)
    expect_false(any(cq_apply_advice(refit, years)$observations$changed))
  })
}

test_that("fixing some ages of a SAM fleet does not flip the meaning of its other weights", {
  fit <- fixture("tmb", "sam_nscod_downweighted")
  old <- cq_read(fit)$observations
  own <- data.frame(series = "IBTS_Q3_gam", age = 1, sd_log = 0.5)
  new <- cq_read(as_sam_fit(fit, cq_apply_advice(fit, own)$model_input))$observations
  expect_equal(new$sd_log, ifelse(old$series == own$series & old$age == 1, 0.5, old$sd_log))
})

test_that("SAM's power is fixed or estimated, and keeps other fleets' powers", {
  fit <- fixture("tmb", "sam_nea_haddock")
  old <- cq_read(fit)$observations
  beta <- stats::setNames(0.8, old$series[1])
  input <- cq_apply_advice(fit, beta = beta)$model_input
  new <- cq_read(as_sam_fit(fit, input))$observations
  expect_equal(new$beta, ifelse(old$series == names(beta), 0.8, old$beta))
  expect_equal(sum(is.na(input$map$logQpow)), 1)
  expect_null(cq_apply_advice(fit, beta = beta, power = "estimated")$model_input$map$logQpow)
})

test_that("SPiCT's SD is fixed for one index or all, and beta never touches logbeta", {
  fit <- fixture("tmb", "spict_mako_two_indices")
  total <- function(inp) Map(`*`, inp$stdevfacI, exp(inp$ini$logsdi[inp$mapsdi]))
  both <- cq_apply_advice(fit, sd_log = c(index1 = 0.1, index2 = 0.3))$model_input
  expect_equal(lapply(total(both), range), list(c(0.1, 0.1), c(0.3, 0.3)), ignore_attr = TRUE)
  expect_equal(c(both$phases$logsdi, both$priors$logalpha[3]), c(-1, 0))
  one <- cq_apply_advice(fit, sd_log = c(index2 = 0.3))$model_input
  expect_equal(spict_fixed(one), c(FALSE, TRUE))
  expect_equal(one$stdevfacI[[1]], fit$inp$stdevfacI[[1]])

  corrected <- cq_apply_advice(fit, beta = c(index2 = 0.5))$model_input
  expect_equal(diff(log(corrected$obsI[[2]])), 2 * diff(log(fit$inp$obsI[[2]])))
  expect_equal(corrected$priors, fit$inp$priors)
  fit$inp <- corrected
  expect_equal(cq_apply_advice(fit, beta = c(index2 = 0.5))$model_input$obsI, corrected$obsI)
})

test_that("rema's extra CV is switched off for the chosen stratum alone", {
  fit <- fixture("tmb", "rema_goa_thornyhead")
  old <- cq_read(fit)$observations
  input <- cq_apply_advice(fit, cv = c("cpue:EGOA" = 0.25))$model_input
  key <- input$data$pointer_extra_cpue_cv + 1
  expect_equal(is.na(input$map$log_tau_cpue[key]), colnames(input$data$cpue_cv) == "EGOA")
  expect_equal(range(input$data$cpue_cv[, "EGOA"], na.rm = TRUE), c(0.25, 0.25))
  expect_equal(input$data$obsvec, fit$input$data$obsvec)

  dropped <- cq_apply_advice(fit, odd_year(1996, 2), series = old$series[1], extreme_years = "drop")
  data <- dropped$model_input$data
  expect_length(data$obsvec, nrow(old) - 1)
  expect_equal(data$obsvec[data$keep_biomass_obs + 1], as.vector(log(data$biomass_obs)))
  expect_equal(data$obsvec[data$keep_cpue_obs + 1], as.vector(log(data$cpue_obs)))
})

test_that("JABBA's SEs give the total, and other indices keep theirs", {
  for (name in c("swos_schaefer", "bet_fox_nose")) {
    fit <- fixture("jabba", name)
    old <- cq_read(fit)$observations
    for (sd_log in c(0.3, 0.05)) {
      input <- cq_apply_advice(fit, sd_log = stats::setNames(sd_log, old$series[1]))$model_input
      total <- sqrt(as.matrix(input$se[-1])[old$row]^2 + input$fixed.obsE^2)
      expect_equal(total, ifelse(old$series == old$series[1], sd_log, old$sd_log))
      expect_false(input$sigma.est)
      expect_equal(input$cpue, fit$inputseries$cpue, ignore_attr = TRUE)
    }
    years <- odd_year(old$year[2], 0.5, old$series[1])
    input <- cq_apply_advice(fit, years, extreme_years = "drop")$model_input
    expect_equal(which(is.na(as.matrix(input$cpue[-1])[old$row])), 2)
    expect_true(input$sigma.est)
  }
})

test_that("WHAM gets CVs, a scale and a map", {
  info <- cq_apply_advice(
    wham_like(), odd_year(2002, 0.5, "spring"),
    cv = c(fall = 0.4), extreme_years = "drop"
  )$model_input
  expect_equal(info$agg_index_cv[-2, 2], rep(0.4, 3))
  expect_equal(sqrt(log1p(info$agg_index_cv[, 1]^2)), 1:4 / 20)
  expect_equal(which(info$use_indices == 0), c(2, 6))
  expect_equal(info$initial_index_sd_scale, c(1, 1))
  expect_equal(info$map_index_sd_scale, c(NA_integer_, NA))
})

test_that("FLIndices take a dropped year, and refuse a CV", {
  indices <- fixture("flr", "ple4.FLIndices")
  old <- cq_read(indices)$fleets
  out <- tempfile()
  cq_apply_advice(indices, odd_year(1997, 3, "SNS"), extreme_years = "drop", out = out)
  new <- cq_read(file.path(out, "model_input.rds"))$fleets
  expect_equal(new$catch, ifelse(old$fleet == "SNS" & old$year == 1997, NA, old$catch))
  expect_error(cq_apply_advice(indices, cv = c(SNS = 0.3)), "ignores index.var")
  once <- cq_apply_advice(indices, beta = c(SNS = 0.8))$model_input
  expect_equal(cq_read(cq_apply_advice(once, beta = c(SNS = 0.8))$model_input), cq_read(once))
})

test_that("a tuned stock goes into an FLStock, and beside it as Lowestoft files", {
  stock <- fixture("flr", "ple4.FLStock")
  tuned <- cq_tune_f(stock, fixture("flr", "ple4.FLIndices"), bootstrap = 0, retro = 0)
  out <- tempfile()
  new <- cq_read(cq_apply_advice(stock, tuned, out = out)$model_input)$catch
  expect_equal(new$stored_f, lined_up(tuned$estimates, new[c("year", "age")])$f)
  expect_true(all(file.exists(file.path(out, c("n.dat", "f.dat", "model_input.rds")))))
})

test_that("an SS_output list is written into the model's files", {
  out <- tempfile()
  path <- shared("frameworks", "ss3", "seasonal_edited_3.30.dev.SS_output.rds")
  applied <- cq_apply_advice(path, sd_log = c(RECRSVY_A1 = 0.9), out = out)
  expect_equal(applied$edits$new, "1 3 0.2")
  expect_equal(applied$model_input, out)
  expect_error(cq_apply_advice(readRDS(path), sd_log = c(RECRSVY_A1 = 0.9)), "option files")
})

test_that("a table comes back as a table, and the result prints and plots", {
  fit <- cq_example("fit")
  applied <- cq_apply_advice(fit, cq_check_cv(fit), include_withheld = TRUE)
  survey <- fit$series != "trawl CPUE"
  advised <- cq_check_cv(fit)$observations$recommended_cv
  expect_equal(applied$model_input$cv[survey], advised[survey])
  expect_true(all(applied$model_input$cv[!survey] > fit$cv[!survey]))
  expect_output(print(applied), "mean CV from")
  expect_plots(applied)
})

test_that("a SAM survey with no free q of its own is corrected, and gets no power", {
  cod <- fixture("tmb", "sam_nscod")
  absolute <- mapped <- borrowed <- cod
  absolute$conf$keyLogFpar[2, ] <- -1
  mapped$plsd$logFpar[1:5] <- NA
  borrowed$conf$keyLogFpar[2, 1:5] <- c(5:8, 8)
  beta <- stats::setNames(0.8, q1)
  for (fit in list(absolute, mapped, borrowed)) {
    input <- cq_apply_advice(fit, beta = beta)$model_input
    expect_equal(input$conf$keyQpow, cod$conf$keyQpow)
    age_2 <- cod$data$aux[, "fleet"] == 2 & cod$data$aux[, "age"] == 2
    old <- cod$data$logobs[age_2]
    expect_equal(input$data$logobs[age_2], mean(old) + (old - mean(old)) / 0.8)
    expect_error(cq_apply_advice(fit, beta = beta, power = "estimated"), "no power")
  }
  absolute$conf$keyQpow[2, 1:5] <- 0
  absolute$pl$logQpow <- log(0.9)
  expect_error(cq_apply_advice(absolute, beta = beta), "has a power already")
})

test_that("SAM's ages that share a q cannot be fixed at different powers", {
  fit <- fixture("tmb", "sam_nscod")
  estimates <- data.frame(
    series = q1, age = 4:5, beta = c(0.7, 0.9), beta_se = 0.02, beta_low = c(0.66, 0.86),
    beta_high = c(0.74, 0.94), status = "ok"
  )
  advice <- advice_of("beta", estimates = estimates)
  expect_equal(exp(cq_apply_advice(fit, advice)$model_input$parameters$logQpow), c(0.7, 0.9))
  fit$conf$keyLogFpar[2, 5] <- 3
  expect_error(cq_apply_advice(fit, advice), "share a q")
})
