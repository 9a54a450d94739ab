wham <- needs_framework("wham")
base <- yellowtail(2)
edited <- function(fit, ..., errors = FALSE) {
  cq_refit(fit, cq_apply_advice(fit, ...)$model_input, do.sdrep = errors, do.brps = FALSE)
}
fitted <- function(input) {
  quietly(wham("fit_wham")(
    input,
    do.sdrep = FALSE, do.retro = FALSE, do.osa = FALSE, do.brps = FALSE, MakeADFun.silent = TRUE
  ))
}
expect_same_fit <- function(ours, theirs) {
  expect_equal(ours$opt$objective, theirs$opt$objective, tolerance = 1e-6)
  expect_equal(ours$rep$SSB, theirs$rep$SSB, tolerance = 1e-3)
  expect_length(ours$opt$par, length(theirs$opt$par))
  expect_gt(abs(ours$opt$objective - base$opt$objective), 1)
}

test_that("a dropped index is one that the ASAP file does not use", {
  ours <- edited(base, drop = "index_2", errors = TRUE)
  asap <- wham("read_asap3_dat")(system.file("extdata", "ex1_SNEMAYT.dat", package = "wham"))
  asap[[1]]$dat$use_index[2] <- 0
  selectivity <- lapply(base$input$options$selectivity, utils::head, 2)
  input <- quietly(wham("prepare_wham_input")(
    asap,
    selectivity = selectivity, recruit_model = base$input$data$recruit_model,
    basic_info = list(bias_correct_observation = base$input$data$bias_correct_oe == 1)
  ))
  expect_same_fit(ours, fitted(input))
  expect_true(wham_converged(ours))
  expect_equal(unique(subset(cq_read(ours)$observations, used)$series), "index_1")
})

test_that("a peel is WHAM's own, and a dropped year keeps its prediction", {
  theirs <- quietly(wham("fit_peel")(2, base$input, MakeADFun.silent = TRUE))
  peeled <- edited(base, peel = 2)
  expect_same_fit(peeled, theirs)
  last <- max(cq_read(peeled)$trajectory$year)
  expect_equal(last, max(base$years) - 2)
  rows <- cq_read(edited(peeled, odd_year(last, 2, "index_1"), extreme_years = "drop"))$observations
  expect_gt(subset(rows, !used & series == "index_1" & year == last)$predicted, 0)
})

test_that("a drifting q is WHAM's own random effect, as a random walk", {
  ours <- edited(base, drift_q = "index_1", drift_sd = 0.1, errors = TRUE)
  expect_true(wham_converged(ours))
  q <- ours$rep$q
  steps <- diff(log(q[, 1]))
  expect_equal(sum(ours$rep$nll_q_re[-1, 1]), -sum(stats::dnorm(steps, 0, 0.1, log = TRUE)),
    tolerance = 1e-3
  )
  expect_equal(stats::sd(q[, 2]), 0)
  input <- quietly(wham("set_q")(base$input, list(re = c("ar1", "none"))))
  logit_sd <- 0.1 / (1 - base$rep$q[1, 1] / 1000)
  input$par$q_repars[1, ] <- c(log(logit_sd), stats::qlogis(1 - 5e-7))
  input$map$q_repars <- factor(rep(NA, 4))
  input$map$q_re <- factor(replace(as.integer(input$map$q_re), 1, NA))
  expect_same_fit(ours, suppressWarnings(fitted(input))) # nlminb tries steps that are too long
  expect_error(cq_apply_advice(ours, drift_q = "index_1"), "random effects already")
})
