jabba_least_fixed_error <- 0.001

# Squares add: each se, one fixed.obsE, and tau2, which is on for all indices or for none.
#' @export
cq_translate.jabba <- function(x, observations, ...) {
  rows <- observations
  fixed <- rows$error_rule == "fixed"
  free <- rows$error_rule == "free"
  refuse_rows(
    rows, free & any(fixed), "JABBA estimates an added error for all its indices or for none"
  )
  total <- rows$new_sd_log
  shared <- rows$fixed_error[1]
  tau2 <- if (any(fixed)) 0 else rows$sd_log^2 - rows$input_se^2 - shared^2
  lowered <- any(fixed & total < shared, na.rm = TRUE)
  if (lowered) {
    shared <- min(jabba_least_fixed_error, total, na.rm = TRUE)
  }
  square <- total^2 - shared^2 - tau2
  refuse_too_small(rows, rows$error_changed & square < -1e-12)
  se <- replace_where(rows$input_se, rows$error_changed | any(fixed), sqrt(pmax(square, 0)))
  se <- replace_where(se, free, fill_missing(sd_log_of(rows$new_cv_sampling), 0))
  estimated <- any(free) || any(rows$error_estimated) && !any(fixed)
  leaves <- leaves_model(rows, jabba_peeled(x, rows))
  column <- jabba_cells(x, rows)[, 2]
  refuse_rows(
    rows, rows$own_sd & !estimated, "JABBA estimates no error with sigma.est off. Free its SD first"
  )
  refuse_unshared_sd(rows, x$settings$sets.var[column], leaves)
  has_prior <- x$settings$sets.q[column] == 1 & jabba_has_q_prior(x$settings)
  refuse_rows(
    rows, has_prior & !any(has_prior & !leaves),
    "JABBA would move the prior on its q to the next index. Build the model without it by hand"
  )
  list(
    columns = data.frame(
      new_input_se = se, new_fixed_error = shared, new_sigma_est = estimated,
      new_series = split_names(rows), removed = leaves
    ),
    findings = rbind(
      note_prior_not_copied(rows, has_prior),
      note_rows(
        rows, fixed & lowered, "fixed_error_lowered",
        sprintf("fixed.obsE was above the new error, so it is now %g for every index.", shared),
        "The SEs make up the difference."
      ),
      note_rows(
        rows, !fixed & rows$error_estimated & any(fixed), "estimate_held",
        "sigma.est covers all indices and is now off, so its error is held at the estimate."
      ),
      note_rows(
        rows, !free & any(free), "estimate_spreads",
        "sigma.est covers all indices and is now on, so the model adds to its error too."
      )
    )
  )
}

jabba_has_q_prior <- function(settings) {
  !is.null(settings[["q1.pr"]]) && !identical(settings[["q1.pr"]], settings$q_bounds)
}

jabba_cells <- function(x, rows) {
  arrayInd(rows$row, dim(as.matrix(x$settings[["I"]])))
}

jabba_peeled <- function(x, rows) {
  rows$year > max(x$yr) - rows$peel
}

#' @export
cq_write_back.jabba <- function(x, applied, ...) {
  new <- applied$observations
  cpue <- x$inputseries$cpue
  cell <- jabba_cells(x, new)
  # Each later block of q gets a new column, after those that stay.
  later <- new$new_q_block > 0 & !new$removed
  added <- which(later & !duplicated(new$new_series))
  stay <- setdiff(seq_len(ncol(cpue) - 1), cell[new$removed, 2])
  columns <- c(stay, cell[added, 2])
  own_sd <- columns %in% cell[new$own_sd, 2]
  values <- as.matrix(cpue[-1])[, columns, drop = FALSE]
  values[, seq_along(columns) > length(stay)] <- NA
  cell[, 2] <- match(cell[, 2], stay)
  values[cell[later, , drop = FALSE]] <- NA
  cell[later, 2] <- length(stay) + match(new$new_series[later], new$new_series[added])
  colnames(values) <- c(make.unique(names(cpue)[-1])[stay], new$new_series[added])
  with_cells <- function(cells, new_values) {
    cells[cell[!new$removed, , drop = FALSE]] <- new_values[!new$removed]
    cells
  }
  as_table <- function(cells) data.frame(cpue[1], cells, check.names = FALSE)
  hidden <- !new$new_used & !jabba_peeled(x, new)
  new$series <- new$new_series
  input <- list(
    cpue = structure(
      as_table(with_cells(values, ifelse(new$new_used, new$new_observed, NA))),
      catchq = record(new),
      catchq_hidden = with_cells(values * NA, ifelse(hidden, new$new_observed, NA))
    ),
    se = as_table(with_cells(values * NA, new$new_input_se)),
    fixed.obsE = new$new_fixed_error[1], sigma.est = new$new_sigma_est[1]
  )
  if (length(added) || any(new$removed | new$own_sd)) {
    sets <- x$settings[c("sets.q", "sets.var")]
    input$sets.q <- close_gaps(c(sets$sets.q[stay], max(sets$sets.q) + seq_along(added)))
    input$sets.var <- close_gaps(
      ifelse(own_sd, max(sets$sets.var) + columns, sets$sets.var[columns])
    )
    attr(input, "columns") <- columns
  }
  attr(input, "peels") <- if (new$peel[1] > 0) new$peel[1]
  # A further element would clash with the user's own arguments to build_jabba().
  structure(input, whole_input = jabba_input(x, input))
}

# What build_jabba() made for this fit, with the new indices. The fit's `settings` are the data for
# JAGS, and then, from `params` on, the settings proper.
jabba_input <- function(x, new) {
  old <- x$settings
  if (!"params" %in% names(old)) {
    abort("This JABBA fit has lost its settings. Give the whole fit, as fit_jabba() returned it.")
  }
  columns <- attr(new, "columns") %||% seq_len(ncol(x$inputseries$cpue) - 1)
  if (!identical(dim(new[["se"]]), c(nrow(x$inputseries$cpue), length(columns) + 1L))) {
    abort("This is not new input for this JABBA fit. Give the model_input of cq_apply_advice().")
  }
  for_jags <- seq_len(match("params", names(old)) - 1)
  jagsdata <- old[for_jags]
  if (!is.null(new[["sets.q"]])) {
    jagsdata[c("I", "SE2")] <- lapply(old[c("I", "SE2")], function(m) m[, columns, drop = FALSE])
    jagsdata[c("sets.q", "sets.var")] <- new[c("sets.q", "sets.var")]
    jagsdata[c("nI", "nq", "nvar")] <- list(length(columns), max(new$sets.q), max(new$sets.var))
    jagsdata$obs.pen <- numeric(jagsdata$nvar)
  }
  fitted <- !is.na(jagsdata[["I"]]) # a retrospective peel has fewer years than its table
  jagsdata[["I"]][fitted] <- as.matrix(new$cpue[-1])[fitted]
  variance <- as.matrix(new$se[-1])^2 + new$fixed.obsE^2
  changed <- which(abs(variance / jagsdata$SE2 - 1) > 1e-7) # rounding would change the chains
  jagsdata$SE2[changed] <- variance[changed]
  settings <- old[-for_jags]
  settings$mcmc <- NULL
  settings[c("SE.I", "sigma.est")] <- list(TRUE, new$sigma.est)
  data <- list(yr = x$yr, catch = x$inputseries$catch, cpue = new$cpue, se = new$se)
  if (isTRUE(old$Auxiliary)) {
    data$auxiliary <- stats::setNames(data.frame(x$yr, old[["A"]]), c("Year", jabba_auxiliary(x)))
  }
  peeled <- x$yr > max(x$yr) - attr(new, "peels") %||% 0
  for (name in intersect(c("I", "A"), names(jagsdata))) {
    jagsdata[[name]][peeled, ] <- NA
  }
  list(data = data, jagsdata = jagsdata, settings = settings)
}

#' @export
cq_refit.jabba <- function(x, input, ...) {
  fit_jabba <- needs_package("JABBA")("fit_jabba")
  chains <- c("ni", "nt", "nb", "nc")
  as_before <- c(x$settings[["mcmc"]][chains], list(
    seed = 123, # JABBA's default: a fit does not record its own
    peels = attr(input, "peels") %||% x$diags$retro.peels[1], do.ppc = !is.null(x[["PPC"]]),
    save.trj = !is.null(x[["kbtrj"]]), save.all = !is.null(x[["posteriors"]]), verbose = FALSE
  ))
  arguments <- utils::modifyList(as_before, list(...))
  if (!all(chains %in% names(arguments))) {
    abort("This JABBA fit does not record its chains. Give ni, nt, nb and nc to cq_refit().")
  }
  keeping_seed(quietly(do.call(fit_jabba, c(list(jabba_input(x, input)), arguments))))
}

# Runs code that sets the seed, and leaves the user's random numbers as they were.
keeping_seed <- function(code) {
  user <- globalenv()
  seed <- user[[".Random.seed"]]
  on.exit(if (is.null(seed)) {
    rm(list = intersect(".Random.seed", names(user)), envir = user)
  } else {
    user[[".Random.seed"]] <- seed
  })
  code
}
