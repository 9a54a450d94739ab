s4 <- function(class, ...) asS4(structure(list(), ..., class = class), complete = FALSE)

quant <- function(values, ages, years = 2001:2004) {
  labels <- list(age = ages, year = years, unit = "unique", season = "all", area = "a", iter = 1)
  array(values, lengths(labels), labels)
}

# An invented fit with a catch, a survey of two ages that lacks one value, and an index of SSB.
flsam_like <- function(...) {
  keys <- function(...) matrix(c(...), 3, byrow = TRUE)
  control <- utils::modifyList(list(
    class = "FLSAM.control", range = c(min = 1, max = 2),
    fleets = c(catch = 0, survey = 2, eggs = 3), obs.vars = keys(0, 0, 1, 2, 3, -1),
    catchabilities = keys(-1, -1, 0, 0, 1, -1), power.law.exps = keys(-1, -1, 0, -1, -1, -1),
    cor.obs = matrix(c(-1, 0, -1)), cor.obs.Flag = factor(c("ID", "AR", "ID")),
    likFlag = factor(rep("LN", 3)), biomassTreat = c(-1, -1, 0), fixVarToWeight = FALSE,
    residuals = TRUE
  ), list(...))
  residuals <- data.frame(
    year = 2001:2004, fleet = rep(c("catch", "survey", "survey", "eggs"), each = 4),
    age = rep(c(1, 1, 2, -1), each = 4), log.obs = log(11:26), log.mdl = log(20), std.res = 1:16
  )
  params <- data.frame(
    name = rep(
      c("logSdLogObs", "logFpar", "logQpow", "missing", "logssb", "logfbar"), c(4, 2, 1, 1, 4, 4)
    ),
    value = log(c(0.1, 0.2, 0.3, 0.4, 2, 3, 0.8, 16, 101:104, 1:4 / 10)),
    std.dev = c(0.1, 0.1, 0.1, NA, rep(0.1, 12))
  )
  s4(
    "FLSAM",
    control = do.call(s4, control), params = params, residuals = residuals, nlogl = 12.5,
    nopar = 6L, vcov = diag(6), info = matrix("3.0.0"), stock.n = quant(1:8, 1:2)
  )
}

indices_like <- function(eggs = 23:26) {
  index <- function(values, ages, weight) {
    s4(
      "FLIndex",
      index = quant(values, ages), index.var = quant(weight, ages), effort = quant(1, "all"),
      range = c(startf = 0.2, endf = 0.4)
    )
  }
  survey <- index(rbind(c(15, NA, 17, 18), 19:22), 1:2, c(NA, 4))
  members <- list(survey = survey, eggs = index(eggs, "all", c(1, 1, 4, 16)))
  asS4(structure(members, lock = FALSE, class = "FLIndices"), complete = FALSE)
}

test_that("an FLSAM fit is read without its package, and a filled-in value is not used", {
  read <- cq_read(flsam_like())
  rows <- read$observations
  expect_equal(rows$observed, replace(15:26, 2, NA))
  expect_equal(rows$used, 1:12 != 2)
  expect_equal(rows$osa_residual, replace(5:16, 2, NA))
  each <- rows[c(1, 5, 9), ]
  expect_equal(each$age, c(1, 2, NA))
  expect_equal(each$sd_log, c(0.2, 0.3, 0.4))
  expect_equal(each$q, c(2, 2, 3))
  expect_equal(each$beta, c(0.8, 1, 1))
  expect_equal(each$error_estimated, c(TRUE, TRUE, FALSE))
  expect_equal(each$ages_correlated, c(TRUE, TRUE, FALSE))
  expect_equal(read$trajectory$recruits, c(1, 3, 5, 7))
  expect_equal(read$trajectory$biomass_high, 101:104 * exp(0.196))
  expect_equal(read$trajectory$f_low, 1:4 / 10 / exp(0.196))
  expect_equal(read$findings$code, "weights_unknown")
  expect_error(cq_apply_advice(flsam_like(), cv = c(eggs = 0.3)), "return.fit = TRUE")
})

test_that("the indices give the weights and the timing, and take a dropped series", {
  path <- tempfile(fileext = ".RData")
  fit <- flsam_like()
  indices <- indices_like()
  save(fit, indices, path, file = path)
  read <- cq_read(path)
  expect_equal(read$observations$sd_log, c(rep(c(0.2, 0.15), each = 4), 0.4, 0.4, 0.2, 0.1))
  expect_equal(read$observations$time, read$observations$year + 0.3)
  expect_false("weights_unknown" %in% read$findings$code)
  expect_equal(attr(cq_apply_advice(path, drop = "eggs")$model_input, "names"), "survey")
  expect_error(cq_adapt(list(fit, indices_like(1:4))), "do not hold the FLSAM fit's eggs")
  attr(fit, "residuals") <- attr(fit, "residuals")[-14, ]
  expect_error(cq_adapt(list(fit, indices)), "eggs with weights .* do not line up")
  expect_error(cq_adapt(list(fit, fit)), "2 FLSAM fits")
})

test_that("a likelihood that is not understood is refused by name", {
  expect_error(cq_adapt(flsam_like(likFlag = c("LN", "ALN", "LN"))), "survey with .*ALN")
  expect_error(cq_adapt(flsam_like(fracMixObs = c(0, 0, 0.1))), "eggs with a t mixture")
  expect_error(cq_adapt(flsam_like(fixVarToWeight = TRUE)), "fixVarToWeight")
  expect_error(cq_adapt(flsam_like(obs.weight = matrix(2))), "obs.weight")
  expect_error(cq_adapt(flsam_like(likFlag = NULL)), "before version 2")
  expect_no_error(cq_adapt(flsam_like(likFlag = c("ALN", "LN", "LN"))))
})
