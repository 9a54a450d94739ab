test_that("a result gives its decisions as a data frame, a summary and a knitted block", {
  result <- cq_check_cv(cq_example("model"))
  decisions <- as.data.frame(result)
  expect_equal(decisions$subject, result$actions$series)
  expect_match(decisions$verdict[decisions$subject == "trawl CPUE"], "2012")
  expect_equal(as.data.frame(result, table = "series"), result$series)
  expect_error(as.data.frame(result, table = "nothing"), "one of series")
  expect_output(print(summary(result)), "trawl survey: widen")
  knitted <- knitr::knit(text = c("```{r, echo = FALSE}", "result", "```"), quiet = TRUE)
  expect_match(knitted, "\n    What should be done about each index?", fixed = TRUE)
})

test_that("the package can be cited", {
  meta <- list(Title = "A toolkit", Version = "1.0")
  cited <- utils::readCitationFile(system.file("CITATION", package = "catchq"), meta)
  expect_match(format(cited, "text"), "catchq authors \\(2026\\)")
})
