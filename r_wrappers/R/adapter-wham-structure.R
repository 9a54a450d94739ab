# WHAM's random effects on q are AR(1). With this correlation they are a random walk.
wham_walk_correlation <- 1 - 1e-6

wham_refuse_structure <- function(input, rows, leaves) {
  data <- input$data
  i <- rows$fleet
  refuse_rows(rows, rows$drift_q & data$use_q_re[i] > 0, "its q has random effects already")
  refuse_rows(
    rows, rows$drift_q & (data$n_years_proj %||% 0) > 0,
    "the fit is a projection. Give the fit that was projected"
  )
  for (index in unique(i[leaves])) {
    refuse_rows(
      rows, i == index & wham_tied(index, data, i[leaves]),
      "it has a covariate on q or random effects on selectivity, which catchq cannot take out. ",
      "Remove the index in WHAM's own input"
    )
  }
}

# Whether more than fixed effects would be left idle if `index` went, with the others `leaving`.
wham_tied <- function(index, data, leaving = index) {
  covariate <- length(dim(data[["Ecov_how_q"]])) == 2 && any(data$Ecov_how_q[, index] > 0)
  varying <- which(data[["selblock_models_re"]] > 1)
  if (covariate || !length(varying)) {
    return(covariate)
  }
  idle <- intersect(varying, wham_idle_blocks(data, leaving))
  any(data$selblock_pointer_indices[, index] %in% idle)
}

# The selectivity blocks that only these indices use.
wham_idle_blocks <- function(data, indices) {
  pointers <- data$selblock_pointer_indices
  others <- pointers[, -indices][data$use_indices[, -indices] + data$use_index_paa[, -indices] > 0]
  setdiff(pointers[, indices], c(others, data$selblock_pointer_fleets))
}

wham_restructured <- function(input, edits, q) {
  if (any(edits$dropped)) {
    input <- wham_without(input, edits$dropped)
  }
  if (any(!is.na(edits$drift_sd))) {
    input <- wham_drifting(input, edits$drift_sd, colMeans(q))
  }
  if (isTRUE(edits$peel > 0)) {
    needs_package("wham")
    reduce_input <- utils::getFromNamespace("reduce_input", "wham")
    record <- attr(input$data$agg_indices, "catchq")
    input <- quietly(reduce_input(input, utils::tail(input[["years"]], edits$peel)))
    attr(input$data$agg_indices, "catchq") <- record
  }
  input
}

# An index leaves with its age compositions, and the parameters that only it informs are held.
wham_without <- function(input, dropped) {
  data <- input$data
  blocks <- wham_idle_blocks(data, which(dropped))
  data$use_indices[, dropped] <- 0
  data$use_index_paa[, dropped] <- 0
  data$use_q_re[dropped] <- 0
  data$use_q_prior[dropped] <- 0
  own <- data[["obs"]]$fleet %in% paste0("index_", which(dropped))
  input$data <- wham_restack(data, dropped = which(own) - 1)
  par <- input$par
  by_row <- function(name, rows) row(as.matrix(par[[name]])) %in% rows
  by_index <- c("logit_q", "q_prior_re", "q_repars", "log_index_sig_scale", "index_paa_pars")
  held <- c(
    lapply(stats::setNames(nm = by_index), by_row, rows = which(dropped)),
    list(logit_selpars = by_row("logit_selpars", blocks), q_re = dropped[col(par$q_re)])
  )
  for (name in names(held)) {
    input$map[[name]] <- holding(input$map[[name]], held[[name]])
  }
  unused <- c("q_re", "q_prior_re")[c(!any(data$use_q_re > 0), !any(data$use_q_prior > 0))]
  random <- setdiff(input[["random"]], unused)
  input$random <- if (length(random)) random
  input
}

# The walk starts at 0, and is on the logit of q between its bounds. Its steps are scaled to have
# the log SD `drift_sd` at the fitted q.
wham_drifting <- function(input, drift_sd, q) {
  drifts <- !is.na(drift_sd)
  lower <- input$data$q_lower
  upper <- input$data$q_upper
  slope <- (q - lower) * (upper - q) / (upper - lower) / q
  input$data$use_q_re[drifts] <- 1
  input$par$q_repars[drifts, 1] <- log(drift_sd / slope)[drifts]
  input$par$q_repars[drifts, 2] <- stats::qlogis((1 + wham_walk_correlation) / 2)
  input$map$q_repars <- holding(input$map$q_repars, drifts[row(input$par$q_repars)])
  steps <- drifts[col(input$par$q_re)] & row(input$par$q_re) > 1
  levels <- as.integer(input$map[["q_re"]])
  levels[steps] <- length(levels) + seq_len(sum(steps))
  input$map$q_re <- factor(close_gaps(levels))
  input$random <- union(input[["random"]], "q_re")
  input
}
