# One-step-ahead residuals on request.

# The adapted fit with its residuals, or else with a finding that says why it has none.
with_osa <- function(adapted) {
  if (any(is.finite(adapted$tables[["observations"]][["osa_residual"]]))) {
    return(adapted)
  }
  framework <- adapted$settings[["framework"]] %||% "table"
  without <- function(level, why) {
    adapted$findings <- add_findings(adapted$findings, finding(
      level, "osa_not_computed", framework,
      paste("One-step-ahead residuals were not computed.", why),
      "The checks use the ordinary residuals."
    ))
    adapted
  }
  state_space <- adapted$tables[["observations"]][["state_space"]]
  if (length(state_space) && !any(state_space, na.rm = TRUE)) {
    return(without("note", "This model is not state-space, so it needs none."))
  }
  if (!takes_osa(adapted$object)) {
    title <- adapted$settings[["framework_title"]] %||% framework
    return(without("note", paste0("catchq cannot get them from a ", title, " fit.")))
  }
  tryCatch(
    {
      adapted$tables$observations$osa_residual <- computed_osa(adapted)
      adapted
    },
    error = function(e) without("warning", conditionMessage(e))
  )
}

takes_osa <- function(object) {
  "osa" %in% names(formals(method_for("cq_adapt", object) %||% cq_adapt))
}

computed_osa <- function(adapted) {
  rows <- adapt(adapted$object, osa = TRUE)$tables[["observations"]]
  if (!any(is.finite(rows[["osa_residual"]]))) {
    abort("The model gave none. Check that it converged, and has standard errors.")
  }
  keys <- intersect(c("series", "age", "year"), names(rows))
  if (!identical(as.list(rows[keys]), as.list(adapted$tables$observations)[keys])) {
    abort("The table no longer has the fit's own rows. Give the fit itself.")
  }
  rows$osa_residual
}

for_residuals <- c("residuals", "give the residuals as osa")
for_covariance <- c("covariance", "install the version that fitted it")

# The TMB object that `build` makes at a fit's estimates, if it is the fit's own model. Only the
# random effects are solved for, so no estimate moves.
rebuilt <- function(build, objective, framework, purpose = for_residuals) {
  refuse <- function(why) {
    abort(
      "The installed ", framework, " cannot rebuild this fit to compute its ", purpose[1], " (",
      why, "). Refit it with this version, or ", purpose[2], "."
    )
  }
  tryCatch(
    {
      tmb <- suppressWarnings(quietly(build()))
      found <- as.double(quietly(tmb$fn(tmb$par)))
    },
    error = function(e) refuse(trimws(conditionMessage(e)))
  )
  if (!isTRUE(abs(found - objective) < 1e-4)) {
    refuse(sprintf("its objective is %.4f, and the fit's is %.4f", found, objective))
  }
  tmb
}

# For fits that are TMB objects themselves, with their input and estimates added.
revived <- function(x, package, framework, data = x$input$data, purpose = for_residuals) {
  needs_package(package, paste("Computing the fit's", purpose[1]))
  attr(data, "check.passed") <- NULL
  build <- function() {
    needs_package("TMB")("MakeADFun")(
      data, x$parList,
      map = x$input[["map"]], random = x$input[["random"]], DLL = package, silent = TRUE
    )
  }
  tmb <- rebuilt(build, x$opt$objective, framework, purpose)
  x[names(tmb)] <- tmb
  x
}
