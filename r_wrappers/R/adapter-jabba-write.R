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
  list(
    columns = data.frame(
      new_input_se = se, new_fixed_error = shared,
      new_sigma_est = any(free) || any(rows$error_estimated) && !any(fixed)
    ),
    findings = rbind(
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

#' @export
cq_write_back.jabba <- function(x, applied, ...) {
  new <- applied$observations
  cpue <- x$inputseries$cpue
  with_cells <- function(cells, values) {
    cells[new$row] <- values
    cpue[-1] <- as.data.frame(cells)
    cpue
  }
  se <- with_cells(matrix(NA_real_, nrow(cpue), ncol(cpue) - 1), new$new_input_se)
  cpue <- with_cells(as.matrix(cpue[-1]), ifelse(new$new_used, new$new_observed, NA))
  attr(se, "catchq") <- NULL
  attr(cpue, "catchq") <- record(new)
  input <- list(
    cpue = cpue, se = se, fixed.obsE = new$new_fixed_error[1], sigma.est = new$new_sigma_est[1]
  )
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
  if (!identical(dim(new[["se"]]), dim(x$inputseries$cpue))) {
    abort("This is not new input for this JABBA fit. Give the model_input of cq_apply_advice().")
  }
  for_jags <- seq_len(match("params", names(old)) - 1)
  jagsdata <- old[for_jags]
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
  list(data = data, jagsdata = jagsdata, settings = settings)
}

#' @export
cq_refit.jabba <- function(x, input, ...) {
  fit_jabba <- needs_package("JABBA")("fit_jabba")
  chains <- c("ni", "nt", "nb", "nc")
  as_before <- c(x$settings[["mcmc"]][chains], list(
    seed = 123, # JABBA's default: a fit does not record its own
    peels = x$diags$retro.peels[1], do.ppc = !is.null(x[["PPC"]]),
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
