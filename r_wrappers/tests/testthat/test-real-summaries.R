# F, status, the last year and Mohn's rho are those of each program's own functions.

# Mohn's rho of biomass and F, from catchq's peels and trajectories.
rho_of <- function(fit, peels, ...) {
  full <- trajectory_of(fit)
  rowMeans(vapply(seq_len(peels), function(peel) {
    peeled <- trajectory_of(cq_refit(fit, cq_apply_advice(fit, peel = peel)$model_input, ...))
    last <- nrow(full) - peel
    expect_equal(max(peeled$year), full$year[last])
    unlist(peeled[last, c("biomass", "f")] / full[last, c("biomass", "f")] - 1, use.names = FALSE)
  }, numeric(2)))
}

test_that("SAM's tables and rho are matched, and its own peel can be refitted", {
  sam <- needs_framework("stockassessment")
  fit <- assessment("plaice_loadconf")
  stock <- trajectory_of(fit)
  expect_equal(stock$biomass, sam("ssbtable")(fit)[, 1], ignore_attr = TRUE)
  expect_equal(stock$f, sam("fbartable")(fit)[, 1], ignore_attr = TRUE)
  peels <- suppressWarnings(quietly(sam("retro")(fit, 1, ncores = 1, map = NULL, silent = TRUE)))
  expect_equal(rho_of(fit, 1), unname(sam("mohn")(peels)[2:3]), tolerance = 1e-4)
  again <- refit_with(from_file(peels[[1]]), beta = c("UK-FSP" = 1))
  expect_equal(figures(again), figures(peels[[1]]), tolerance = 1e-5)
})

test_that("a fit from a SAM with other parameters is not refitted", {
  needs_framework("stockassessment")
  expect_error(refit_with(assessment("cod_0.9.0"), peel = 1), "from SAM 0.9.0")
})

test_that("a SAM run whose SD goes to zero is the result that leaveout() gives", {
  sam <- needs_framework("stockassessment")
  fit <- assessment("turbot")
  ours <- suppressWarnings(refit_with(fit, drop = attr(fit$data, "fleetNames")[2:3]))
  theirs <- suppressWarnings(quietly(sam("runwithout")(fit, NULL, 2:3, map = NULL, silent = TRUE)))
  expect_equal(figures(ours), figures(theirs), tolerance = 1e-3)
  for (settings in list(cq_adapt(ours)$settings, cq_adapt(theirs)$settings)) {
    expect_true(settings$converged)
    expect_equal(settings$variances_at_zero, list("logSdLogObs_5"))
  }
})

test_that("SPiCT's rho is matched where a January survey runs past the catches", {
  spict <- needs_framework("spict")
  inp <- spict("pol")$hake
  inp[c("timeC", "obsC")] <- lapply(inp[c("timeC", "obsC")], utils::head, -1)
  fit <- quietly(spict("fit.spict")(c(inp, dteuler = 1 / 4)))
  expect_equal(max(trajectory_of(fit)$year), max(inp$timeC))
  own <- spict("mohns_rho")(quietly(spict("retro")(fit, 2)), c("BBmsy", "FFmsy"))
  expect_equal(rho_of(fit, 2), unname(own), tolerance = 1e-3)
})

test_that("SPiCT's status is matched where catches are quarterly", {
  spict <- needs_framework("spict")
  time <- seq(2000, 2019.75, 0.25)
  f <- stats::approx(c(1, 50, 80), c(0.1, 0.5, 0.4), 1:80)$y * c(1.8, 1.4, 0.55, 0.25)
  grow <- function(b, f) b + (0.6 * b * (1 - b / 1000) - f * b) / 4
  b <- Reduce(grow, f[-80], 900, accumulate = TRUE)
  noise <- exp(0.08 * sin((1:80)^2))
  surveyed <- seq(3, 80, 4)
  fit <- quietly(spict("fit.spict")(list(
    timeC = time, obsC = f * b / 4 * noise, timeI = time[surveyed],
    obsI = (0.01 * b * rev(noise))[surveyed], dteuler = 1 / 4
  )))
  last <- utils::tail(trajectory_of(fit), 1)
  own <- unname(spict("sumspict.states")(fit)[3:4, 1])
  expect_equal(c(last$b_bmsy, last$f_fmsy), own, tolerance = 1e-6)
  expect_equal(last$f, own[2], tolerance = 0.05)
})

test_that("rema's process error at zero is a result, which a refit can leave", {
  rema <- needs_framework("rema")
  fitted <- function(surveys) {
    quietly(rema("fit_rema")(quietly(rema("prepare_rema_input")(biomass_dat = surveys))))
  }
  surveys <- data.frame(strata = "A", year = 2001:2015, biomass = 1000 * exp(0.02 * 1:15), cv = 0.5)
  flat <- suppressWarnings(fitted(surveys))
  settings <- cq_adapt(flat, osa = FALSE)$settings
  expect_equal(settings$variances_at_zero, list("log_PE_1"))
  expect_true(settings$converged)
  precise <- refit_with(flat, cv = c("biomass:A" = 0.02))
  expect_equal(figures(precise), figures(fitted(transform(surveys, cv = 0.02))), tolerance = 1e-5)
})

test_that("WHAM's rho is matched", {
  wham <- needs_framework("wham")
  fit <- cq_refit(
    yellowtail(2), cq_apply_advice(yellowtail(2), cv = c(index_1 = 0.3))$model_input,
    do.sdrep = FALSE, do.brps = FALSE, do.retro = TRUE, n.peels = 1
  )
  own <- wham("mohns_rho")(fit)
  found <- rho_of(fit, 1, do.sdrep = FALSE, do.retro = FALSE)
  expect_equal(found, c(own$SSB, own$Fbar), tolerance = 1e-3)
})

test_that("JABBA's rho is matched", {
  jabba <- needs_framework("JABBA")
  series <- fixture("jabba", "swos_schaefer")$inputseries
  input <- jabba("build_jabba")(series$catch, series$cpue[1:4], series$se[1:4], verbose = FALSE)
  fits <- lapply(c("0" = 0, "1" = 1), function(peels) {
    quietly(jabba("fit_jabba")(input, ni = 400, nb = 100, nt = 1, peels = peels, verbose = FALSE))
  })
  year <- length(fits[[1]]$yr) - 1
  status <- function(fit) unname(fit$timeseries[year, "mu", c("BBmsy", "FFmsy")])
  expect_equal(rho_of(fits[[1]], 1), status(fits[[2]]) / status(fits[[1]]) - 1, tolerance = 1e-6)
})
