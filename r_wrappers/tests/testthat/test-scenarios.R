test_that("scenarios run, print and plot from R, and finished fits are compared", {
  out <- withr::local_tempdir()
  base <- cq_example("model")
  own <- list(mine = list(split_q = c("trawl CPUE" = 2012)))
  only <- c("mine", "split_q_trawl_CPUE")
  runs <- cq_run_scenarios(base, out = out, only = only, own = own)
  change <- runs$scenarios$biomass_change[match(c("base", only), runs$scenarios$scenario)]
  expect_equal(change[2], change[3])
  expect_output(print(runs), "AIC falls by")
  axes <- ggplot2::ggplot_build(plot(runs))$layout$panel_params
  expect_contains(axes[[1]]$y$get_labels(), only)
  compared <- cq_run_scenarios(list(old = base, new = file.path(out, "mine")))
  expect_equal(compared$scenarios$scenario, c("old", "new"))
  expect_equal(compared$scenarios$biomass_change[2], change[2])
})
