tmb <- c(
  "sam_nscod", "sam_nscod_ar", "sam_nscod_fixed_cv", "sam_nscod_downweighted", "sam_mackerel",
  "sam_nea_haddock", "spict_albacore", "spict_albacore_fixed_sdi", "spict_hake",
  "spict_mako_two_indices", "rema_ai_pcod", "rema_goa_thornyhead"
)
for (name in tmb) {
  test_that(paste(name, "matches its expected values"), {
    want <- expected("tmb", name)
    got <- cq_read(shared("frameworks", "tmb", paste0(name, ".rds")))$observations
    got$age <- got$age %||% NA
    keys <- c("series", "age", if (startsWith(name, "sam")) "year" else "time")
    got <- lined_up(got, want[c("series", "age", "time")], keys)
    columns <- c("observed", "predicted", "sd_log")
    expect_equal(got[columns] / want[columns], want[columns] / want[columns], ignore_attr = TRUE)
    expect_equal(got$used, !is.na(want$observed))
    first <- startsWith(got$series, "biomass:") & !duplicated(got$series)
    expect_equal(got$osa_residual, as.double(ifelse(first, NA, want$osa_residual)))
    expect_true(all(got$state_space))
  })
}

test_that("an error is marked as estimated only where the model estimated it", {
  estimated <- function(name) {
    rows <- cq_read(fixture("tmb", name))$observations
    as.vector(tapply(rows$error_estimated, rows$series, unique))
  }
  expect_equal(estimated("sam_nscod_fixed_cv"), c(FALSE, TRUE))
  expect_true(estimated("spict_albacore"))
  expect_false(estimated("spict_albacore_fixed_sdi"))
  expect_false(estimated("rema_ai_pcod"))
  expect_true(all(estimated("rema_goa_thornyhead")))
})

test_that("shrunken residuals can show only that a fixed SD is too small", {
  for (name in tmb) {
    verdicts <- cq_check_cv(fixture("tmb", name))$series$verdict
    expect_setequal(verdicts, c("not_tested", if (name == "sam_nscod_fixed_cv") "too_small"))
  }
})

test_that("SPiCT's factors multiply its SD", {
  fit <- fixture("tmb", "spict_albacore")
  fit$inp$stdevfacI[[1]][1:3] <- c(0.5, 1, 1.5)
  fit$pl$logsdi <- log(0.2)
  fit$inp$iuse[4] <- FALSE
  rows <- cq_read(fit)$observations
  expect_equal(rows$sd_log[1:3], c(0.1, 0.2, 0.3))
  expect_equal(which(!rows$used), 4)
})

test_that("JABBA fits match their expected values", {
  for (name in c("swos_schaefer", "bet_fox_nose")) {
    want <- expected("jabba", name)
    got <- cq_read(fixture("jabba", name))$observations
    got <- lined_up(got, want[c("index", "year")], c("series", "year"))
    expect_equal(got$observed, want$observed)
    expect_equal(got$predicted, want$expected)
    expect_equal(got$sd_log, want$se_total)
    expect_equal(got$sd_log_sampling, as.double(want$se_input))
    expect_equal(got$q / want$q, rep(1, nrow(got)))
  }
})

test_that("an SS_output list gives what its Report.sso gives", {
  for (report in c("simple_3.24U.Report.sso", "seasonal_edited_3.30.dev.Report.sso.gz")) {
    want <- cq_read(shared("frameworks", "ss3", report))$observations
    got <- cq_read(fixture("ss3", sub("Report.*", "SS_output", report)))$observations
    expect_equal(got[names(want)], want, tolerance = 1e-5)
  }
})

test_that("FLR objects are read without FLCore", {
  table <- function(name) read.csv(shared("frameworks", "flr", paste0("ple4.", name, ".csv")))
  read <- cq_read(list(fixture("flr", "ple4.FLStock"), fixture("flr", "ple4.FLIndices")))
  ours <- c("year", "age", "catch", "m", "stock_weight", "maturity", "stored_n", "stored_f")
  theirs <- c("year", "age", "catch_n", "m", "stock_wt", "mat", "stored_n", "stored_f")
  expect_equal(read$catch[ours], table("stock")[theirs], ignore_attr = TRUE)
  expect_equal(
    read$fleets[c("fleet", "year", "age", "catch", "effort", "start", "end")],
    table("indices")[c("fleet", "year", "age", "index", "effort", "startf", "endf")],
    ignore_attr = TRUE
  )
  expect_equal(attr(read, "settings")$mean_f_ages, c(2, 6))

  want <- table("xsa_index_fit")
  want <- want[which(want$index_input > 0), ]
  got <- cq_read(fixture("flr", "ple4.FLXSA"))$observations
  got <- got[got$used, ]
  got <- lined_up(got, want[c("fleet", "year", "age")], c("series", "year", "age"))
  expect_equal(log(got$observed / got$predicted), want$index_res)
  expect_equal(got$index_var, want$index_var)
})

test_that("WHAM's scale, seasons, unused years and bias correction are read", {
  rows <- cq_read(wham_like())$observations
  expect_equal(rows$sd_log, 1:8 / 20 * rep(1:2, each = 4))
  expect_equal(rows$time[c(1, 5)], c(2001.1, 2001.6))
  expect_equal(rows$osa_residual, c(1:5, NA, 6:7))
  expect_equal(rows$error_estimated, rep(c(FALSE, TRUE), each = 4))
  expect_equal(rows$predicted, rep(8, 8))
  corrected <- cq_read(wham_like(1))$observations
  expect_equal(corrected$predicted, 8 * exp(rows$sd_log^2 / 2))
  expect_equal(unique(corrected$error), "lnorm")
})

test_that("a likelihood that is not understood is refused by name", {
  refused <- function(fit, name) expect_error(cq_read(fit), name, class = "catchq_input_error")
  changed <- function(fit, ...) utils::modifyList(fit, list(...))
  sam <- fixture("tmb", "sam_nscod")
  refused(changed(sam, conf = list(obsLikelihoodFlag = c("LN", "ALN", "LN"))), "Q1.*ALN")
  refused(changed(sam, conf = list(fracMixObs = c(0, 0, 0.1))), "Q3.*t mixture")
  refused(changed(fixture("tmb", "spict_hake"), inp = list(robflagi = 1)), "robflagi")
  rema <- fixture("tmb", "rema_ai_pcod")
  refused(changed(rema, input = list(data = list(obs_error_type = 1))), "Tweedie")
  refused(changed(fixture("ss3", "simple_3.24U.SS_output"), survey_error = c(0, -2, 0)), "type -2")
  jabba <- fixture("jabba", "bet_fox_nose")
  refused(changed(jabba, settings = list(CatchOnly = TRUE)), "catch-only")
})

test_that("a fit that did not converge says so", {
  fit <- fixture("tmb", "spict_hake")
  fit$pdHess <- FALSE
  expect_true("fit_not_converged" %in% cq_check_cv(fit)$findings$code)
})

test_that("residuals of another fit are refused", {
  osa <- fixture("tmb", "sam_nea_haddock.osa")
  expect_error(cq_adapt(fixture("tmb", "sam_nscod"), osa = osa), "not those of this fit")
})

test_that("another package can add a model", {
  table <- cq_example("fit")
  registerS3method("cq_adapt", "their_model", function(x, ...) x$rows, asNamespace("catchq"))
  fit <- structure(list(rows = table), class = "their_model")
  expect_equal(cq_check_cv(fit)$series, cq_check_cv(table)$series)
  expect_error(cq_read(lm(1:3 ~ 1)), "cannot read a lm", class = "catchq_input_error")
  expect_error(cq_read(structure(list(), class = "sam")), class = "catchq_input_error")
})

test_that("a workspace is searched for its one fit, and nothing in it is run", {
  path <- tempfile(fileext = ".RData")
  trace <- tempfile()
  saved <- list2env(list(fit = wham_like(), notes = "first run"))
  delayedAssign("late", file.create(trace), assign.env = saved)
  save(list = c("late", "notes", "fit"), envir = saved, file = path, eval.promises = FALSE)
  expect_equal(nrow(cq_read(path)$observations), 8)
  expect_false(file.exists(trace))
  saved$other <- saved$fit
  save(list = c("fit", "other"), envir = saved, file = path, compress = "xz")
  expect_error(cq_read(path), "holds fit, other")
  writeLines("not R data", path)
  expect_error(cq_read(path), "damaged", class = "catchq_input_error")
})

test_that("a user's own method is checked like any table", {
  registerS3method("cq_adapt", "their_model", function(x, ...) x$rows, asNamespace("catchq"))
  read <- function(rows) cq_read(structure(list(rows = rows), class = "their_model"))
  table <- cq_example("fit")
  percentages <- transform(table, cv = 100 * cv)
  expect_error(read(percentages), "percentage", class = "catchq_input_error")
  expect_error(read(list(observations = percentages)), "percentage")
  expect_error(read(rbind(table, table)), "duplicate", class = "catchq_input_error")
})

test_that("correlations given with SAM's data count as correlated ages", {
  fit <- fixture("tmb", "sam_nscod")
  expect_false(any(cq_read(fit)$observations$ages_correlated))
  fit$data$idxCor[2, "1990"] <- 0L
  fit$data$corList <- list(0.5^abs(outer(1:5, 1:5, "-")))
  given <- which(fit$data$aux[, "fleet"] == 2 & fit$data$aux[, "year"] == 1990)
  expect_equal(sam_error_correlation(fit, given), fit$data$corList[[1]])
  rows <- cq_read(fit)$observations
  expect_equal(rows$ages_correlated, rows$series == "IBTS_Q1_gam")
  rows <- cq_read(fixture("tmb", "sam_nscod_ar"))$observations
  expect_equal(rows$ages_correlated, rows$series == "IBTS_Q3_gam")
})

test_that("a rema fit with logit_tau is refused by name", {
  fit <- fixture("tmb", "rema_ai_pcod")
  names(fit$parList) <- sub("log_tau", "logit_tau", names(fit$parList))
  expect_error(cq_read(fit), "before June 2024.*logit_tau", class = "catchq_input_error")
})

test_that("XSA's errors are those behind its own weights", {
  xsa <- fixture("flr", "ple4.FLXSA")
  read <- cq_read(xsa)
  expect_equal(min(read$observations$sd_log, na.rm = TRUE), 0.3)
  expect_true("error_floored" %in% read$findings$code)
  weights <- attr(xsa, "diagnostics")
  rows <- merge(read$observations, transform(weights, series = source))
  expect_gt(sum(rows$estimated_sd_log < 0.3), 300)
  # Apart from 1 / SD^2, a weight depends only on the age and the year.
  rest <- rows$w * rows$sd_log^2
  expect_equal(rest / ave(rest, rows$age, rows$year), rep(1, nrow(rows)))
})
