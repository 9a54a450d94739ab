skip_if_not(cq_available(), "no Python with catchq")

test_that("a result is a list of plain data frames that prints, summarises and plots", {
  result <- cq_check_cv(cq_example("fit"), kind = c("acoustic survey" = "cpue"))
  expect_true(all(vapply(result, function(table) identical(class(table), "data.frame"), NA)))
  expect_identical(result$series$kind, c("survey", "cpue", "cpue"))
  expect_output(print(result), "trawl survey: widen")
  expect_output(print(summary(result)), "trawl survey: widen")
  skip_if_not_installed("ggplot2")
  expect_s3_class(plot(result), "ggplot")
  expect_plots(result)
  expect_plots(cq_check_cv(cq_example("index")))
})

test_that("the verdict agrees with R's own chi-square", {
  fit <- cq_example("fit")
  fit <- fit[fit$series == "acoustic survey", ]
  s2 <- log1p(fit$cv^2)
  p <- pchisq(sum((log(fit$observed / fit$predicted) + s2 / 2)^2 / s2), nrow(fit) - 2)
  expect_equal(cq_check_cv(fit)$series$p_value, 2 * min(p, 1 - p))
})

test_that("R and the command give identical numbers on real reports", {
  for (name in c("petrale_3.30.24.Report.sso.gz", "hake_3.30.dev.Report.sso")) {
    report <- shared("frameworks", "ss3", name)
    out <- tempfile("with space ")
    processx::run(current_worker()$python, c("-m", "catchq", "cv", report, "--out", out))
    expect_identical(cq_load(out)$series, cq_check_cv(report)$series)
  }
})

test_that("a result saves, loads and can be edited before an analysis", {
  fit <- cq_read(cq_example("fit"))
  fit$observations$used[1:5] <- FALSE
  result <- cq_check_cv(fit)
  expect_identical(result$series$n, c(20L, 25L, 25L))
  folder <- cq_save(result, tempfile(), "arrow")
  expect_identical(cq_load(folder)$observations, result$observations)
  expect_error(cq_save(result, folder, "arrow"), "already exists")
})

test_that("the gate stops a script at the level asked for", {
  result <- cq_check_cv(cq_example("fit"))
  failure <- expect_error(cq_gate(result), class = "catchq_gate_error")
  expect_true("cv_too_small" %in% failure$findings$code)
  expect_identical(cq_gate(result, "error"), result)
})
