# A BAM fit, as dget() returns it. Python reads the same text as in the model's .rdat file.

#' @export
cq_recognise.bam <- function(x, ...) {
  has_elements(x, c("info", "parms", "t.series"))
}

#' @export
cq_adapt.bam <- function(x, ...) {
  parts <- x[intersect(c("parms", "like", "parm.cons", "t.series", "eq.series"), names(x))]
  text <- deparse(parts, 500, control = c("niceNames", "showAttributes", "digits17"))
  new_adapted(x, list(), NULL, list(
    framework = "bam", framework_title = "BAM", output_text = paste(text, collapse = "\n")
  ))
}
