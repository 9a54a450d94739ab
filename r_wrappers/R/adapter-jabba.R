#' @export
cq_adapt.jabba <- function(x, ...) {
  settings <- x$settings
  if (isTRUE(settings$CatchOnly)) {
    abort("This JABBA fit is catch-only, so it has no index to check.")
  }
  observed <- as.matrix(settings[["I"]])
  cell <- which(!is.na(observed))
  y <- row(observed)[cell]
  i <- col(observed)[cell]
  fitted <- function(name) x$cpue.hat[cbind(y, match(name, dimnames(x$cpue.hat)[[2]]), i)]
  median_of <- function(name, key) {
    found <- match(paste0(name, ".", key), rownames(x$pars))
    x$pars[ifelse(is.na(found), match(name, rownames(x$pars)), found), "Median"]
  }
  estimated <- isTRUE(as.logical(settings$sigma.est))
  shared <- jabba_fixed_error(x)
  se <- sqrt(pmax(settings$SE2[cell] - shared^2, 0))
  rows <- data.frame(
    series = make.unique(names(x$inputseries$cpue)[-1])[i], year = x$yr[y], time = x$yr[y],
    observed = observed[cell], predicted = fitted("mu"),
    sd_log = if (estimated) fitted("obserror") else sqrt(settings$SE2[cell]),
    sd_log_sampling = ifelse(se > 1e-6, se, NA), q = median_of("q", settings$sets.q[i]),
    error_estimated = estimated, state_space = TRUE,
    cv_group = if (estimated) paste("tau2", settings$sets.var[i]) else NA_character_,
    input_se = se, fixed_error = shared, row = cell
  )
  tables <- list(
    observations = recall(rows, attr(x$inputseries$cpue, "catchq")),
    trajectory = data.frame(
      year = x$yr, biomass = unname(x$timeseries[, "mu", "BBmsy"]),
      f = unname(x$timeseries[, "mu", "FFmsy"])
    )
  )
  adapted(
    x, "jabba", tables,
    rbind(
      finding("note", "series_not_read", jabba_auxiliary(x), "Left out this auxiliary series."),
      jabba_chains(x$pars)
    ),
    settings = list(biomass_label = "B/Bmsy", f_label = "F/Fmsy")
  )
}

jabba_auxiliary <- function(x) {
  dimnames(x$cpue.hat)[[3]][-seq_len(ncol(x$inputseries$cpue) - 1)]
}

# JABBA does not store fixed.obsE. Without SEs, its table of them is a copy of the CPUE.
jabba_fixed_error <- function(x) {
  se <- if (isTRUE(x$settings$SE.I)) as.matrix(x$inputseries$se[-1]) else 0
  shared <- stats::median(x$settings$SE2 - se^2, na.rm = TRUE)
  if (is.na(shared)) 0 else signif(sqrt(max(shared, 0)), 8)
}

jabba_chains <- function(pars) {
  doubtful <- rownames(pars)[which(pars$Geweke.p < 0.01 & pars$Heidel.p < 0.01)]
  finding(
    "warning", "fit_not_converged", if (length(doubtful)) "jabba",
    paste0("The chains of ", toString(doubtful), " fail both of JABBA's tests at 1%."),
    "Run them for longer."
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
