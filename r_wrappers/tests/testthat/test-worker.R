skip_if_not(cq_available(), "no Python with catchq")

echo <- function(value) call_python("echo", value = value)

with_python <- function(python, code) {
  before <- Sys.getenv("CATCHQ_PYTHON")
  on.exit(Sys.setenv(CATCHQ_PYTHON = before))
  stop_worker()
  Sys.setenv(CATCHQ_PYTHON = python)
  code
}

test_that("missing values and every digit cross to Python and back", {
  table <- data.frame(
    i = c(1L, NA), b = c(NA, TRUE), s = c("NA", NA), x = c(pi * 1e-9, NA), n = c("\u00deorskur", "")
  )
  expect_identical(echo(table), table)
  expect_identical(echo(1 / 3), 1 / 3)
})

test_that("factors and unmarked Windows text arrive as text", {
  latin <- rawToChar(as.raw(c(0xde, 0x6f, 0x72)))
  back <- echo(data.frame(f = factor("007"), s = latin))
  expect_identical(back, data.frame(f = "007", s = "\u00deor"))
})

test_that("Python's errors and warnings arrive as conditions", {
  expect_error(cq_check_cv(data.frame(a = 1, b = 2)), "no column", class = "catchq_input_error")
  expect_error(cq_check_cv(cq_example("fit"), parameters = NA), class = "catchq_input_error")
  expect_error(cq_check_cv(NULL), "fit is NULL", class = "catchq_input_error")
  short <- data.frame(species = "cod", year = 2001, biomass = 1)
  expect_warning(cq_find_extremes(short), class = "catchq_warning")
})

test_that("a killed worker is replaced", {
  first <- current_worker()$process
  first$kill()
  expect_identical(echo("again"), "again")
  expect_false(current_worker()$process$get_pid() == first$get_pid())
})

test_that("a worker that dies during a call gives an error, and the next call works", {
  worker <- current_worker()
  worker$process$kill()
  expect_error(ask(worker, "version", list(), 10), class = "catchq_worker_error")
  expect_identical(echo("again"), "again")
})

test_that("after an interrupt, the late reply reaches nobody", {
  skip_on_os("windows")
  worker <- current_worker()
  worker$process$suspend()
  signal <- paste("sleep 0.5; kill -INT", Sys.getpid())
  timer <- processx::process$new("sh", c("-c", signal))
  outcome <- tryCatch(ask(worker, "version", list(), 10), condition = identity)
  timer$wait()
  skip_if(inherits(outcome, "catchq_worker_error"), "R was started with interrupts ignored")
  expect_s3_class(outcome, "interrupt")
  expect_false(worker$process$is_alive())
  expect_identical(echo("next"), "next")
})

test_that("a timeout kills the worker", {
  worker <- current_worker()
  worker$process$suspend()
  expect_error(ask(worker, "version", list(), 0.3), "did not answer")
  expect_false(worker$process$is_alive())
})

test_that("under mclapply each caller gets its own answer", {
  skip_on_os("windows")
  parent <- current_worker()$process$get_pid()
  expect_equal(unlist(parallel::mclapply(1:60, echo, mc.cores = 2)), 1:60)
  expect_identical(current_worker()$process$get_pid(), parent)
})

test_that("with no Python, one message names what was tried and the fix", {
  with_python("no-such-python", {
    expect_error(echo(1), "no-such-python: not found.*cq_install", class = "catchq_python_error")
    expect_false(cq_available())
  })
})

test_that("an environment's Python is found on Windows too", {
  expect_identical(python_in("env", windows = TRUE), "env/Scripts/python.exe")
})
