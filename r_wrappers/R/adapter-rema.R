rema_surveys <- c(biomass = "Biomass survey", cpue = "CPUE survey")
rema_no_extra_cv <- 1e-7

#' @rdname cq_adapt
#' @export
cq_adapt.rema <- function(x, osa = NULL, ...) {
  data <- x$input$data
  if (any(grepl("^logit_tau", c(names(x$input$par), names(x$parList))))) {
    abort(
      "This fit is from a rema of before June 2024, whose extra CV (logit_tau) catchq does not ",
      "read. Prepare and fit it again with the current rema."
    )
  }
  refuse_likelihood(
    "rema", if (isTRUE(data$obs_error_type != 0)) "its surveys", "the Tweedie likelihood"
  )
  surveys <- names(rema_surveys)[c(TRUE, data$multi_survey == 1)]
  rows <- do.call(rbind, lapply(surveys, rema_rows, x = x))
  rows$osa_residual <- rema_osa(x, osa, rows)
  total <- rowSums(exp(x$rep$log_biomass_pred))
  converged <- isTRUE(x$opt$convergence == 0) && is.null(x[["err"]]) && !isTRUE(x$na_sdrep)
  tables <- list(
    observations = recall(rows, x$input[["catchq"]]),
    trajectory = data.frame(year = data$model_yrs, biomass = total, f = NA_real_)
  )
  adapted(x, "rema", tables, NULL, sub(" .*", "", x$rema_version), converged)
}

rema_rows <- function(survey, x) {
  data <- x$input$data
  part <- function(pattern, from = data) from[[sub("X", survey, pattern)]]
  observed <- part("X_obs")
  cell <- which(!is.na(observed))
  j <- col(observed)[cell]
  cpue <- survey == "cpue"
  sdrep <- x[["sdrep"]]
  values <- if (is.matrix(sdrep)) sdrep[, 1] else if (is.list(sdrep)) sdrep$value
  predicted <- if (cpue) reported(values, "log_cpue_pred") else x$rep$log_biomass_pred
  if (length(predicted) != length(observed)) {
    abort("This rema fit has no fitted ", survey, " index. Refit with do.sdrep = TRUE.")
  }
  key <- part("pointer_extra_X_cv")[j] + 1
  extra <- exp(part("log_tau_X", x$parList)[key])
  level <- (part("log_tau_X", x$input$map) %||% seq_len(max(key)))[key]
  limits <- part("log_tau_X", x[["catchq_limits"]]) %||% matrix(NA_real_, max(key), 2)
  cv <- part("X_cv")[cell]
  year <- data$model_yrs[row(observed)[cell]]
  data.frame(
    series = paste0(survey, ":", colnames(observed)[j]), year = year, time = year,
    observed = observed[cell], predicted = exp(predicted[cell]),
    sd_log = sqrt(log1p((cv + extra)^2) / part("wt_X")), sd_log_sampling = sqrt(log1p(cv^2)),
    kind = "survey", q = if (cpue) exp(x$parList$log_q[data$pointer_q_cpue[j] + 1]) else 1,
    error_estimated = !is.na(level), state_space = TRUE,
    cv_group = ifelse(is.na(level), NA, paste(survey, level)),
    input_cv = cv, extra_cv = extra, extra_cv_low = limits[key, 1], extra_cv_high = limits[key, 2],
    weight = part("wt_X"), survey_type = survey, stratum = colnames(observed)[j], row = cell
  )
}

rema_osa <- function(x, osa, rows) {
  if (isTRUE(osa) || is.null(osa) && is_live(x)) {
    if (!is_live(x)) {
      abort("Computing rema's residuals needs a fit made in this R session. Give them as osa.")
    }
    compute <- function() suppressWarnings(quietly(needs_package("rema")("get_osa_residuals")(x)))
    osa <- if (isTRUE(osa)) compute() else tryCatch(compute(), error = function(e) NULL)
  }
  if (!is.list(osa)) {
    return(NA_real_)
  }
  tables <- Filter(is.data.frame, (osa[["residuals"]] %||% osa)[names(rema_surveys)])
  column <- function(name) unlist(lapply(tables, .subset2, name), use.names = FALSE)
  survey <- rep(names(tables), vapply(tables, nrow, 1L))
  known <- paste0(survey, ":", column("strata"), " ", column("year"))
  at <- match(paste(rows$series, rows$year), known)
  if (!isTRUE(all.equal(column("log_pred")[at], log(rows$predicted), tolerance = 1e-4))) {
    osa_mismatch()
  }
  # A biomass stratum's first residual is about 0 by construction.
  ifelse(rows$survey_type == "biomass" & !duplicated(rows$series), NA, column("residual")[at])
}

#' @export
cq_write_back.rema <- function(x, applied, ...) {
  input <- x$input
  for (new in split(applied$observations, ~survey_type)) {
    survey <- new$survey_type[1]
    name <- function(pattern) sub("X", survey, pattern)
    observed <- ifelse(new$new_used, new$new_observed, NA)
    cv <- ifelse(new$new_used, new$new_input_cv, NA)
    input$data[[name("X_obs")]][new$row] <- observed
    input$data[[name("X_cv")]][new$row] <- cv
    table <- input[[name("X_dat")]]
    at <- match(paste(new$stratum, new$year), paste(table$strata, table$year))
    table[[survey]][at] <- observed
    table$cv[at] <- cv
    input[[name("X_dat")]] <- table
    input <- rema_extra_cv(input, new, name)
  }
  input$catchq <- record(applied$observations)
  rema_restack(input)
}

rema_extra_cv <- function(input, new, name) {
  strata <- colnames(input$data[[name("X_obs")]])
  rule <- new$error_rule[match(strata, new$stratum)]
  rule[is.na(rule)] <- "keep"
  if (all(rule == "keep")) {
    return(input)
  }
  tau <- name("log_tau_X")
  old <- input$data[[name("pointer_extra_X_cv")]] + 1
  group <- renumber(ifelse(rule == "fixed", rule, paste(rule, old)))
  first <- !duplicated(group)
  starts <- c(fixed = log(rema_no_extra_cv), free = log(0.1))
  value <- ifelse(rule == "keep", input$par[[tau]][old], starts[rule])
  level <- ifelse(rule == "keep", as.integer(input$map[[tau]])[old], -group)
  input$data[[name("pointer_extra_X_cv")]] <- group - 1
  input$par[[tau]] <- unname(value[first])
  input$map[[tau]] <- factor(renumber(ifelse(rule == "fixed", NA, level)[first]))
  input
}

# The likelihood reads one vector of all observations, and ignores edits to the matrices.
rema_restack <- function(input) {
  osa <- input$osa
  value <- rep(NA_real_, nrow(osa))
  cells <- lapply(stats::setNames(nm = names(rema_surveys)), function(survey) {
    observed <- input$data[[paste0(survey, "_obs")]]
    cell <- cbind(match(osa$year, input$data$model_yrs), match(osa$strata, colnames(observed)))
    cell[osa$survey != rema_surveys[[survey]], ] <- NA
    cell
  })
  for (survey in names(cells)) {
    own <- !is.na(cells[[survey]][, 1])
    value[own] <- log(input$data[[paste0(survey, "_obs")]][cells[[survey]][own, , drop = FALSE]])
  }
  osa$value <- value
  osa$ind <- ifelse(is.na(value), NA, cumsum(!is.na(value)) - 1)
  for (survey in names(cells)) {
    own <- !is.na(cells[[survey]][, 1])
    keep <- paste0("keep_", survey, "_obs")
    input$data[[keep]][cells[[survey]][own, , drop = FALSE]] <- osa$ind[own]
  }
  input$osa <- osa[!is.na(value), ]
  input$data$obsvec <- input$osa$value
  input
}

#' @export
cq_refit.rema <- function(x, input, ...) {
  fit <- quietly(needs_package("rema")("fit_rema")(input))
  taus <- intersect(c("log_tau_biomass", "log_tau_cpue"), names(fit$opt$par))
  fit$catchq_limits <- lapply(stats::setNames(nm = taus), function(tau) {
    limits <- vapply(which(names(fit$opt$par) == tau), rema_profile, numeric(2), fit = fit)
    t(limits)[as.integer(input$map[[tau]]), , drop = FALSE]
  })
  fit$fn(fit$opt$par)
  fit
}

# Profile limits of an extra CV. It is often near 0, where its standard error means nothing.
rema_profile <- function(position, fit) {
  best <- fit$opt$par
  excess <- function(extra) {
    whole <- function(rest) append(rest, log(extra), position - 1)
    gradient <- function(rest) fit$gr(whole(rest))[-position]
    least <- stats::nlminb(best[-position], function(rest) fit$fn(whole(rest)), gradient)
    least$objective - fit$opt$objective - stats::qchisq(0.95, 1) / 2
  }
  limit <- function(end, otherwise) {
    ends <- sort(c(end, exp(best[[position]])))
    if (excess(end) < 0) otherwise else stats::uniroot(excess, ends, tol = 1e-4)$root
  }
  tryCatch(
    suppressWarnings(c(limit(rema_no_extra_cv, 0), limit(5, Inf))),
    error = function(e) c(NA_real_, NA_real_)
  )
}
