# Finds or downloads the Python on which cq_install() builds its environment.

downloaded_version <- "3.12"

download_folder <- function() {
  file.path(dirname(own_environment()), "base")
}

downloaded_pythons <- function() {
  folders <- list.dirs(download_folder(), recursive = FALSE)
  pythons <- c(file.path(folders, "python.exe"), file.path(folders, "bin", "python3"))
  pythons[file.exists(pythons)]
}

# Debian's Python can lack ensurepip, and the launcher `py` can lead to the Microsoft Store's.
first_suitable <- function(pythons, allow_store = FALSE) {
  check <- c(
    "import ensurepip, sys, venv", "assert sys.version_info >= (3, 11)",
    if (!allow_store) "assert 'windowsapps' not in sys.base_prefix.lower()"
  )
  arguments <- c("-I", "-c", paste(check, collapse = "; "))
  Find(function(python) is.null(failure_of(install_step(python, arguments))), pythons)
}

failure_of <- function(step) {
  tryCatch(
    {
      force(step)
      NULL
    },
    error = conditionMessage
  )
}

base_python <- function(python, download) {
  given <- !is.null(python)
  candidates <- if (given) path.expand(python) else c(pythons_on_path(), downloaded_pythons())
  found <- first_suitable(candidates, allow_store = given)
  if (!is.null(found)) {
    return(found)
  }
  if (download && !given) {
    return(download_python())
  }
  abort(
    "Found no Python 3.11 or later that can make an environment (tried: ", toString(candidates),
    "). Install one from python.org, or give its path as python.",
    class = "catchq_python_error"
  )
}

download_python <- function(tools = download_tools()) {
  dir.create(download_folder(), showWarnings = FALSE, recursive = TRUE)
  tried <- character()
  for (tool in tools) {
    message("Downloading Python ", downloaded_version, " with ", basename(tool))
    failure <- failure_of(download_with(tool))
    found <- if (is.null(failure)) first_suitable(downloaded_pythons())
    if (!is.null(found)) {
      return(found)
    }
    tried <- c(tried, paste0("  ", tool, ": ", failure %||% "gave no working Python", "\n"))
  }
  abort(
    "Found no Python 3.11 or later, and could not download one. It tried:\n",
    paste(tried, collapse = ""),
    "Check the network, or install a Python from python.org, and run cq_install() again.",
    class = "catchq_python_error"
  )
}

download_tools <- function() {
  found <- unname(Sys.which(c("uv", "micromamba", "mamba", "conda")))
  c(found[nzchar(found)], "reticulate")
}

download_with <- function(tool) {
  uv <- c(
    "python", "install", "--install-dir", download_folder(), "--no-bin", "--no-registry",
    downloaded_version
  )
  if (tool == "reticulate") {
    return(run_uv_through_reticulate(uv))
  }
  if (tolower(tools::file_path_sans_ext(basename(tool))) == "uv") {
    return(install_step(tool, uv))
  }
  prefix <- file.path(download_folder(), "conda")
  # What is left of an interrupted download would block this one.
  unlink(prefix, recursive = TRUE)
  install_step(tool, c(
    "create", "--yes", "--prefix", prefix, "--override-channels", "--channel", "conda-forge",
    paste0("python=", downloaded_version)
  ))
}

# reticulate downloads uv itself, so this needs nothing but R.
run_uv_through_reticulate <- function(arguments) {
  if (!nzchar(system.file(package = "reticulate")) ||
        utils::packageVersion("reticulate") < "1.41.0") {
    message("Installing the R package reticulate")
    utils::install.packages("reticulate")
  }
  reticulate::uv_run_tool("uv", shQuote(arguments))
}
