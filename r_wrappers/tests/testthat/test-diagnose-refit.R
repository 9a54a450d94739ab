test_that("cq_diagnose() runs the scenarios of a model that catchq can refit", {
  withr::local_options(catchq.progress = FALSE)
  diagnosis <- cq_diagnose(
    cq_example("model"),
    refit = TRUE, out = withr::local_tempdir(), report = FALSE,
    settings = list(scenarios = list(only = "remedy"))
  )
  expect_setequal(cq_part(diagnosis, "scenarios")$scenarios$kind, c("base", "remedy"))
})

test_that("an R function refits each assessment", {
  withr::local_options(catchq.progress = FALSE)
  calls <- 0
  refit <- function(input) {
    calls <<- calls + 1
    input
  }
  diagnosis <- cq_diagnose(list(one = cq_example("fit")), refit = refit)
  expect_gt(calls, 6)
  expect_true("base" %in% diagnosis$scenarios_scenarios$kind)
})

test_that("a fit in R is refitted by its own framework", {
  withr::local_options(catchq.progress = FALSE)
  spict <- needs_framework("spict")
  fit <- quietly(spict("fit.spict")(c(spict("pol")$hake, list(dteuler = 1 / 2))))
  own <- list(shorter = list(peel = 1))
  diagnosis <- cq_diagnose(
    fit,
    refit = TRUE, settings = list(scenarios = list(own = own, only = "shorter"))
  )
  expect_equal(diagnosis$scenarios_scenarios$status, c("done", "done"))
})
