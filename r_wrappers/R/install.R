#' Set up and check catchq's Python side
#'
#' `cq_install()` makes a Python environment under `tools::R_user_dir("catchq")` and installs
#' catchq into it with pip. If there is no suitable Python, it downloads one with uv or conda, or
#' else with the R package reticulate, which it borrows for the session if need be. Nothing is
#' installed unless you call it. `cq_doctor()` says which Pythons were tried, and what to do.
#'
#' @param source catchq's Python package: the folder of a checkout, a wheel, or an address that
#'   pip takes, such as `git+https://...`. The default is the copy that came with the R package,
#'   or else the git commit that the R package was installed from.
#' @param wheels A folder of wheels for catchq and all that it needs. No network is then used.
#'   `pip wheel ./catchq --wheel-dir wheels` collects them, on a machine with the same system and
#'   version of Python.
#' @param python A Python, 3.11 or later, to build on. The default is the first suitable one on
#'   the `PATH`, or else a downloaded one.
#' @return `cq_install()` returns the new Python's path, and `cq_doctor()` whether catchq works,
#'   both invisibly.
#' @examples
#' cq_doctor()
#' @export
cq_install <- function(source = NULL, wheels = NULL, python = NULL) {
  if (is.null(source) && is.null(wheels)) {
    source <- own_source()
  }
  if (!is.null(wheels) && !dir.exists(wheels)) {
    abort("There is no folder ", wheels, ". Check the path.")
  }
  if (!is.null(source)) {
    source <- as_pip_source(source, offline = !is.null(wheels))
  }
  home <- dirname(own_environment())
  dir.create(home, showWarnings = FALSE, recursive = TRUE)
  if (!dir.exists(home)) {
    abort("The folder ", home, " cannot be made. ", folder_remedy())
  }
  base <- base_python(python, download = is.null(wheels))
  target <- python_in(own_environment())
  stop_worker()
  message("Installing catchq into ", own_environment(), "\nThis can take a few minutes.")
  replace_environment({
    install_step(base, c("-I", "-m", "venv", own_environment()), folder_remedy())
    install_with_pip(target, source, wheels)
    worker <- try_python(target)
    if (is.character(worker)) {
      abort(
        "The new Python ", worker, ".\nInstall the R package and the Python source from the ",
        "same release, and run cq_install() again.",
        class = "catchq_python_error"
      )
    }
    worker$process$kill()
  })
  message("catchq is ready.")
  if (nzchar(Sys.getenv("CATCHQ_PYTHON"))) {
    warn("CATCHQ_PYTHON is set, so catchq will use that Python. Unset it to use the new one.")
  }
  invisible(target)
}

folder_remedy <- function() {
  "Set the environment variable R_USER_DATA_DIR to a folder with 1 GB free that you can write to."
}

install_with_pip <- function(python, source, wheels) {
  if (is.null(wheels)) {
    from <- NULL
    remedy <- paste(
      "Check the network and any proxy (HTTPS_PROXY), and run cq_install() again.",
      "With no network, give it a folder of wheels, as ?cq_install describes."
    )
  } else {
    from <- c("--no-index", "--find-links", normalizePath(wheels))
    remedy <- "Collect the wheels again, on the same system and version of Python as this one."
  }
  pip <- c(
    "-I", "-X", "utf8", "-m", "pip", "install", "--no-user", "--prefer-binary",
    "--disable-pip-version-check"
  )
  install_step(python, c(pip, from, "--", source %||% "catchq"), remedy)
}

# Runs `build`, and puts the old environment back if that fails.
replace_environment <- function(build) {
  folder <- own_environment()
  old <- tempfile("old-", dirname(folder))
  if (dir.exists(folder) && !suppressWarnings(file.rename(folder, old))) {
    abort(folder, " is in use. Close other R sessions that use catchq, and try again.")
  }
  built <- FALSE
  on.exit({
    unlink(if (built) old else folder, recursive = TRUE)
    if (!built && dir.exists(old)) file.rename(old, folder)
  })
  force(build)
  built <- TRUE
}

install_step <- function(program, arguments, remedy) {
  failure <- run_program(program, arguments)
  if (!is.null(failure)) {
    abort(
      "The installation failed, and nothing was changed:\n", failure, "\n", remedy,
      class = "catchq_python_error"
    )
  }
}

# NULL if the program succeeds, and otherwise the last lines that it wrote.
run_program <- function(program, arguments, lines = 20) {
  log <- tempfile("catchq-", tempdir(check = TRUE), ".log")
  on.exit(unlink(log))
  done <- tryCatch(
    processx::run(
      program, arguments,
      error_on_status = FALSE, stdout = log, stderr_to_stdout = TRUE, env = python_variables(),
      windows_hide_window = TRUE
    ),
    error = function(e) NULL
  )
  if (is.null(done)) "could not be started" else if (done$status != 0) last_lines(log, lines)
}

#' @rdname cq_install
#' @export
cq_doctor <- function() {
  cat("R package catchq ", format(utils::packageVersion("catchq")), " on ", R.version.string, "\n",
    sep = ""
  )
  plots <- requireNamespace("ggplot2", quietly = TRUE)
  cat("Plots in R:", if (plots) "ok\n" else "run install.packages(\"ggplot2\")\n")
  worker <- tryCatch(current_worker(), catchq_error = conditionMessage)
  if (is.character(worker)) {
    cat(worker, "\n", sep = "")
    return(invisible(FALSE))
  }
  arguments <- c("-P", "-X", "utf8", "-m", "catchq", "doctor")
  done <- processx::run(
    worker$python, arguments,
    error_on_status = FALSE, env = python_variables(worker$python), encoding = "UTF-8"
  )
  cat(doctor_for_r(done$stdout, worker$python))
  invisible(done$status == 0)
}

# A caller in R needs no rpy2, and the pip on their PATH belongs to another Python.
doctor_for_r <- function(text, python) {
  text <- sub("R objects from Python: [^\n]*\n(  [^\n]*\n)?", "", text)
  parts <- strsplit(text, "pip install 'catchq[cluster]'", fixed = TRUE)[[1]]
  paste(parts, collapse = paste0('"', python, '" -m pip install "dask[distributed]"'))
}
