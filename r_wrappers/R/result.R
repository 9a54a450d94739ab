#' Results
#'
#' A result is a list of plain data frames. One of them, `findings`, has a level, a stable code,
#' a subject, a message and advice. `attr(x, "settings")` holds the settings that made it.
#'
#' `print()` gives the advice in words, with its evidence. `summary()` is shorter: it gives the
#' verdicts, the main findings, and the names of the tables and plots. In a knitted
#' document, a result becomes a table of its verdicts and a list of its warnings and errors; use
#' `print()` there for the full text.
#'
#' `as.data.frame()` gives the table that you name, or else the verdicts, with these columns:
#'
#' * `subject`: the index, survey, stock or run that is judged.
#' * `verdict`: what was found, or what to do.
#' * `detail`: the numbers behind it.
#' * `analysis`, in a diagnosis: the analysis that gave the verdict. `"actions"` says what to do
#'   about each index. A diagnosis of many stocks also has `assessment`.
#'
#' The results of [cq_read()], [cq_stratified_biomass()] and [cq_smooth_index()] are data, so
#' `as.data.frame()` gives their first table.
#'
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
#' @param table The name of a table.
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
  extras <- c("model_input", "fit", "status", "configuration")
  if (name %in% extras) attr(x, name, exact = TRUE) else NextMethod()
}

check_result <- function(x) {
  if (!inherits(x, "catchq_result")) {
    abort("This is not a catchq result. Give what a function such as cq_check_cv() returned.")
  }
}
