#' Set up and check catchq's Python side
#'
#' `cq_install()` makes a Python environment under `tools::R_user_dir("catchq")` and installs
#' catchq into it with pip. If there is no suitable Python, it downloads one with uv or conda, or
#' else with the R package reticulate, which it installs if need be. Nothing is installed unless
#' you call it. `cq_doctor()` says which Pythons were tried, what was found, and what to do.
#'
#' @param source catchq's Python package: the folder of a checkout, a wheel, or an address that
#'   pip takes, such as `git+https://...`. The default is the copy that came with the R package,
#'   or else the git commit that the R package was installed from.
#' @param wheels A folder of wheels for catchq and all that it needs. No network is then used.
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
  if (!is.null(source) && file.exists(source)) {
    source <- normalizePath(source)
  }
  base <- base_python(python, download = is.null(wheels))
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

# catchq is on no package index, so pip must never be left to look for it by name.
own_source <- function(bundled = system.file("python.tar.gz", package = "catchq"),
                       description = utils::packageDescription("catchq")) {
  if (nzchar(bundled)) {
    return(bundled)
  }
  url <- description[["RemoteUrl"]]
  commit <- description[["RemoteSha"]]
  if (is.null(url) || is.null(commit) || !any(grepl("git", description[["RemoteType"]]))) {
    abort(
      "This R package was built without catchq's Python source. Give the folder of catchq's ",
      "checkout, as in cq_install(\"catchq\"), or install a tarball from `make r-package`."
    )
  }
  # pip takes user@host:path only as an ssh address, and a folder only as a file address.
  url <- sub("^([^/:]+@[^/:]+):", "ssh://\\1/", sub("^git[+]", "", url))
  if (!grepl("://", url, fixed = TRUE)) {
    url <- paste0("file:///", utils::URLencode(sub("^/", "", chartr("\\", "/", url))))
  }
  paste0("git+", url, "@", commit)
}

install_step <- function(program, arguments) {
  log <- tempfile("catchq-", tempdir(check = TRUE), ".log")
  on.exit(unlink(log))
  done <- processx::run(
    program, arguments,
    error_on_status = FALSE, stdout = log, stderr_to_stdout = TRUE, env = utf8_variables(),
    windows_hide_window = TRUE
  )
  if (done$status != 0) {
    abort(
      "The installation failed, and nothing was changed:\n", last_lines(log, 8),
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
  done <- processx::run(
    worker$python, arguments,
    error_on_status = FALSE, env = utf8_variables(), encoding = "UTF-8"
  )
  cat(done$stdout)
  invisible(done$status == 0)
}
