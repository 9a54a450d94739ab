test_that("the Python source is the bundled one, or else the commit that was installed", {
  from <- function(url) {
    own_source("", list(RemoteType = "xgit", RemoteUrl = url, RemoteSha = "abc"))
  }
  expect_identical(own_source("python.tar.gz", list()), "python.tar.gz")
  expect_identical(from("https://git.example/q.git"), "git+https://git.example/q.git@abc")
  expect_identical(from("git@git.example:a/q.git"), "git+ssh://git@git.example/a/q.git@abc")
  expect_identical(from("C:\\my code\\q"), "git+file:///C:/my%20code/q@abc")
})

test_that("a package with no source takes a checkout in the working folder, and nothing else", {
  withr::local_dir(withr::local_tempdir())
  file.create("pyproject.toml")
  expect_error(own_source("", list()), "without catchq's Python", class = "catchq_input_error")
  dir.create("r_wrappers/R", recursive = TRUE)
  dir.create("catchq")
  file.create("catchq/worker.py")
  expect_message(source <- own_source("", list()), "from the checkout")
  expect_identical(source, getwd())
})

test_that("a source that is not there is never looked for on a package index", {
  withr::local_dir(withr::local_tempdir())
  expect_error(as_pip_source("catchq", FALSE), "no file or folder", class = "catchq_input_error")
  expect_identical(as_pip_source("git+file:///q@abc", FALSE), "git+file:///q@abc")
  dir.create("catchq")
  expect_identical(as_pip_source("catchq[r]", FALSE), paste0(normalizePath("catchq"), "[r]"))
})

test_that("the Microsoft Store's Python is recognised", {
  paths <- c(
    "C:\\Users\\a\\AppData\\Local\\Microsoft\\WindowsApps\\python.exe",
    "C:\\Users\\a\\AppData\\Local\\MICROS~1\\WINDOW~1\\python.exe",
    "C:\\Users\\a\\AppData\\Local\\Programs\\Python\\Python312\\python.exe"
  )
  expect_identical(from_microsoft_store(paths), c(TRUE, TRUE, FALSE))
})

# A program that runs the real Python's -c code after `pretence`.
pretending_python <- function(pretence, folder = tempfile()) {
  testthat::skip_on_os("windows")
  testthat::skip_if_not(cq_available(), "no Python with catchq")
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  path <- file.path(folder, "python3")
  run <- sprintf('exec %s -c "import sys; %s; $3"', shQuote(current_worker()$python), pretence)
  writeLines(c("#!/bin/sh", run), path)
  Sys.chmod(path, "755")
  path
}

test_that("an unsuitable Python is passed over with the reason, and some can be asked for", {
  objection <- function(pretence, given = FALSE) objection_to(pretending_python(pretence), given)
  store <- "sys.base_prefix = 'C:/Program Files/WindowsApps/Python.3.12'"
  expect_null(objection("pass"))
  expect_identical(objection(store), "it is from the Microsoft Store")
  expect_null(objection(store, given = TRUE))
  expect_identical(objection("sys.version_info = (3, 10)", given = TRUE), "it is Python 3.10")
  expect_match(objection("sys.version_info = (3, 99)"), "newer than")
  expect_match(objection("sys.maxsize = 2**31 - 1"), "64-bit")
  expect_match(objection("sys.modules['ensurepip'] = None"), "ensurepip")
})

test_that("with only the Store's Python on the PATH, another is downloaded", {
  home <- withr::local_tempdir()
  alias <- pretending_python("pass", file.path(home, "Microsoft", "WindowsApps"))
  local_mocked_bindings(download_python = function(...) "downloaded")
  which <- function(names) ifelse(names == "python3", alias, "")
  local_mocked_bindings(Sys.which = which, .package = "base")
  withr::local_envvar(R_USER_DATA_DIR = home)
  expect_identical(base_python(NULL, download = TRUE), "downloaded")
})

test_that("another program's Python settings do not reach catchq's own Python", {
  withr::local_envvar(PYTHONHOME = "QGIS", PYTHONPATH = "QGIS")
  expect_false(any(c("PYTHONHOME", "PYTHONPATH") %in% names(python_variables())))
  expect_identical(python_variables("chosen/python")[["PYTHONPATH"]], "QGIS")
})

test_that("a script with no mirror set gets one, and a chosen repository is kept", {
  expect_match(cran_repositories(c(CRAN = "@CRAN@")), "^https://")
  expect_identical(cran_repositories(c(own = "file:///packages")), c(own = "file:///packages"))
})

test_that("a failed installation leaves the old one in place", {
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  dir.create(file.path(own_environment(), "old"), recursive = TRUE)
  build <- function() {
    dir.create(file.path(own_environment(), "new"), recursive = TRUE)
    stop("no network")
  }
  expect_error(replace_environment(build()), "no network")
  expect_identical(list.files(own_environment()), "old")
})

test_that("a table's unmarked text is read in the system's code page", {
  local_mocked_bindings(system_code_page = function() "CP932")
  unmarked <- rawToChar(iconv("\u9c48", "UTF-8", "CP932", toRaw = TRUE)[[1]])
  expect_identical(as_utf8(c(unmarked, "\u9c48")), c("\u9c48", "\u9c48"))
})

test_that("the doctor's advice is for a caller in R", {
  skip_if_not(cq_available(), "no Python with catchq")
  said <- paste(utils::capture.output(works <- cq_doctor()), collapse = "\n")
  expect_true(works)
  expect_no_match(said, "R objects from Python|catchq\\[")
  advised <- doctor_for_r("Run: pip install 'catchq[cluster]'\n", "C:\\python.exe")
  expect_identical(advised, 'Run: "C:\\python.exe" -m pip install "dask[distributed]"\n')
})

test_that("a log is decoded line by line, as UTF-8 or in the system's code page", {
  log <- withr::local_tempfile()
  words <- c(CP932 = "\u8868\u793a", CP1251 = "\u0442\u0440\u0435\u0441\u043a\u0430")
  for (page in names(words)) {
    line <- paste0(words[[page]], "\r\n")
    writeBin(c(charToRaw(line), iconv(line, "UTF-8", page, toRaw = TRUE)[[1]]), log)
    expect_identical(last_lines(log, 2, page), paste0(words[[page]], "\n", words[[page]]))
  }
  expect_identical(system_code_page(list(codepage = 65001, system.codepage = 932)), "CP932")
  expect_identical(system_code_page(list()), "")
})

test_that("a failed step is readable whatever encoding the user has set for Python", {
  skip_if_not(cq_available(), "no Python with catchq")
  withr::local_envvar(PYTHONIOENCODING = "cp932")
  fail <- c("-c", "raise SystemExit(chr(0x9c48))")
  expect_error(
    install_step(current_worker()$python, fail, "Try again."), "\u9c48\nTry again.",
    class = "catchq_python_error"
  )
})

test_that("nothing is downloaded when a Python is given, or with no network", {
  local_mocked_bindings(pythons_on_path = character, download_python = function(...) "downloaded")
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  expect_identical(base_python(NULL, download = TRUE), "downloaded")
  expect_error(base_python(NULL, download = FALSE), class = "catchq_python_error")
  expect_error(base_python("no-such-python", download = TRUE), "no-such-python: not found")
})

test_that("a tool that fails is named, and the next one is tried", {
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  withr::local_envvar(R_USER_DATA_DIR = folder)
  tools <- file.path(folder, c("conda", "uv"))
  writeLines(c("#!/bin/sh", "echo no network; exit 1"), tools[1])
  writeLines(
    c("#!/bin/sh", 'mkdir -p "$4/new/bin"', 'ln -s "$(which true)" "$4/new/bin/python3"'), tools[2]
  )
  Sys.chmod(tools, "755")
  expect_error(suppressMessages(download_python(tools[1])), "conda: .*no network")
  python <- suppressMessages(download_python(tools))
  expect_match(python, "base/new/bin/python3$")
})
