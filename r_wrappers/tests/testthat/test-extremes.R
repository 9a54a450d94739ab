test_that("the Bay of Plenty table gives the published answer", {
  result <- cq_find_extremes(cq_example("survey"), variants = TRUE)
  expect_equal(result$years$mean_rank, c(2.25, 1.25, 4.75, 4.5, 3.75, 4.5))
  expect_equal(result$years$p_value[2], 0.0453704, tolerance = 1e-5)
  expect_equal(result$years$year[result$years$flag == "low"], 1985)
  expect_equal(nrow(result$shifts), 0)
  expect_output(print(result), "extreme in 1985 \\(low\\)")
  expect_plots(result)
})

test_that("a species is adjusted, with evidence from CPUE and a covariate", {
  sea <- data.frame(year = 2000:2024, temperature = sin(1:25))
  result <- cq_find_extremes(
    cq_example("long_survey"),
    cpue = cq_check_cv(cq_example("fit")), covariates = sea, species = "simulated species 1"
  )
  odd <- result$adjusted[result$adjusted$year == 2012, ]
  expect_equal(odd$effect, 0.5, tolerance = 0.15)
  expect_equal(odd$adjusted_biomass, odd$biomass / odd$effect)
  expect_equal(unique(result$cpue$series), "trawl CPUE")
  expect_equal(result$covariates$covariate, "temperature")
  expect_plots(result)
  expect_error(cq_find_extremes(cq_example("survey"), species = "hake"), class = "catchq_error")
})

test_that("biomass comes from tows", {
  tows <- data.frame(
    year = 2024L, stratum = factor(c("A", "A", "B", "B")), stratum_area_km2 = c(100, 100, 300, 300),
    swept_km2 = 0.05, kg_cod = c(10, 30, NA, 5)
  )
  result <- cq_stratified_biomass(tows, vulnerability = 0.5)
  expect_equal(c(result$biomass$biomass, result$biomass$cv), c(110, 25 / 55))
  expect_equal(result$findings$code, "empty_catch")
  expect_plots(result)
})

test_that("the Gulf of Alaska is low in 2001, and its tows show that coverage explains it", {
  years <- cq_find_extremes(shared("surveys", "alaska_published.csv"))$years
  expect_equal(years$flag[years$survey == "GOA" & years$year == 2001], "low")
  biomass <- cq_stratified_biomass(shared("tows", "goa_tows.csv"))
  found <- cq_find_extremes(biomass$biomass[c("species", "year", "biomass")])
  expect_lt(found$years$effect[found$years$year == 2001], 0.8)
  expect_true("strata_differ" %in% biomass$findings$code)
  year <- subset(cq_find_extremes(biomass)$years, year == 2001)
  expect_equal(c(year$flag, year$cause), c("none", "coverage"))
})

test_that("known changes are given by name, and a survey may have several", {
  found <- cq_find_extremes(
    cq_example("long_survey"),
    changes = c("trawl survey" = 2005, "trawl survey" = 2018)
  )
  expect_equal(found$shifts$year[found$shifts$known], c(2005, 2018))
})
