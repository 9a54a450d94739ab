quick <- function(...) cq_tune_f(..., method = "vpa", bootstrap = 0, retro = 0)

test_that("a tuning prints, plots and satisfies the catch equation", {
  catch <- cq_example("catch")
  tuned <- cq_tune_f(
    catch, cq_example("fleets"),
    method = "vpa", mean_f_ages = 3:6, bootstrap = 200, retro = 2
  )
  expect_output(print(tuned), "mean F at ages 3-6 in 2024")
  expect_true(all(with(tuned$terminal, f_low < f & f < f_high)))
  predicted <- with(tuned$estimates, n * f / (f + 0.2) * (1 - exp(-f - 0.2)))
  expect_equal(predicted, catch$catch)
  expect_plots(tuned)
})

test_that("ranges can be vectors or text", {
  catch <- cq_example("catch")
  fleets <- cq_example("fleets")
  cut <- fleets[fleets$fleet == "survey" & fleets$age %in% 2:5 & fleets$year >= 2005, ]
  chosen <- quick(
    catch, fleets,
    only = "survey", fleet_ages = list(survey = 2:5), fleet_years = c(survey = "2005-2024")
  )
  expect_equal(chosen$terminal, quick(catch, cut)$terminal)
  expect_error(quick(catch, fleets, only = "seine"), "trawl, survey", class = "catchq_error")
})

test_that("a stock with no information warns, and has no number", {
  fleets <- cq_example("fleets")
  expect_warning(
    tuned <- quick(cq_example("catch"), fleets[fleets$year < 2020, ]), "not identifiable"
  )
  expect_true(all(is.na(tuned$terminal$f)))
})

test_that("North Sea cod gives the command's numbers", {
  folder <- shared("vpa", "north_sea_cod")
  out <- tempfile()
  words <- c("tune", folder, "--method", "vpa", "--bootstrap", "50", "--retro", "0", "--out", out)
  processx::run(python_candidates()[[1]], c("-m", "catchq", words))
  tuned <- cq_tune_f(folder, method = "vpa", bootstrap = 50, retro = 0)
  expect_identical(tuned$terminal$f_high, cq_load(out)$terminal$f_high)

  six <- c("SCOTRL_IV", "SCOSEI_IV", "SCOLTR_IV", "ENGTRL_IV", "ScoNtr_IV", "ScoPtr_IV")
  tuned <- quick(folder, file.path(folder, "Cod347_2012_all_ext.tun"), last_year = 2003, only = six)
  expect_setequal(tuned$fleet_estimates$fleet, six)
  expect_equal(tuned$stocks$combine, "catch")
})

test_that("ple4 runs from its FLR objects, with their ages for mean F", {
  ple4 <- function(class) readRDS(shared("frameworks", "flr", paste0("ple4.", class, ".rds")))
  tuned <- quick(ple4("FLStock"), ple4("FLIndices"))
  expect_equal(tuned$stocks$plus_group_used, 10)
  expect_equal(utils::tail(tuned$summary$mean_f, 1), mean(tuned$terminal$f[2:6]))
})

sam_fit <- function(name) readRDS(shared("frameworks", "tmb", paste0("sam_", name, ".rds")))

test_that("a SAM fit is tuned from its own data, and lies near SAM", {
  fit <- sam_fit("nea_haddock")
  tuned <- cq_tune_f(fit, retro = 0, bootstrap = 0)
  expect_equal(tuned$stocks$method_used, "state-space")
  used <- tuned$stocks[c("mean_f_first_age", "mean_f_last_age", "plus_group_used", "last_year")]
  expect_equal(unname(unlist(used)), c(4, 7, 13, 2018))
  both <- merge(tuned$summary, tuned$given_fit, by = "year")
  expect_lt(median(abs(log(both$ssb.x / both$ssb.y))), 0.2)
  expect_lt(median(abs(log(both$mean_f.x / both$mean_f.y))), 0.2)
})

test_that("SAM's SSB index is kept, its tags are named, and its catch fleets are summed", {
  fit <- sam_fit("mackerel")
  read <- cq_adapt(fit)
  eggs <- read$tables$fleets[read$tables$fleets$fleet == "SSB-egg-based-survey", ]
  expect_equal(eggs$year, seq(1992, 2016, 3))
  expect_true(all(is.na(eggs$age) & eggs$measures == "ssb"))
  expect_equal(read$findings$subject[read$findings$code == "not_tuned"], "Recaptures")

  first <- fit$data$aux[, "fleet"] == 1
  expect_equal(read$tables$catch$catch, exp(fit$data$logobs[first]))
  second <- fit$data$aux[first, ]
  second[, "fleet"] <- 5
  kept <- fit$data$aux[, "fleet"] != 5
  fit$data$logobs <- c(fit$data$logobs[kept], fit$data$logobs[first] + log(2))
  fit$data$aux <- rbind(fit$data$aux[kept, ], second)
  fit$data$fleetTypes[5] <- 0
  expect_equal(sam_stock(fit)$tables$catch$catch, 3 * read$tables$catch$catch)
})

test_that("an index of exploitable biomass is used, and F lies within SAM's limits", {
  for (name in c("saithe", "turbot")) {
    fit <- readRDS(shared("assessments", paste0("sam_", name, ".rds")))
    tuned <- cq_tune_f(fit, retro = 0, bootstrap = 0)
    expect_setequal(tuned$creep$fleet, attr(fit$data, "fleetNames")[-1])
    ours <- utils::tail(tuned$summary, 1)
    given <- tuned$given_fit[tuned$given_fit$year == ours$year, ]
    expect_true(given$mean_f_low < ours$mean_f && ours$mean_f < given$mean_f_high)
  }
})

test_that("every treatment of an index, a partial index and an early plus group are laid out", {
  fit <- readRDS(shared("assessments", "sam_saithe.rds"))
  measures <- vapply(c(0:6, 10), function(treatment) {
    fit$conf$keyBiomassTreat[3] <- treatment
    utils::tail(sam_stock(fit)$tables$fleets$measures, 1)
  }, "")
  expect_equal(
    measures, c("ssb", "catch", "exploitable", "total_catch", "catch", "biomass", "numbers", "f")
  )
  fit$data$fleetTypes[2] <- 6
  partial <- sam_stock(fit)$tables$fleets
  expect_equal(unique(partial$fleet[partial$kind == "cpue"]), paste("DATRAS_Q3_3_8", 3:8))
  fleets <- sam_stock(readRDS(shared("assessments", "sam_herring.rds")))$tables$fleets
  expect_equal(unique(fleets$age[fleets$measures %in% "numbers"]), c(6, 5))
})
