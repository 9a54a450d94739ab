new_input <- function(fit, ...) cq_apply_advice(fit, ...)$model_input

test_that("SPiCT's split shares its SD, and leaves a prior with the first years", {
  fit <- fixture("tmb", "spict_albacore")
  fit$inp$priors$logq[[1]] <- c(-1, 0.5, 1)
  applied <- cq_apply_advice(fit, split_q = c(index1 = 1975), peel = 2)
  inp <- applied$model_input
  expect_named(inp$obsI, c("index1", "index1_from_1975"))
  expect_equal(list(inp$mapq, inp$mapsdi), list(1:2, c(1, 1)))
  expect_equal(vapply(inp$priors$logq, `[`, 1, 3), c(1, 0))
  expect_equal(c(max(inp$timeC), max(unlist(inp$timeI))), c(1987, 1987))
  expect_true("prior_not_copied" %in% applied$findings$code)
  expect_length(new_input(fit, drift_q = "index1")$obsI, 2)
})

test_that("JABBA's columns and groups follow a split and a drop together", {
  fit <- fixture("jabba", "swos_schaefer")
  cpue <- fit$inputseries$cpue
  year <- cpue[[1]][!is.na(cpue[[3]])][4]
  new <- new_input(fit, drop = names(cpue)[2], split_q = stats::setNames(year, names(cpue)[3]))
  last <- ncol(cpue) - 1
  expect_named(new$cpue, c(names(cpue)[-2], paste0(names(cpue)[3], "_from_", year)))
  expect_equal(fill_missing(new$cpue[[2]], new$cpue[[last + 1]]), cpue[[3]])
  expect_equal(c(sum(!is.na(new$cpue[[2]])), sum(new$sets.q == new$sets.q[last])), c(3, 1))
  expect_equal(new$sets.var[last], new$sets.var[1])
  fit$settings$q1.pr <- c(1, 0.2)
  expect_error(new_input(fit, drop = names(cpue)[2]), "would move the prior")
})

test_that("an index that WHAM drops takes its age compositions and its q", {
  input <- attr(new_input(yellowtail(2), drop = "index_1"), "whole_input")
  expect_false("index_1" %in% input$data$obs$fleet)
  expect_equal(sum(input$data$use_index_paa[, 1]), 0)
  expect_equal(is.na(input$map$logit_q), c(TRUE, FALSE))
})

test_that("what a model cannot do is refused by name", {
  albacore <- fixture("tmb", "spict_albacore")
  expect_error(new_input(albacore, split_sd = "index1"), "no SD to split")
  expect_error(new_input(albacore, correlate_ages = "index1"), "SPiCT's indices have no ages")
  expect_error(new_input(yellowtail(2), split_q = c(index_1 = 1990)), "WHAM has no blocks of q")
  fit <- fixture("tmb", "rema_goa_thornyhead")
  first <- cq_read(fit)$observations$series[1]
  expect_error(new_input(fit, drop = first), "must keep some data")
  expect_error(new_input(fit, drift_q = first), "q cannot drift")
})
