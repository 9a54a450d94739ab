fixture <- function(...) {
  readRDS(shared("frameworks", paste0(file.path(...), ".rds")))
}

expected <- function(...) {
  utils::read.csv(shared("frameworks", paste0(file.path(...), ".expected.csv")))
}

# The rows of `table` that match those of `wanted`, one for one.
lined_up <- function(table, wanted, keys = names(wanted)) {
  at <- match(do.call(paste, wanted), do.call(paste, table[keys]))
  testthat::expect_setequal(at, seq_len(nrow(table)))
  table[at, ]
}

# A result that only carries advice.
advice_of <- function(analysis, ...) {
  about <- list(analysis = analysis, settings = NULL, inputs = list(), version = "0")
  new_result(list(...), to_json(about))
}

odd_year <- function(year, effect, survey = "survey") {
  years <- data.frame(survey, year, effect, flag = "low")
  shifts <- cbind(years, effect_low = 0, effect_high = 0)[0, ]
  advice_of("extremes", years = years, shifts = shifts)
}

# The smallest list that has what the adapter reads from a WHAM fit.
wham_like <- function(bias_correct_oe = 0) {
  observed <- matrix(c(10, 12, 9, 11, 5, -1, 6, 7), 4)
  used <- observed > 0
  data <- list(
    agg_indices = observed, use_indices = used * 1, agg_index_sigma = matrix(1:8 / 20, 4),
    fracyr_indices = matrix(0.1, 4, 2), fracyr_seasons = c(0.5, 0.5), index_seasons = 1:2,
    bias_correct_oe = bias_correct_oe, obsvec = log(observed[used]),
    keep_I = matrix(c(0:4, NA, 5:6), 4), obs = data.frame(ind = 1:7)
  )
  list(
    wham_version = "2.1.0 / local", years = 2001:2004, opt = list(convergence = 0),
    input = list(
      data = data, index_names = c("spring", "fall"), random = "log_NAA",
      map = list(log_index_sig_scale = factor(c(NA, 1)))
    ),
    parList = list(log_index_sig_scale = log(c(1, 2))),
    rep = list(
      pred_log_indices = matrix(log(8), 6, 2), q = matrix(0.3, 6, 2), SSB = matrix(1:6),
      Fbar = matrix(0.2, 6, 3)
    ),
    osa = data.frame(
      type = "logindex", fleet = paste0("index_", col(used)[used]), year = row(used)[used],
      val = log(observed[used]), residual = 1:7
    )[7:1, ]
  )
}

# Where conda keeps the modules of JAGS.
jags_modules <- function() {
  file.path(system.file(package = "rjags"), "..", "..", "..", "JAGS", "modules-4")
}

# A framework that is installed here, or in the R that CATCHQ_PEER_RSCRIPT names.
needs_framework <- function(package) {
  peer <- Sys.getenv("CATCHQ_PEER_RSCRIPT")
  if (nzchar(peer) && !nzchar(system.file(package = package))) {
    .libPaths(c(.libPaths(), system2(peer, c("-e", shQuote("cat(.Library)")), stdout = TRUE)))
  }
  if (dir.exists(jags_modules())) options(jags.moddir = jags_modules())
  suppressMessages(testthat::skip_if_not_installed(package))
  needs_package(package)
}

refit_with <- function(fit, ...) {
  cq_refit(fit, cq_apply_advice(fit, ...)$model_input)
}

# Published figures are rounded, so each is matched to its last digit.
expect_figures <- function(found, published) {
  step <- 10^-nchar(sub("^[^.]*[.]?", "", published))
  testthat::expect_lt(max(abs(found - as.numeric(published)) / step), 1.5, label = toString(found))
}

# The objective, and the last year's biomass and F.
figures <- function(fit) {
  stock <- cq_adapt(fit, osa = FALSE)$tables$trajectory
  c(fit$opt$objective, stats::na.omit(unlist(stock[nrow(stock), 2:3], use.names = FALSE)))
}

trajectory_of <- function(fit) {
  cq_adapt(fit, osa = FALSE)$tables$trajectory
}

assessment <- function(name) {
  readRDS(shared("assessments", paste0("sam_", name, ".rds")))
}

yellowtail <- function(version) {
  name <- c("1.0.7_random_recruits", "2.1_no_random_effects")[version]
  fixture("wham", paste0("yellowtail_", name))
}

# The fit as catchq reads it from a file: data alone.
from_file <- function(fit) {
  path <- tempfile(fileext = ".rds")
  on.exit(unlink(path))
  saveRDS(fit, path, compress = FALSE)
  adapt_file(path)$object
}

osa_of <- function(adapted) {
  adapted$tables$observations$osa_residual
}

# The residuals that are computed on request for a fit that is data alone.
osa_from_data <- function(fit) {
  osa_of(with_osa(adapt(from_file(fit))))
}
