spict <- needs_framework("spict")
hake <- spict("pol")$hake
early <- hake$timeI < 1977
other <- hake$obsI * exp(0.15 * sin(2 * seq_along(early)))
hake$obsI[!early] <- 1.3 * hake$obsI[!early]
by_hand <- function(obs, time = rep(list(hake$timeI), length(obs)), ...) {
  inp <- c(hake[c("obsC", "timeC")], list(obsI = obs, timeI = time, dteuler = 1 / 2, ...))
  quietly(spict("fit.spict")(c(inp, list(getReportCovariance = FALSE))))
}
rows_of <- function(fit) cq_adapt(fit, osa = FALSE)$tables$observations
expect_same_fit <- function(ours, theirs) {
  expect_equal(figures(ours), figures(theirs), tolerance = 1e-4)
  expect_length(ours$opt$par, length(theirs$opt$par))
  expect_gt(abs(ours$opt$objective - base$opt$objective), 0.01)
}
base <- by_hand(list(hake$obsI, other), mapsdi = c(1, 1))

test_that("a dropped series leaves, and the other keeps its name", {
  ours <- refit_with(base, drop = "index1")
  expect_same_fit(ours, by_hand(list(other)))
  expect_equal(unique(rows_of(ours)$series), "index2")
})

test_that("a split series has two q and one SD, and can be edited again", {
  ours <- refit_with(base, split_q = c(index1 = 1977))
  theirs <- by_hand(
    list(hake$obsI[early], hake$obsI[!early], other),
    list(hake$timeI[early], hake$timeI[!early], hake$timeI),
    mapsdi = c(1, 1, 1)
  )
  expect_same_fit(ours, theirs)
  expect_equal(exp(diff(unname(ours$pl$logq)))[1], 1.3, tolerance = 0.1)
  expect_equal(unique(rows_of(ours)$series), c("index1", "index1_from_1977", "index2"))
  again <- refit_with(ours, split_q = c(index2 = 1975), peel = 2, sd_log = c(index2 = 0.2))
  rows <- rows_of(again)
  expect_equal(c(length(unique(rows$q)), max(rows$year)), c(4, max(hake$timeI) - 2))
  expect_equal(rows$error_estimated, startsWith(rows$series, "index1"))
})

test_that("a shared SD is split", {
  expect_same_fit(refit_with(base, split_sd = "index2"), by_hand(list(hake$obsI, other)))
})

test_that("a peel and a hindcast are SPiCT's own", {
  expect_same_fit(refit_with(base, peel = 1), quietly(spict("retro")(base, 1))$retro[[2]])
  theirs <- quietly(spict("hindcast")(base, npeels = 1))$hindcast[[2]]
  ours <- refit_with(base, odd_year(max(hake$timeI), 2, c("index1", "index2")),
    extreme_years = "drop"
  )
  expect_same_fit(ours, theirs)
  hidden <- subset(rows_of(ours), !used)
  expect_equal(nrow(hidden), 2)
  expect_equal(hidden$predicted, subset(rows_of(theirs), !used)$predicted, tolerance = 1e-4)
})
