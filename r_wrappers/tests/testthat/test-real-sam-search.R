sam <- needs_framework("stockassessment")
cod <- fixture("tmb", "sam_nscod")

test_that("one call frees a fixed SD, searches, and gives a configuration that SAM reads back", {
  found <- cq_reweight(fixture("tmb", "sam_nscod_fixed_cv"), retro = 1)
  last <- utils::tail(found$changes, 1)
  expect_equal(found$status, "settled")
  expect_equal(found$changes$aic[2], stats::AIC(cod), tolerance = 1e-5)
  expect_lt(last$aic, stats::AIC(cod) - 2 * (last$parameters - length(cod$opt$par)))
  expect_equal(last$aic, stats::AIC(found$fit))

  writeLines(found$configuration, path <- tempfile())
  conf <- sam("loadConf")(cod$data, path)
  again <- quietly(sam("sam.fit")(cod$data, conf, sam("defpar")(cod$data, conf), silent = TRUE))
  expect_equal(stats::AIC(again), last$aic, tolerance = 1e-6)
  keys <- t(conf$keyVarObs)
  expect_equal(gsub("| ", "", last$sd_keys, fixed = TRUE), paste(keys[keys >= 0], collapse = " "))
  rho <- sam("mohn")(quietly(sam("retro")(again, year = 1, ncores = 1, silent = TRUE)))
  expect_equal(c(last$biomass_rho, last$f_rho), unname(rho[2:3]), tolerance = 1e-3)

  # SAM's residuals hold q, and these estimate it from the earlier years, so they agree at the end.
  before <- subset(found$residuals, step == 1 & year >= 2013)
  osa <- cq_adapt(cod, osa = fixture("tmb", "sam_nscod.osa"))$tables$observations
  both <- merge(before, osa, by = c("series", "age", "year"))
  expect_gt(nrow(both), 15)
  expect_lt(max(abs(both$osa_residual.x - both$osa_residual.y), na.rm = TRUE), 0.1)
  expect_s3_class(plot(found, "residuals"), "ggplot")
})

test_that("apply gives the catch its own SDs and a correlation", {
  fit <- cod
  fit$conf$keyVarObs[3, 6] <- 0 # at an age that the survey lacks
  new <- cq_apply_advice(fit, split_sd = "Residual catch", correlate_ages = "Residual catch")
  conf <- new$model_input$conf
  expect_equal(unname(conf$keyVarObs[1, ]), 0:5)
  expect_equal(max(conf$keyVarObs), 9)
  expect_equal(unname(conf$keyVarObs[-1, 1:2]), rbind(6:7, 8:9))
  expect_equal(as.character(conf$obsCorStruct), c("AR", "ID", "ID"))
  expect_equal(unname(conf$keyCorObs[1, ]), rep(0, 5))
  expect_equal(lengths(new$model_input$parameters), lengths(sam("defpar")(cod$data, conf)))
})

test_that("a change of form starts from the same likelihood, and an unstructured one is fitted", {
  fit <- fixture("tmb", "sam_nscod_ar")
  table <- cq_adapt(fit)$tables$groupings
  input <- cq_apply_advice(fit, split_sd = "Residual catch")$model_input
  input <- replace(input, c("conf", "parameters", "map"), list(
    fit$conf, fit$pl[names(input$parameters)], sam_map(fit)
  ))
  linked <- table$correlation_form == "neighbours"
  table$correlation_form[linked] <- "unstructured"
  table$correlation_key <- NA
  input <- replace(sam_regroup(input, table, fit), "map", list(list()))
  expect_length(input$parameters$transfIRARdist, 0)
  unfitted <- cq_refit(fit, input, run = FALSE)$obj
  expect_equal(as.double(unfitted$fn()), as.double(fit$opt$objective), tolerance = 1e-6)
  forms <- cq_adapt(cq_refit(fit, input))$tables$groupings$correlation_form
  expect_equal(forms, table$correlation_form)
})

test_that("a key that is fixed, tied or bounded by itself is not free", {
  fit <- cod
  fit$plsd$logSdLogObs[1] <- NA
  fit$pl$logSdLogObs[5] <- fit$pl$logSdLogObs[4]
  fit$plsd$logSdLogObs[5] <- fit$plsd$logSdLogObs[4]
  fit$low$logSdLogObs <- c(rep(-Inf, 4), -2)
  table <- cq_adapt(fit)$tables$groupings
  expect_equal(unique(table$sd_key[!table$sd_free]), c(0, 3, 4, 6))
  expect_error(cq_apply_advice(fit, split_sd = "Residual catch"), "some of its SDs are fixed")
})
