#' Set up and check catchq's Python side
#'
#' `cq_install()` makes a Python environment under `tools::R_user_dir("catchq")` and installs
#' catchq into it with pip. Nothing is installed unless you call it. `cq_doctor()` says which
#' Pythons were tried, what was found, and what to do.
#'
#' @param source catchq's Python package: the folder of a checkout, a wheel, or an address that
#'   pip takes, such as `git+https://...`. Not needed with `wheels`.
#' @param wheels A folder of wheels for catchq and all that it needs. No network is then used.
#' @param python A Python, 3.11 or later, to build on. The default is the first on the `PATH`.
#' @return `cq_install()` returns the new Python's path, and `cq_doctor()` whether catchq works,
#'   both invisibly.
#' @examples
#' cq_doctor()
#' @export
cq_install <- function(source = NULL, wheels = NULL, python = NULL) {
  if (is.null(source) && is.null(wheels)) {
    abort("Give source (catchq's checkout, wheel or git address), or wheels (a folder of wheels).")
  }
  if (!is.null(wheels) && !dir.exists(wheels)) {
    abort("There is no folder ", wheels, ". Check the path.")
  }
  if (!is.null(source) && file.exists(source)) {
    source <- normalizePath(source)
  }
  base <- base_python(python)
  offline <- if (!is.null(wheels)) c("--no-index", "--find-links", normalizePath(wheels))
  target <- python_in(own_environment())
  stop_worker()
  message("Installing catchq into ", own_environment())
  replace_environment({
    install_step(base, c("-m", "venv", own_environment()))
    install_step(target, c("-m", "pip", "install", offline, "--", source %||% "catchq"))
    worker <- try_python(target)
    if (is.character(worker)) {
      abort("The new Python ", worker, ".", class = "catchq_python_error")
    }
    worker$process$kill()
  })
  if (nzchar(Sys.getenv("CATCHQ_PYTHON"))) {
    warn("CATCHQ_PYTHON is set, so catchq will use that Python. Unset it to use the new one.")
  }
  invisible(target)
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

base_python <- function(python) {
  recent <- c("-c", "import sys; sys.exit(sys.version_info < (3, 11))")
  candidates <- path.expand(python %||% pythons_on_path())
  for (candidate in candidates) {
    if (!inherits(try(processx::run(candidate, recent), silent = TRUE), "try-error")) {
      return(candidate)
    }
  }
  abort(
    "Found no Python 3.11 or later (tried: ", toString(candidates), "). Install one from ",
    "python.org, or give its path as python.",
    class = "catchq_python_error"
  )
}

install_step <- function(python, arguments) {
  done <- processx::run(python, arguments, error_on_status = FALSE, stderr_to_stdout = TRUE)
  if (done$status != 0) {
    said <- utils::tail(strsplit(done$stdout, "\r?\n")[[1]], 8)
    abort(
      "The installation failed, and nothing was changed:\n", paste(said, collapse = "\n"),
      class = "catchq_python_error"
    )
  }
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
  done <- processx::run(worker$python, arguments, error_on_status = FALSE, encoding = "UTF-8")
  cat(done$stdout)
  invisible(done$status == 0)
}
