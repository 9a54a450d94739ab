# A path under the shared data folder, which lies beside the checkout.
shared <- function(...) {
  root <- Sys.getenv("CATCHQ_SHARED", testthat::test_path("..", "..", "..", "..", "shared", "data"))
  testthat::skip_if_not(dir.exists(root), "the shared data folder is absent")
  normalizePath(file.path(root, ...))
}

expect_plots <- function(result) {
  for (name in cq_plot_names(result)) {
    testthat::expect_no_warning(ggplot2::ggplot_build(plot(result, name)))
  }
}
options(catchq.progress = FALSE)
