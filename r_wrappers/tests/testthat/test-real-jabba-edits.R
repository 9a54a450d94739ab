jabba <- needs_framework("JABBA")
series <- fixture("jabba", "swos_schaefer")$inputseries
cpue <- series$cpue[1:4]
se <- series$se[1:4]
first <- names(cpue)[2]
years <- cpue[[1]][!is.na(cpue[[2]])]
middle <- years[length(years) %/% 2]

built <- function(cpue, se, ...) {
  jabba("build_jabba")(series$catch, cpue, se, fixed.obsE = 0.12, verbose = FALSE, ...)
}
fitted <- function(input, ...) {
  force(input) # building draws random numbers, so it must come before the seed
  quietly(jabba("fit_jabba")(input, ni = 400, nb = 100, nt = 1, nc = 2, verbose = FALSE, ...))
}
expect_same_fit <- function(ours, theirs) {
  expect_equal(ours$timeseries, theirs$timeseries, tolerance = 1e-6)
  expect_false(isTRUE(all.equal(ours$timeseries, base$timeseries)))
}
base <- fitted(built(cpue, se, sets.var = c(1, 1, 2)))

test_that("a dropped series, a split SD and a peel are those made by hand", {
  expect_same_fit(refit_with(base, drop = first), fitted(built(cpue[-2], se[-2])))
  theirs <- fitted(built(cpue, se, sets.var = c(3, 1, 2)))
  expect_same_fit(refit_with(base, split_sd = first), theirs)
  peeled <- refit_with(base, peel = 2)
  expect_same_fit(peeled, fitted(built(cpue, se, sets.var = c(1, 1, 2)), peels = 2))
  expect_error(cq_apply_advice(peeled, peel = 1), "a peel already")
})

test_that("a split series has two q and one variance, and can be edited again", {
  ours <- refit_with(base, split_q = stats::setNames(middle, first))
  later <- cpue[[1]] >= middle
  two <- cbind(cpue, later = replace(cpue[[2]], !later, NA))
  two[later, 2] <- NA
  expect_same_fit(ours, fitted(built(two, cbind(se, later = se[[2]]), sets.var = c(1, 1, 2, 1))))
  rows <- cq_read(refit_with(ours, drop = names(cpue)[3:4], peel = 1))$observations
  expect_equal(unique(rows$series), c(first, paste0(first, "_from_", middle)))
  expect_equal(lengths(lapply(rows[c("q", "cv_group")], unique)), c(q = 2, cv_group = 1))
})

test_that("a dropped year keeps its prediction", {
  ours <- refit_with(base, odd_year(max(years), 2, first), extreme_years = "drop")
  at <- match(max(years), cpue[[1]])
  without <- cpue
  without[at, 2] <- NA
  theirs <- fitted(built(without, se, sets.var = c(1, 1, 2)))
  hidden <- subset(cq_read(ours)$observations, !used)
  expect_equal(c(hidden$observed, hidden$predicted), c(cpue[at, 2], theirs$cpue.hat[at, "mu", 1]))
})
