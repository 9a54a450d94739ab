skip_if_not(cq_available(), "no Python with catchq")

knitted <- function(result) {
  knitr::knit(text = c("```{r, echo = FALSE}", "result", "```"), quiet = TRUE)
}

test_that("a result gives its decisions as a data frame, a summary and a knitted block", {
  result <- cq_check_cv(cq_example("model"))
  decisions <- as.data.frame(result)
  expect_equal(decisions$subject, result$actions$series)
  expect_match(decisions$verdict[decisions$subject == "trawl CPUE"], "2012")
  expect_equal(as.data.frame(result, table = "series"), result$series)
  expect_error(as.data.frame(result, table = "nothing"), "one of series")
  expect_error(as.data.frame(result, "series"), "as table")
  expect_output(print(summary(result)), "trawl survey: widen")
  expect_match(knitted(result), "\n| trawl CPUE | split its q in 2012 |", fixed = TRUE)
  expect_match(knitted(result), "\n- **Warning.** trawl survey", fixed = TRUE)
})

test_that("every kind of saved result can be printed, summarised, tabled, knitted and plotted", {
  saved <- test_path("..", "..", "..", "tests", "saved")
  skip_if_not(dir.exists(saved), "the saved results are not part of the R package")
  for (folder in dirname(Sys.glob(file.path(saved, "*", "*", "result.json")))) {
    result <- cq_load(folder)
    expect_output(print(result), info = folder)
    expect_output(print(summary(result)), "Tables", info = folder)
    expect_gt(nrow(as.data.frame(result)), 0, label = folder)
    expect_match(knitted(result), "\n(    [A-Z]|[|] :-)", info = folder)
    if (length(cq_plot_names(result))) {
      expect_s3_class(plot(result), "ggplot")
    }
  }
})

test_that("results that are data give those data as a data frame", {
  smoothed <- cq_smooth_index(cq_example("index"))
  expect_identical(as.data.frame(smoothed), smoothed$index)
  read <- cq_read(cq_example("fit"))
  expect_identical(as.data.frame(read), read$observations)
})

test_that("a diagnosis gives a row for each index, and shows a stock that was not checked", {
  stocks <- list(good = cq_example("fit"), bad = data.frame(a = 1, b = 2))
  many <- suppressWarnings(cq_diagnose(stocks, each = TRUE, skip = c("smooth", "beta")))
  verdicts <- as.data.frame(many)
  expect_identical(verdicts$assessment, c("bad", "good", "good", "good"))
  expect_identical(verdicts$verdict[1], "not fully checked")
  expect_output(print(summary(many)), "not fully checked")
})

test_that("a summary of many series stays short, and says where the rest is", {
  fit <- cq_example("fit")
  copies <- lapply(1:30, function(i) transform(fit[fit$series == "trawl survey", ], stock = i))
  lines <- utils::capture.output(summary(cq_check_cv(do.call(rbind, copies))))
  expect_lt(length(lines), 40)
  expect_match(lines, "lists all 30 verdicts", all = FALSE)
  expect_match(lines, "and 24 more", all = FALSE)
})

test_that("a summary leaves out the findings that its verdicts give, and keeps the others", {
  fit <- cq_example("fit")
  fit$likelihood_weight <- ifelse(fit$series == "acoustic survey", 0.5, 1)
  for (result in list(cq_check_cv(fit), cq_diagnose(fit))) {
    expect_true("cv_too_small" %in% summary(result)$findings$code)
    lines <- utils::capture.output(summary(result))
    expect_match(lines, "trawl survey.*: widen", all = FALSE)
    expect_match(lines, "NOTE .*acoustic survey: The model multiplies", all = FALSE)
    expect_no_match(lines, "WARNING")
  }
})

test_that("the package can be cited", {
  meta <- list(Title = "A toolkit", Version = "1.0")
  cited <- utils::readCitationFile(system.file("CITATION", package = "catchq"), meta)
  expect_match(format(cited, "text"), "catchq authors \\(2026\\)")
})
