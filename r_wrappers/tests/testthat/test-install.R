test_that("the Python source is the bundled one, or else the commit that was installed", {
  from <- function(url) {
    own_source("", list(RemoteType = "xgit", RemoteUrl = url, RemoteSha = "abc"))
  }
  expect_identical(own_source("python.tar.gz", list()), "python.tar.gz")
  expect_identical(from("https://git.example/q.git"), "git+https://git.example/q.git@abc")
  expect_identical(from("git@git.example:a/q.git"), "git+ssh://git@git.example/a/q.git@abc")
  expect_identical(from("C:\\my code\\q"), "git+file:///C:/my%20code/q@abc")
  expect_error(own_source("", list()), "without catchq's Python", class = "catchq_input_error")
})

test_that("the Microsoft Store's Python is recognised", {
  paths <- c(
    "C:\\Users\\a\\AppData\\Local\\Microsoft\\WindowsApps\\python.exe",
    "C:\\Users\\a\\AppData\\Local\\MICROS~1\\WINDOW~1\\python.exe",
    "C:\\Users\\a\\AppData\\Local\\Programs\\Python\\Python312\\python.exe"
  )
  expect_identical(from_microsoft_store(paths), c(TRUE, TRUE, FALSE))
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
  expect_error(install_step(current_worker()$python, fail), "\u9c48", class = "catchq_python_error")
})

test_that("nothing is downloaded when a Python is given, or with no network", {
  local_mocked_bindings(pythons_on_path = character, download_python = function() "downloaded")
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  expect_identical(base_python(NULL, download = TRUE), "downloaded")
  expect_error(base_python(NULL, download = FALSE), class = "catchq_python_error")
  expect_error(base_python("no-such-python", download = TRUE), "tried: no-such-python")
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
