their_method <- function(generic, method) {
  registerS3method(generic, "seam", method, asNamespace("catchq"))
}
their_method("cq_recognise", function(x, ...) "seam_answer" %in% attr(x, "names"))
their_method("cq_adapt", function(x, osa = NULL, ...) {
  x$seam_answer$observations$osa_residual <- osa
  x$seam_answer
})
their_method("cq_translate", function(x, observations, ...) {
  if (!is.null(x$translate)) x$translate(observations)
})
table <- cq_example("fit")
first <- stats::setNames(0.5, table$series[1])
their_fit <- function(..., observations = table, translate = NULL) {
  list(seam_answer = list(observations = observations, ...), translate = translate)
}

test_that("a user's bare list is recognised, and gives run data with no NA", {
  fit <- their_fit(framework = "mine", objective = 3, gradient = NA, on_bounds = "q")
  settings <- cq_adapt(fit)$settings
  expect_mapequal(settings, list(
    framework = "mine", framework_title = "mine", objective = 3, on_bounds = list("q"),
    user_adapter = TRUE
  ))
  expect_equal(cq_check_cv(cq_adapt(fit))$series, cq_check_cv(table)$series)
  expect_equal(cq_adapt(their_fit())$observations, table)
})

test_that("a user's table is checked strictly, unless its adapter says otherwise", {
  large <- transform(table, cv = 100 * cv)
  expect_error(cq_read(their_fit(observations = large)), "percentage")
  expect_equal(cq_read(their_fit(observations = large, trusted = TRUE))$observations$cv, large$cv)
})

test_that("a user's adapter gets the residuals beside its file, and is found in a workspace", {
  path <- tempfile(fileext = ".RData")
  fit <- their_fit()
  save(fit, table, file = path)
  residuals <- sin(seq_len(nrow(table)))
  saveRDS(residuals, sub("RData$", "osa.rds", path))
  expect_equal(cq_read(path)$observations$osa_residual, residuals)
})

test_that("an adapter's findings carry keys, and a user's need none", {
  own <- data.frame(level = "note", code = "own", subject = "x", message = "Said.", advice = "")
  found <- cq_read(their_fit(findings = own, converged = FALSE))$findings
  expect_setequal(found$code, c("own", "fit_not_converged"))
  keyed <- finding("note", "own", "a, age 2", "Said.", series = "a", age = 2)
  found <- cq_read(their_fit(findings = keyed))$findings
  expect_equal(list(found$series, found$age), list("a", 2))
})

test_that("a user's adapter translates, says and refuses", {
  fit <- their_fit(translate = function(rows) {
    findings <- finding("note", "own", "model", "Said.")
    list(columns = data.frame(precision = rows$new_cv^-2), findings = findings)
  })
  applied <- cq_apply_advice(fit, cv = first)
  expect_equal(unique(subset(applied$observations, changed)$precision), 4)
  expect_true("own" %in% applied$findings$code)
  fit$translate <- function(rows) list(columns = data.frame(a = 1))
  expect_error(cq_apply_advice(fit, cv = first), "one row for each observation")
  fit <- their_fit(edits = "drop_years", refusals = list(set_error = "It has no errors."))
  expect_error(cq_apply_advice(fit, cv = first), "It has no errors.", class = "catchq_input_error")
})

test_that("an adapted fit keeps its elements, and one that has lost its edits is refused", {
  read <- cq_adapt(fixture("tmb", "sam_nscod"), osa = fixture("tmb", "sam_nscod.osa"))
  expect_named(read, c("object", "tables", "findings", "settings"))
  expect_output(print(read), "A sam object, adapted for catchq: observations")
  read$settings <- read$settings[c("framework", "converged", "biomass_label", "f_label")]
  expect_error(cq_apply_advice(read, beta = c(IBTS_Q1_gam = 0.8)), "Give its element object")
  applied <- cq_apply_advice(read$object, beta = c(IBTS_Q1_gam = 0.8))
  expect_equal(exp(applied$model_input$parameters$logQpow), 0.8)
})

test_that("depletion is the model's own biomass over K", {
  fit <- fixture("tmb", "spict_albacore")
  stock <- cq_adapt(fit)$tables$trajectory
  expect_equal(stock$depletion, stock$b_bmsy * exp(fit$value[["logBmsy"]]) / fit$value[["K"]])
  fit <- fixture("jabba", "swos_schaefer")
  stock <- cq_adapt(fit)$tables$trajectory
  expect_equal(stock$depletion, stock$b_bmsy / 2, tolerance = 1e-3)
})

test_that("an SS_output list gives its run data", {
  x <- readRDS(shared("frameworks", "ss3", "simple_3.24U.SS_output.rds"))
  x$likelihoods_used <- data.frame(values = c(12.5, 2), row.names = c("TOTAL", "Catch"))
  x$timeseries <- data.frame(Yr = c(0, x$endyr), Era = c("VIRG", "TIME"), SpawnBio = c(8, 2))
  read <- cq_adapt(x)
  expect_equal(read$settings$objective, 12.5)
  expect_equal(read$settings$parameter_count, sum(!is.na(x$parameters$Active_Cnt)))
  expect_equal(utils::tail(read$tables$trajectory$depletion, 1), 0.25)
})

test_that("a SAM argument whose value is not recorded is reported, from a file too", {
  fit <- fixture("tmb", "sam_nscod")
  fit <- structure(fit, call = quote(sam.fit(data = d, newtonsteps = 0, rel.tol = stop("ran"))))
  for (x in list(fit, from_file(fit))) {
    findings <- cq_apply_advice(x, cv = c(IBTS_Q1_gam = 0.3))$findings
    expect_equal(findings$subject[findings$code == "setting_not_kept"], "rel.tol")
  }
})
