#' Plot a result
#'
#' Draws the same figures as Python does. Each has a caption, in `attr(plot, "caption")`, and alt
#' text, from `ggplot2::get_alt_text()`.
#'
#' @param x A result.
#' @param which One of `cq_plot_names(x)`. The default is the first.
#' @param page The page, for a plot with many panels.
#' @param ... Not used.
#' @return `plot()` returns a ggplot object, and `cq_plot_names()` a character vector.
#' @examplesIf cq_available() && requireNamespace("ggplot2", quietly = TRUE)
#' result <- cq_check_cv(cq_example("fit"))
#' cq_plot_names(result)
#' plot(result, "residuals")
#' @export
plot.catchq_result <- function(x, which = NULL, page = 1, ...) {
  if (!requireNamespace("ggplot2", quietly = TRUE)) {
    abort("Plots need ggplot2. Run install.packages(\"ggplot2\").")
  }
  draw_figure(call_python("figure", result = x, which = which, page = page))
}

#' @rdname plot.catchq_result
#' @export
cq_plot_names <- function(x) {
  check_result(x)
  as.character(call_python("plot_names", result = x))
}

draw_figure <- function(figure) {
  layers <- order_names(figure$layers, unlist(figure$panels))
  plot <- ggplot2::ggplot() +
    lapply(layers, draw_layer) +
    figure_scales(figure, layers) +
    y_scale(figure, layers) +
    ggplot2::labs(title = figure$title, x = figure$x_label, y = figure$y_label, alt = figure$alt) +
    ggplot2::theme_classic(base_size = 10) +
    ggplot2::theme(legend.position = "bottom", strip.background = ggplot2::element_blank())
  if (any(nzchar(figure$panels))) {
    plot <- plot + ggplot2::facet_wrap(
      "panel",
      ncol = figure$columns, scales = if (figure$shared_names) "free_x" else "free",
      labeller = ggplot2::label_wrap_gen(80 %/% figure$columns)
    )
  }
  if (figure$shared_names) {
    plot <- plot + ggplot2::theme(
      panel.grid.major.y = ggplot2::element_line(colour = "#EEEEEE"),
      panel.spacing.x = ggplot2::unit(1, "lines")
    )
  }
  attr(plot, "caption") <- figure$caption
  plot
}

column_values <- function(layers, name) {
  unlist(lapply(layers, function(layer) layer$data[[name]]))
}

# Names on an axis keep their order of appearance, from the left and from the top.
order_names <- function(layers, panels) {
  levels <- list(
    panel = panels, x = unique(column_values(layers, "x")),
    y = rev(unique(column_values(layers, "y")))
  )
  lapply(layers, function(layer) {
    for (name in intersect(names(levels), names(Filter(is.character, layer$data)))) {
      layer$data[[name]] <- factor(layer$data[[name]], levels[[name]])
    }
    layer
  })
}

mapping <- function(...) {
  ggplot2::aes(!!!lapply(Filter(Negate(is.null), list(...)), as.name))
}

draw_layer <- function(layer) {
  data <- layer$data
  data$key <- layer$label
  data$line <- data[["line"]] %||% 1
  if (layer$mark %in% c("bubble", "tile")) {
    return(draw_values(layer$mark, data))
  }
  paint <- if (layer$mark == "band") "fill" else "colour"
  stroke <- list(linewidth = if (layer$thin) 0.25 else 0.6, linetype = 1 + layer$dashed)
  dot <- list(size = 1.8 - layer$thin, shape = if (layer$dashed) 21 else 19, fill = "white")
  parts <- switch(layer$mark,
    point = list(ggplot2::geom_point, c(x = "x", y = "y"), dot),
    line = list(ggplot2::geom_path, c(x = "x", y = "y", group = "line"), stroke),
    bar = list(ggplot2::geom_segment, c(x = "x", xend = "x", y = "low", yend = "high"), stroke),
    hbar = list(ggplot2::geom_segment, c(y = "y", yend = "y", x = "low", xend = "high"), stroke),
    band = list(ggplot2::geom_ribbon, c(x = "x", ymin = "low", ymax = "high"), list(alpha = 0.2)),
    hline = list(ggplot2::geom_hline, c(yintercept = "y"), stroke),
    vline = list(ggplot2::geom_vline, c(xintercept = "x"), stroke)
  )
  columns <- as.list(parts[[2]])
  style <- parts[[3]]
  if (nzchar(layer$label)) columns[[paint]] <- "key" else style[[paint]] <- layer$colour
  do.call(parts[[1]], c(list(mapping = do.call(mapping, columns), data = data), style))
}

draw_values <- function(mark, data) {
  if (mark == "tile") {
    return(ggplot2::geom_tile(mapping(x = "x", y = "y", fill = "value"), data, width = 1))
  }
  data$key <- ifelse(data$value > 0, "positive", "negative")
  data$value <- abs(data$value)
  ggplot2::geom_point(mapping(x = "x", y = "y", size = "value", colour = "key"), data, alpha = 0.6)
}

figure_scales <- function(figure, layers) {
  field <- function(name) vapply(layers, `[[`, "", name)
  marks <- field("mark")
  signs <- c(negative = "#0072B2", positive = "#D55E00")
  colours <- c(stats::setNames(field("colour"), field("label")), signs)
  keyed <- nzchar(field("label"))
  colours <- colours[nzchar(names(colours)) & !duplicated(names(colours))]
  list(
    if (any(keyed & marks != "band") || "bubble" %in% marks) {
      columns <- max(1, min(5, 90 %/% (8 + max(nchar(names(colours))))))
      guide <- ggplot2::guide_legend(ncol = columns)
      ggplot2::scale_colour_manual(NULL, values = colours, breaks = names(colours), guide = guide)
    },
    if (any(keyed & marks == "band")) ggplot2::scale_fill_manual(NULL, values = colours),
    if ("tile" %in% marks) {
      ggplot2::scale_fill_gradient2(figure$value_label, low = signs[[1]], high = signs[[2]])
    },
    if ("bubble" %in% marks) ggplot2::scale_size_area(figure$value_label),
    if (figure$log_x) ggplot2::scale_x_log10(labels = plain_numbers),
    if (figure$x_label == "Year" && all_numeric(layers, "x") && !figure$log_x) {
      ggplot2::scale_x_continuous(breaks = whole_breaks)
    }
  )
}

y_scale <- function(figure, layers) {
  if (figure$log_y) {
    ggplot2::scale_y_log10(labels = plain_numbers)
  } else if (all_numeric(layers, "y")) {
    ggplot2::scale_y_continuous(labels = plain_numbers)
  }
}

all_numeric <- function(layers, name) {
  all(vapply(layers, function(layer) is.numeric(layer$data[[name]] %||% 0), TRUE))
}

whole_breaks <- function(limits) {
  breaks <- pretty(limits, 4)
  whole <- breaks[breaks == round(breaks)]
  if (diff(limits) >= 2) whole else breaks
}

plain_numbers <- function(x) {
  format(x, big.mark = ",", scientific = FALSE, trim = TRUE, drop0trailing = TRUE)
}
