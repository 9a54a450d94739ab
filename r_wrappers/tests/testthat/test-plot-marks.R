skip_if_not(cq_available(), "no Python with catchq")

test_that("an odd year is marked, on an axis of whole years", {
  skip_if_not_installed("ggplot2")
  year <- 1990:2001
  residual <- rep(c(0.1, -0.1, -0.1, 0.1), 3) + 2 * (year == 1997)
  fit <- data.frame(
    series = "trawl", year = year, predicted = 3e5, observed = 3e5 * exp(residual), sd_log = 0.1
  )
  drawn <- plot(cq_check_cv(fit), "fit")
  marks <- Filter(function(layer) "flagged year" %in% layer$data$key, drawn$layers)
  expect_equal(unname(vapply(marks, function(layer) layer$data$x, 1)), 1997)
  axes <- ggplot2::ggplot_build(drawn)$layout$panel_params[[1]]
  expect_match(stats::na.omit(axes$x$get_labels()), "^[0-9]{4}$")
  expect_no_match(stats::na.omit(axes$y$get_labels()), "e", fixed = TRUE)
})
