skip_if_not(cq_available(), "no Python with catchq")

quick <- c("smooth", "beta")

test_that("one line diagnoses a fit and its surveys", {
  result <- cq_diagnose(cq_example("fit"), surveys = cq_example("long_survey"), skip = quick)
  expect_identical(unique(result$added_cv$source), c("residuals", "year effects"))
  expect_identical(cq_part(result, "cv")$series, cq_check_cv(cq_example("fit"))$series)
  expect_error(cq_gate(result), "cv_too_small", class = "catchq_gate_error")
  expect_output(print(result), "With more data")
  skip_if_not_installed("ggplot2")
  expect_s3_class(plot(result), "ggplot")
  expect_s3_class(plot(result, "extremes_effects"), "ggplot")
})

test_that("a named list is many assessments, and a bad one costs only itself", {
  fit <- cq_example("fit")
  stocks <- list(cod = fit, odd = stats::lm(year ~ 1, fit), ling = list(fit, cq_example("survey")))
  settings <- list(cv = list(parameters = 1))
  expect_warning(
    result <- cq_diagnose(stocks, skip = quick, settings = settings, jobs = 2),
    "cannot read a lm",
    class = "catchq_warning"
  )
  expect_identical(result$assessments$status, c("done", "failed", "done"))
  expect_identical(result$assessments$analyses[3], "cv, extremes")
  expect_identical(unique(result$cv_series$df), 24L)
})

test_that("R reads the .rds files in folders itself", {
  folders <- file.path(tempfile(), c("cod", "albacore"))
  fits <- shared("frameworks", "tmb", c("sam_nscod.rds", "spict_albacore.rds"))
  for (i in 1:2) {
    dir.create(folders[i], recursive = TRUE)
    file.copy(fits[i], folders[i])
  }
  file.copy(shared("frameworks", "tmb", "sam_nscod.osa.rds"), folders[1])
  saveRDS(list(notes = "none"), file.path(folders[1], "notes.rds"))
  saveRDS(data.frame(year = 2001, fleet = 1, catch = 50), file.path(folders[1], "catch.rds"))
  out <- tempfile()
  result <- cq_diagnose(folders, skip = quick, report = FALSE, out = out)
  expect_identical(result$assessments$assessment, c("cod", "albacore"))
  expect_identical(result$assessments$status, c("done", "done"))
  saved <- cq_load(file.path(out, "stocks", "cod"))
  expect_true(all(c("file_skipped", "osa_file_read") %in% saved$findings$code))
  expect_equal(saved$cv_series$assumed_cv, cq_check_cv(fits[1])$series$assumed_cv)
})

test_that("a misspelt argument is not taken for an input", {
  expect_error(cq_diagnose(cq_example("fit"), survy = "a.csv"), "no argument survy")
})

test_that("the doctor says what it found", {
  expect_output(expect_true(cq_doctor()), "Analyses and plots: ok")
})
