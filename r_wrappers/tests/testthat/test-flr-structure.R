indices <- fixture("flr", "ple4.FLIndices")

test_that("FLIndices lose a dropped index, and gain the later part of a split one", {
  before <- cq_read(indices)$fleets
  gone <- before$fleet[1]
  after <- cq_read(cq_apply_advice(indices, drop = gone, split_q = c(SNS = 1990))$model_input)
  wanted <- subset(before, fleet != gone)
  wanted$fleet[wanted$fleet == "SNS" & wanted$year >= 1990] <- "SNS_from_1990"
  found <- lined_up(after$fleets, wanted[c("fleet", "year", "age")])
  expect_equal(found, wanted, ignore_attr = TRUE)
})

test_that("other changes to the structure are refused by name", {
  expect_error(cq_apply_advice(indices, correlate_ages = "SNS"), "no correlation")
  expect_error(cq_apply_advice(indices, split_sd = "SNS"), "no SDs")
  expect_error(cq_apply_advice(indices, peel = 1), "cannot peel")
})
