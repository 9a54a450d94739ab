# Builds the R package's tarball, with the Python source inside, into the folder that is given.
# Run it from the checkout's top folder. Further arguments go to R CMD build.
arguments <- commandArgs(trailingOnly = TRUE)
dir.create(arguments[1], showWarnings = FALSE, recursive = TRUE)
tryCatch(
  pkgbuild::build("r_wrappers", arguments[1], args = arguments[-1]),
  # Left in the checkout, the archive would go stale.
  finally = unlink("r_wrappers/inst/python.tar.gz")
)
