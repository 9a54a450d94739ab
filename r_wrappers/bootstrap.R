# Packs the checkout's Python source into the R package, for cq_install().
# pkgbuild, which remotes and devtools use, runs this in the package's folder before it builds.

pack_python <- function(checkout, archive) {
  force(archive)
  before <- setwd(checkout)
  on.exit(setwd(before))
  files <- list.files(c("catchq", "bridge", "r_wrappers/R"), recursive = TRUE, full.names = TRUE)
  files <- c("pyproject.toml", "README.md", "LICENSE", files[!grepl("__pycache__", files)])
  staging <- tempfile()
  copies <- file.path(staging, "source", files)
  for (folder in unique(dirname(copies))) {
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  }
  stopifnot(file.copy(files, copies))
  setwd(staging)
  utils::tar(archive, "source", compression = "gzip", tar = "internal")
}

if (file.exists("../pyproject.toml")) {
  pack_python("..", file.path(getwd(), "inst", "python.tar.gz"))
}
