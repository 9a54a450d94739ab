flcore <- needs_framework("FLCore")
stock <- fixture("flr", "ple4.FLStock")
indices <- fixture("flr", "ple4.FLIndices")

test_that("a tuned FLStock is valid, and FLCore reads the Lowestoft files", {
  tuned <- cq_tune_f(stock, indices, bootstrap = 0, retro = 0)
  out <- tempfile()
  new <- cq_apply_advice(stock, tuned, out = out)$model_input
  expect_true(methods::validObject(new, complete = TRUE))
  expect_identical(readRDS(file.path(out, "model_input.rds")), new)
  last <- subset(tuned$estimates, year == 2017 & age %in% 2:6)
  expect_equal(c(flcore("fbar")(new)[, "2017"]), mean(last$f))
  expect_equal(c(flcore("stock")(new)), c(flcore("computeStock")(new)))
  expect_equal(c(flcore("readVPAFile")(file.path(out, "n.dat"))), c(new@stock.n))
  expect_equal(c(flcore("readVPAFile")(file.path(out, "f.dat"))), c(new@harvest))
})

test_that("FLAssess's VPA, started from the written F, gives the written N", {
  vpa <- needs_framework("FLAssess")("VPA")
  tuned <- cq_tune_f(stock, indices, method = "vpa", bootstrap = 0, retro = 0)
  new <- cq_apply_advice(stock, tuned)$model_input
  expect_equal(c(vpa(new, fit.plusgroup = FALSE)@stock.n), c(new@stock.n), tolerance = 1e-4)
})

test_that("FLIndices with a dropped year are what FLCore's own edit gives", {
  new <- cq_apply_advice(indices, odd_year(1997, 3, "SNS"), extreme_years = "drop")$model_input
  expect_true(methods::validObject(new))
  indices[["SNS"]]@index[, "1997"] <- NA
  expect_equal(lapply(new, flcore("index")), lapply(indices, flcore("index")))
})

test_that("a biomass index has no age, and iterations are refused", {
  index <- flcore("FLQuant")(1:3, dimnames = list(age = "all", year = 2001:2003))
  rows <- cq_read(flcore("FLIndices")(b = flcore("FLIndexBiomass")(index = index)))$fleets
  expect_equal(rows$catch / rows$effort, 1:3)
  expect_true(all(is.na(rows$age)))
  expect_error(cq_read(flcore("propagate")(stock, 2)), "more than one iter")
})

test_that("a split index is what FLCore's window() gives", {
  new <- cq_apply_advice(indices, split_q = c(SNS = 1990))$model_input
  expect_true(methods::validObject(new, complete = TRUE))
  later <- flcore("window")(indices[["SNS"]], start = 1990)
  for (slot in c("index", "effort", "catch.n", "index.var", "range")) {
    expect_equal(methods::slot(new[["SNS_from_1990"]], slot), methods::slot(later, slot))
  }
  expect_equal(new[["SNS"]]@index, flcore("window")(indices[["SNS"]], end = 1989)@index)
})
