test_that("hauls, catches and strata may be given apart", {
  hauls <- data.frame(year = 2024, tow_id = 1:4, stratum = c(10, 10, 20, 20), area_swept_ha = 5)
  catch <- data.frame(
    tow_id = c(1, 2, 4), species = "cod", weight_kg = c(10, 30, 5), count = c(20, 60, 10)
  )
  strata <- data.frame(stratum = factor(c(10, 20)), area_km2 = c(100, 300))
  weighed <- cq_stratified_biomass(hauls, catch = catch, strata = strata)
  expect_equal(weighed$biomass$biomass, 55)
  counted <- cq_stratified_biomass(hauls, catch = catch, strata = strata, measure = "number")
  expect_equal(counted$biomass$biomass, 110000)
})
