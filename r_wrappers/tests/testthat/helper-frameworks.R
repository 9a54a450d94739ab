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
  advice_of("extremes", years = data.frame(survey, year, effect, flag = "low"))
}

# The smallest list that has what the adapter reads from a WHAM fit.
wham_like <- function(bias_correct_oe = 0) {
  observed <- matrix(c(10, 12, 9, 11, 5, -1, 6, 7), 4)
  used <- observed > 0
  data <- list(
    agg_indices = observed, use_indices = used * 1, agg_index_sigma = matrix(1:8 / 20, 4),
    fracyr_indices = matrix(0.1, 4, 2), fracyr_seasons = c(0.5, 0.5), index_seasons = 1:2,
    bias_correct_oe = bias_correct_oe
  )
  list(
    wham_version = "2.1.0 / local", years = 2001:2004, opt = list(convergence = 0),
    input = list(
      data = data, index_names = c("spring", "fall"),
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

# A framework that is installed here, or in the R that CATCHQ_PEER_RSCRIPT names.
needs_framework <- function(package) {
  peer <- Sys.getenv("CATCHQ_PEER_RSCRIPT")
  if (nzchar(peer) && !nzchar(system.file(package = package))) {
    .libPaths(c(.libPaths(), system2(peer, c("-e", shQuote("cat(.Library)")), stdout = TRUE)))
  }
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
  c(fit$opt$objective, stats::na.omit(unlist(stock[nrow(stock), -1], use.names = FALSE)))
}
