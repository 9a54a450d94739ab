#' Results
#'
#' A result is a list of plain data frames. One of them, `findings`, has a level, a stable code,
#' a subject, a message and advice. `attr(x, "settings")` holds the settings that made it.
#'
#' `print()` gives the advice in words, and `summary()` the tables' sizes and all the findings.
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
#' @param ... Not used.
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

#' @rdname catchq_result
#' @export
summary.catchq_result <- function(object, ...) {
  tables <- data.frame(
    table = names(object),
    rows = vapply(object, nrow, 1L, USE.NAMES = FALSE),
    columns = vapply(object, ncol, 1L, USE.NAMES = FALSE)
  )
  structure(list(tables = tables, findings = object$findings), class = "summary.catchq_result")
}

#' @export
print.summary.catchq_result <- function(x, ...) {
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
