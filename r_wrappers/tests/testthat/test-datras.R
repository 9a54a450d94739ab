exchange_file <- function(year, number) {
  fields <- "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,"
  haul <- paste0(",BITS,1,DK,A,TVS,1,1,", year, ",")
  path <- tempfile(fileext = ".csv")
  writeLines(c(
    paste0(fields, "HaulDur,StatRec,HaulVal,DataType"),
    paste0("HH", haul, "30,40G1,V,R"),
    paste0(fields, "SpecCodeType,SpecCode,SpecVal,SubFactor,HLNoAtLngt"),
    paste0("HL", haul, "W,126436,1,1,", number)
  ), path)
  path
}

test_that("several DATRAS files are read together", {
  paths <- c(exchange_file(2000, 3), exchange_file(2001, 5))
  expect_equal(cq_stratified_biomass(paths)$biomass$biomass, c(6, 10))
  expect_equal(cq_stratified_biomass(paths, species = 126436)$biomass$biomass, c(6, 10))
  expect_equal(cq_read(as.list(paths))$tows$n_126436, c(6, 10))
})
