# Packs the checkout's Python source into the R package, for cq_install().
# pkgbuild, which remotes and devtools use, runs this in the package's folder before it builds.

source("R/python-source.R")
if (is_checkout("..")) {
  pack_python("..", file.path(getwd(), "inst", "python.tar.gz"))
}
