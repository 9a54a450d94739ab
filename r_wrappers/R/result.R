#' Results
#'
#' A result is a list of plain data frames. One of them, `findings`, has a level, a stable code,
#' a subject, a message and advice. `attr(x, "settings")` holds the settings that made it.
#'
#' `print()` gives the advice in words, also in a knitted document. `summary()` gives each
#' verdict, the tables' sizes and all the findings. `as.data.frame()` gives the verdicts, with the
#' columns `subject`, `verdict` and `detail`, or the table that you name.
#' `cq_save()` writes a folder that `cq_load()` and Python's `catchq.load()` open.
#' `cq_gate()` stops a script when a finding reaches a level, as `--fail-on` does.
#'
#' @param x,object A result.
#' @param out,path A folder.
#' @param format `"csv"` or `"arrow"`.
#' @param overwrite Whether to replace an earlier result of the same analysis. An input, another
#'   analysis's result, and files that catchq did not write or that have been changed, are never
#'   replaced.
#' @param fail_on `"note"`, `"warning"` or `"error"`.
#' @param table The name of a table. By default it is the verdicts.
#' @param row.names,optional,... Not used.
#' @return `cq_load()` returns a result, and `cq_save()` its folder. `cq_gate()` returns `x`,
#'   or raises an error of class `catchq_gate_error` that holds the `findings` at fault.
#' @examplesIf cq_available()
#' result <- cq_check_cv(cq_example("fit"))
#' summary(result)
#' folder <- cq_save(result, tempfile())
#' cq_load(folder)$series
#' cq_gate(result, "error")
#' @name catchq_result
NULL

#' @rdname catchq_result
#' @export
print.catchq_result <- function(x, ...) {
  cat(attr(x, "text") %||% attr(call_python("echo", value = x), "text"), "\n", sep = "")
  invisible(x)
}

#' @exportS3Method knitr::knit_print
knit_print.catchq_result <- function(x, ...) { # nolint: object_name_linter.
  # An indented block is verbatim, whatever a series is called.
  lines <- paste0("    ", utils::capture.output(print(x)))
  knitr::asis_output(paste(c("", "", lines, "", ""), collapse = "\n"))
}

#' @rdname catchq_result
#' @export
as.data.frame.catchq_result <- function(x, row.names = NULL, # nolint: object_name_linter.
                                        optional = FALSE, ..., table = NULL) {
  if (is.null(table)) {
    return(call_python("verdicts", result = x))
  }
  if (length(table) != 1 || !table %in% names(x)) {
    abort("table must be one of ", paste(names(x), collapse = ", "), ".")
  }
  x[[table]]
}

#' @rdname catchq_result
#' @export
summary.catchq_result <- function(object, ...) {
  tables <- data.frame(
    table = names(object),
    rows = vapply(object, nrow, 1L, USE.NAMES = FALSE),
    columns = vapply(object, ncol, 1L, USE.NAMES = FALSE)
  )
  parts <- list(tables = tables, findings = object$findings, verdicts = as.data.frame(object))
  structure(parts, class = "summary.catchq_result")
}

#' @export
print.summary.catchq_result <- function(x, ...) {
  writeLines(c(strwrap(paste0(x$verdicts$subject, ": ", x$verdicts$verdict), exdent = 2), ""))
  print(x$tables, row.names = FALSE, right = FALSE)
  writeLines(c("", strwrap(describe_findings(x$findings), exdent = 2)))
  invisible(x)
}

describe_findings <- function(findings) {
  with(findings, sprintf("%s [%s] %s: %s %s", toupper(level), code, subject, message, advice))
}

#' @rdname catchq_result
#' @export
cq_save <- function(x, out, format = "csv", overwrite = FALSE) {
  check_result(x)
  out <- path.expand(out)
  invisible(call_python("save", result = x, out = out, format = format, overwrite = overwrite))
}

#' @rdname catchq_result
#' @export
cq_load <- function(path) {
  call_python("load", path = path.expand(path))
}

#' @rdname catchq_result
#' @export
cq_gate <- function(x, fail_on = "warning") {
  check_result(x)
  levels <- c("note", "warning", "error")
  if (length(fail_on) != 1 || !fail_on %in% levels) {
    abort("fail_on must be one of note, warning and error.")
  }
  failed <- x$findings[match(x$findings$level, levels) >= match(fail_on, levels), ]
  if (nrow(failed)) {
    heading <- sprintf("%d finding(s) reached the level %s:", nrow(failed), fail_on)
    text <- paste(c(heading, utils::head(describe_findings(failed), 10)), collapse = "\n")
    stop(errorCondition(text, findings = failed, class = c("catchq_gate_error", "catchq_error")))
  }
  invisible(x)
}

# A result holds only tables, so a model's object travels as an attribute.
#' @export
`$.catchq_result` <- function(x, name) {
  if (name %in% c("model_input", "fit", "status")) attr(x, name, exact = TRUE) else NextMethod()
}

check_result <- function(x) {
  if (!inherits(x, "catchq_result")) {
    abort("This is not a catchq result. Give what a function such as cq_check_cv() returned.")
  }
}
