test_that("a BAM fit is read from the list that dget() returns", {
  fit <- list(
    info = list(title = "Invented stock"),
    parms = list(endyr = 2004),
    like = c(lk.total = 1, lk.U.sTV = 0.5307),
    t.series = data.frame(
      year = 2001:2004, SSB = 9:6, U.sTV.ob = c(1.2, 0.9, 1.1, 0.8), U.sTV.pr = c(1.1, 1, 1, 0.9),
      cv.U.sTV = 0.2
    )
  )
  read <- cq_read(fit)
  expect_equal(read$observations$observed, fit$t.series$U.sTV.ob)
  expect_equal(read$observations$cv, rep(0.2, 4))
  expect_equal(nrow(read$findings), 0)
  expect_equal(cq_check_cv(fit)$series$series, "sTV")
  expect_equal(cq_diagnose(fit)$cv_series$series, "sTV")
})
