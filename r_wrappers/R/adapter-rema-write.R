# The extra CV adds linearly to the CV, and a likelihood weight divides the variance.
#' @export
cq_translate.rema <- function(x, observations, ...) {
  rows <- observations
  fixed <- rows$error_rule == "fixed"
  total <- cv_of(rows$new_sd_log * sqrt(rows$weight))
  extra <- ifelse(fixed, 0, rows$extra_cv)
  cv <- replace_where(rows$input_cv, rows$error_changed | fixed, total - extra)
  cv <- replace_where(cv, rows$error_rule == "free", fill_missing(rows$new_cv_sampling, cv))
  refuse_too_small(rows, rows$new_used & (is.na(cv) | cv <= 0))
  peeled <- rows$year > rema_last_year(x$input) - rows$peel
  leaves <- leaves_model(rows, peeled)
  refuse_rows(rows, leaves & rows$survey_type == "biomass", rema_needs_biomass)
  list(columns = data.frame(new_input_cv = cv, removed = leaves | peeled))
}

#' @export
cq_write_back.rema <- function(x, applied, ...) {
  input <- started_at(x$input, off_zero(x$parList, rema_effects(x)))
  for (new in split(applied$observations, ~survey_type)) {
    survey <- new$survey_type[1]
    name <- function(pattern) sub("X", survey, pattern)
    used <- new$new_used & !new$removed
    observed <- ifelse(used, new$new_observed, NA)
    cv <- ifelse(used, new$new_input_cv, NA)
    hidden <- new[!used & !new$removed, c("row", "new_observed", "new_input_cv")]
    input$catchq_hidden[survey] <- list(hidden)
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
  if (any(applied$observations$removed) && input$data$multi_survey == 1) {
    input <- rema_hold_idle(input)
  }
  peel <- applied$observations$peel[1]
  if (peel > 0) {
    input$catchq_last_year <- rema_last_year(input) - peel
  }
  rema_restack(input)
}

# A q or an extra CV whose CPUE strata have no data left cannot be estimated.
rema_hold_idle <- function(input) {
  has_data <- colSums(!is.na(input$data$cpue_obs)) > 0
  pointers <- c(log_q = "pointer_q_cpue", log_tau_cpue = "pointer_extra_cpue_cv")
  for (name in names(pointers)) {
    in_use <- input$data[[pointers[[name]]]][has_data] + 1
    input$map[[name]] <- holding(input$map[[name]], !seq_along(input$par[[name]]) %in% in_use)
  }
  input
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
  fit_rema <- needs_package("rema")("fit_rema")
  fit <- fit_until_converged(
    function(input) quietly(fit_rema(input, ...)), rema_converged,
    warm = input, stopped_at = function(fit) started_at(input, fit$parList),
    cold = started_at(input, x$input$par[!startsWith(names(x$input$par), "log_tau")])
  )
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
