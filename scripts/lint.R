# Lints every R file in the project. Loading the package first lets lintr see its functions.
pkgload::load_all("r_wrappers", quiet = TRUE)
files <- commandArgs(trailingOnly = TRUE)
if (!length(files)) {
  files <- list.files(c("r_wrappers", "scripts", "tests"), "[.]R(md)?$", TRUE, TRUE, TRUE)
}
options(lintr.linter_file = normalizePath(".lintr"))
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
invisible(lapply(lints, print))
quit(status = length(lints) > 0)
