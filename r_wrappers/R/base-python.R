# Finds or downloads the Python on which cq_install() builds its environment.

downloaded_version <- "3.12"

# What a Python that was found, and not given, must also be.
unattended_checks <- c(
  # The launcher `py` can lead to the Microsoft Store's Python.
  "assert 'windowsapps' not in sys.base_prefix.lower(), 'it is from the Microsoft Store'",
  # For any other, pip might have to compile numpy, scipy and pyarrow.
  "assert sys.version_info < (3, 15), 'it is newer than catchq has been tried with'",
  "assert sys.maxsize > 2**32 and sys.implementation.name == 'cpython', 'it is not 64-bit CPython'"
)

download_folder <- function() {
  file.path(dirname(own_environment()), "base")
}

downloaded_pythons <- function() {
  folders <- list.dirs(download_folder(), recursive = FALSE)
  pythons <- c(file.path(folders, "python.exe"), file.path(folders, "bin", "python3"))
  pythons[file.exists(pythons)]
}

# Why catchq cannot be installed on this Python, or NULL if it can.
objection_to <- function(python, given = FALSE) {
  check <- c(
    "import sys",
    "assert sys.version_info >= (3, 11), 'it is Python %d.%d' % sys.version_info[:2]",
    if (!given) unattended_checks,
    # Debian's Python can lack these.
    "import ensurepip, venv"
  )
  if (!file.exists(python) && !nzchar(Sys.which(python))) {
    return("not found")
  }
  failure <- run_program(python, c("-I", "-c", paste(check, collapse = "; ")), lines = 1)
  if (!is.null(failure)) {
    if (grepl("Error: ", failure)) sub(".*Error: ", "", failure) else "it does not run as Python 3"
  }
}

base_python <- function(python, download) {
  given <- !is.null(python)
  tried <- character()
  for (one in if (given) path.expand(python) else c(pythons_on_path(), downloaded_pythons())) {
    objection <- objection_to(one, given)
    if (is.null(objection)) {
      return(one)
    }
    tried <- c(tried, attempt(one, objection))
  }
  if (download && !given) {
    return(download_python(tried = tried))
  }
  abort(
    "catchq needs Python 3.11 or later, and found none that it can use.\n",
    paste(tried, collapse = ""),
    "Give the path of one as python, or run cq_install() with no arguments to download one.",
    class = "catchq_python_error"
  )
}

attempt <- function(program, failure) {
  paste0("  ", program, ": ", gsub("\n", "\n    ", failure), "\n")
}

download_python <- function(tools = download_tools(), tried = character()) {
  dir.create(download_folder(), showWarnings = FALSE, recursive = TRUE)
  for (tool in tools) {
    message("Downloading Python ", downloaded_version, " with ", basename(tool))
    failure <- download_with(tool)
    found <- if (is.null(failure)) Find(function(x) is.null(objection_to(x)), downloaded_pythons())
    if (!is.null(found)) {
      return(found)
    }
    tried <- c(tried, attempt(tool, failure %||% "gave no working Python"))
  }
  abort(
    "catchq found no Python that it can use, and could not download one.\n",
    paste(tried, collapse = ""),
    "Check the network and any proxy (HTTPS_PROXY), or install Python ", downloaded_version,
    " from python.org. Then run cq_install() again.",
    class = "catchq_python_error"
  )
}

download_tools <- function() {
  found <- unname(Sys.which(c("uv", "micromamba", "mamba", "conda")))
  c(found[nzchar(found)], "reticulate")
}

# The reason that the download failed, or NULL.
download_with <- function(tool) {
  uv <- c("python", "install", "--install-dir", download_folder(), downloaded_version)
  # These keep uv out of the user's PATH and registry. An older uv would refuse them as flags.
  private <- c(UV_PYTHON_INSTALL_BIN = "0", UV_PYTHON_INSTALL_REGISTRY = "0")
  if (tool == "reticulate") {
    run <- function() withr::with_envvar(private, run_uv_through_reticulate(uv))
    return(tryCatch(run(), error = conditionMessage))
  }
  if (tolower(tools::file_path_sans_ext(basename(tool))) == "uv") {
    return(withr::with_envvar(private, run_program(tool, uv)))
  }
  prefix <- file.path(download_folder(), "conda")
  # What is left of an interrupted download would block this one.
  unlink(prefix, recursive = TRUE)
  run_program(tool, c(
    "create", "--yes", "--prefix", prefix, "--override-channels", "--channel", "conda-forge",
    paste0("python=", downloaded_version)
  ))
}

# reticulate downloads uv itself, so this needs nothing but R.
run_uv_through_reticulate <- function(arguments) {
  if (!has_reticulate()) {
    # The user's own library may be read-only, or belong to a project.
    borrowed <- tempfile("library-")
    dir.create(borrowed)
    withr::local_libpaths(borrowed, action = "prefix")
    message("Installing the R package reticulate, for this session only")
    utils::install.packages("reticulate", borrowed, cran_repositories(), quiet = TRUE)
  }
  if (!has_reticulate()) {
    return("could not be installed. Run install.packages(\"reticulate\") to see why.")
  }
  withr::local_envvar(c(PYTHONHOME = NA, PYTHONPATH = NA))
  log <- withr::local_tempfile()
  status <- reticulate::uv_run_tool(
    "uv", shQuote(arguments),
    stdout = log, stderr = log, python_version = downloaded_version
  )
  if (status != 0) last_lines(log, 8)
}

has_reticulate <- function() {
  nzchar(system.file(package = "reticulate")) && utils::packageVersion("reticulate") >= "1.41.0"
}

# A script has no way to ask for a mirror, so it takes the first of R's own list.
cran_repositories <- function(repositories = getOption("repos") %||% "@CRAN@") {
  replace(repositories, repositories == "@CRAN@", utils::getCRANmirrors(local.only = TRUE)$URL[1])
}
