skip_if_not(cq_available(), "no Python with catchq")

python <- current_worker()$python
executable <- paste(shQuote(python), "-m catchq.frameworks.production")

test_that("a command refits a model in its folder, with progress, and resumes", {
  model <- cq_example("model")
  out <- tempfile()
  old <- options(catchq.progress = TRUE)
  on.exit(options(old))
  expect_message(loop <- cq_reweight(model, executable, out = out), "refit_1: done")
  expect_equal(normalizePath(loop$fit), normalizePath(file.path(out, "refit_1")))
  expect_equal(loop$runs$status, rep("done", 3))
  expect_message(again <- cq_reweight(model, executable, out = out), "refit_1: reused")
  expect_equal(again$steps, loop$steps)
})

test_that("a refit function may call catchq, and return the same path each time", {
  path <- tempfile(fileext = ".csv")
  refit <- function(table) {
    table <- cq_read(table)$observations
    is_control <- !file.exists(path)
    if (!is_control) table$predicted <- table$predicted^1.1 / table$observed^0.1
    utils::write.csv(table, path, row.names = FALSE)
    path
  }
  fit <- cq_example("fit")
  loop <- cq_reweight(fit, refit, max_refits = 3, rule = "published", tolerance = NULL)
  expect_equal(loop$outcome$refits, 3)
  expect_true(all(diff(loop$steps$cv[loop$steps$series == "trawl survey"]) > 0))
})

test_that("with a time limit, a function runs in an R of its own, with the globals that it needs", {
  assign("catchq_test_share", 0.9, globalenv())
  assign("catchq_test_scale", evalq(function(x) x * catchq_test_share, globalenv()), globalenv())
  on.exit(rm("catchq_test_share", "catchq_test_scale", envir = globalenv()))
  refit <- evalq(function(table) transform(table, biomass = catchq_test_scale(10)), globalenv())
  expect_equal(unique(cq_reweight(cq_example("fit"), refit, time_limit = 120)$fit$biomass), 9)

  fit <- cq_example("fit")
  hangs <- evalq(function(table) Sys.sleep(120), globalenv())
  expect_warning(loop <- cq_reweight(fit, hangs, time_limit = 1), "time limit")
  expect_identical(loop$fit, fit)
  dies <- evalq(function(table) quit(status = 3), globalenv())
  expect_warning(cq_reweight(fit, dies, time_limit = 120), "exit status 3")
})

test_that("when R gives up on a call, no model runs on", {
  script <- tempfile(fileext = ".py")
  code <- "import os, time; open('../pid', 'w').write(f'{os.getpid()}\\n'); time.sleep(120)"
  writeLines(code, script)
  out <- tempfile()
  model <- cq_example("model")
  old <- options(catchq.timeout = 8)
  on.exit(options(old))
  command <- paste(shQuote(python), shQuote(script))
  expect_error(cq_reweight(model, command, out = out), "did not answer")
  pid <- as.integer(readLines(file.path(out, "pid")))
  Sys.sleep(0.5)
  state <- processx::run(python, c("-c", paste0(
    "import psutil; print(psutil.pid_exists(", pid, ") and psutil.Process(", pid,
    ").status() != 'zombie')"
  )))
  expect_equal(trimws(state$stdout), "False")
})
