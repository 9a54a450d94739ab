test_that("cq_save() keeps an input and another analysis's result", {
  result <- cq_check_cv(cq_example("fit"))
  folder <- cq_save(result, tempfile())
  expect_error(cq_save(cq_read(cq_example("fit")), folder, overwrite = TRUE), "catchq cv wrote")
  again <- cq_check_cv(file.path(folder, "observations.csv"))
  expect_error(cq_save(again, folder, overwrite = TRUE), "an input of this analysis")
  expect_equal(cq_save(result, folder, overwrite = TRUE), folder)
})

test_that("a data frame above the limits is refused before it is copied", {
  long <- list2DF(list(year = seq_len(6e7), index = seq_len(6e7)))
  expect_error(cq_read(long), "120,000,000 cells is above")
  saveRDS(long, path <- tempfile(fileext = ".rds"))
  expect_error(cq_read(path), "120,000,000 cells is above")
  expect_error(cq_read(as.data.frame(matrix(0, 1, 5001))), "5,001 columns is above")
})
