why_not <- function(fit) {
  before <- adapt(fit)
  after <- with_osa(before)
  testthat::expect_identical(after$tables, before$tables)
  after$findings[after$findings$code == "osa_not_computed", ]
}

# A user's model, whose adapter calls `compute` for its residuals.
with_model <- function(compute, test) {
  method <- function(x, osa = NULL, ...) {
    rows <- data.frame(series = "a", year = 1:3, observed = 1, predicted = 1, cv = 0.2)
    if (isTRUE(osa)) rows$osa_residual <- compute()
    rows
  }
  list2env(list(cq_adapt.osa_model = method), globalenv())
  on.exit(rm("cq_adapt.osa_model", envir = globalenv()))
  test(structure(list(), class = "osa_model"))
}

test_that("residuals that the fit has are kept", {
  adapted <- adapt_file(shared("frameworks", "tmb/sam_nscod.rds"))
  expect_identical(with_osa(adapted), adapted)
})

test_that("any adapter that takes osa is asked, and the paths stay", {
  with_model(function() 3:1, function(fit) {
    path <- tempfile(fileext = ".rds")
    saveRDS(fit, path)
    adapted <- adapt_file(path)
    expect_equal(osa_of(with_osa(adapted)), 3:1)
    expect_equal(with_osa(adapted)$paths, path)
    adapted$tables$observations <- adapted$tables$observations[3:1, ]
    expect_match(why_not(adapted)$message, "no longer has the fit's own rows")
  })
})

test_that("a finding says why there are none", {
  expect_match(why_not(fixture("jabba", "one_index"))$message, "from a JABBA fit")
  expect_match(why_not(yellowtail(2))$message, "not state-space")
  expect_match(why_not(yellowtail(1))$message, "WHAM 1.0.7")
  expect_match(why_not(data.frame(year = 1))$message, "cannot get them")
  with_model(function() needs_package("no.such.package"), function(fit) {
    expect_match(why_not(fit)$message, "needs the R package no.such.package")
    expect_equal(why_not(fit)$level, "warning")
  })
  with_model(function() NA, function(fit) expect_match(why_not(fit)$message, "gave none"))
})
