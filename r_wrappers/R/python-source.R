# Gets catchq's Python source into the R package, and finds it again for cq_install().
# bootstrap.R sources this file alone, before the package is built.

is_checkout <- function(folder) {
  all(file.exists(file.path(folder, c("pyproject.toml", "catchq/worker.py", "r_wrappers/R"))))
}

pack_python <- function(checkout, archive) {
  force(archive)
  staging <- tempfile()
  before <- setwd(checkout)
  on.exit({
    setwd(before)
    unlink(staging, recursive = TRUE)
  })
  files <- list.files(c("catchq", "bridge", "r_wrappers/R"), recursive = TRUE, full.names = TRUE)
  files <- c("pyproject.toml", "README.md", "LICENSE", files[!grepl("__pycache__", files)])
  copies <- file.path(staging, "source", files)
  for (folder in unique(dirname(copies))) {
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  }
  stopifnot(file.copy(files, copies))
  setwd(staging)
  utils::tar(archive, "source", compression = "gzip", tar = "internal")
}

# R CMD INSTALL runs this line in the package's folder. A configure script would need Rtools.
if (Sys.getenv("R_PACKAGE_NAME") == "catchq" && is_checkout("..")) {
  pack_python("..", file.path(Sys.getenv("R_PACKAGE_DIR"), "python.tar.gz"))
}

own_source <- function(bundled = system.file("python.tar.gz", package = "catchq"),
                       description = utils::packageDescription("catchq")) {
  if (nzchar(bundled)) {
    return(bundled)
  }
  url <- description[["RemoteUrl"]]
  commit <- description[["RemoteSha"]]
  if (!is.null(url) && !is.null(commit) && any(grepl("git", description[["RemoteType"]]))) {
    return(paste0("git+", as_pip_address(url), "@", commit))
  }
  # Plain R CMD build works on a copy of r_wrappers, from which the checkout cannot be seen.
  if (is_checkout(".")) {
    message("Taking catchq's Python source from the checkout in ", getwd())
    return(getwd())
  }
  abort(
    "This R package was built without catchq's Python source, as plain R CMD build does. ",
    "Give the folder of catchq's checkout, as in cq_install(\"path/to/catchq\"), or install a ",
    "tarball that pkgbuild::build(\"r_wrappers\") made."
  )
}

# catchq is on no package index, so pip must never be left to look there for a name.
as_pip_source <- function(source, offline) {
  path <- if (file.exists(source)) source else sub("\\[[a-z, ]+\\]$", "", source)
  if (file.exists(path)) {
    return(paste0(normalizePath(path), substring(source, nchar(path) + 1)))
  }
  if (!offline && !grepl("://", source, fixed = TRUE)) {
    abort("There is no file or folder ", path, ". Check the path, or leave out source.")
  }
  source
}

# pip takes user@host:path only as an ssh address, and a folder only as a file address.
as_pip_address <- function(url) {
  url <- sub("^([^/:]+@[^/:]+):", "ssh://\\1/", sub("^git[+]", "", url))
  if (grepl("://", url, fixed = TRUE)) {
    return(url)
  }
  paste0("file:///", utils::URLencode(sub("^/", "", chartr("\\", "/", url))))
}
