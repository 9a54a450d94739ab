# A result as a data frame, as a summary, and in a knitted document.

most_listed <- 20

#' @rdname catchq_result
#' @export
as.data.frame.catchq_result <- function(x, row.names = NULL, # nolint: object_name_linter.
                                        optional = FALSE, ..., table = NULL) {
  if (!is.null(row.names)) {
    abort("Give the table's name as table, as in as.data.frame(x, table = \"findings\").")
  }
  if (is.null(table)) {
    is_data <- attr(x, "analysis") %in% c("read", "biomass", "smooth")
    return(if (is_data) x[[1]] else verdicts_of(x))
  }
  if (length(table) != 1 || !table %in% names(x)) {
    abort("table must be one of ", paste(names(x), collapse = ", "), ".")
  }
  x[[table]]
}

verdicts_of <- function(x) {
  switch(attr(x, "analysis"),
    read = data.frame(subject = character(), verdict = character(), detail = character()),
    diagnose = diagnosis_verdicts(x),
    call_python("verdicts", result = x)
  )
}

# An index's action stands for the verdicts on its ages. A stock that failed must not look clean.
diagnosis_verdicts <- function(x) {
  verdicts <- x[["verdicts"]]
  assessment <- verdicts[["assessment"]] %||% character(nrow(verdicts))
  has_actions <- assessment %in% assessment[verdicts$analysis == "actions"]
  shown <- intersect(c("assessment", "analysis", "subject", "verdict", "detail"), names(verdicts))
  verdicts <- verdicts[!(verdicts$analysis == "cv" & has_actions), shown]
  stocks <- x[["assessments"]]
  failed <- stocks[stocks$status == "failed", ]
  if (NROW(failed)) {
    verdicts <- rbind(data.frame(
      assessment = failed$assessment, analysis = "diagnose", subject = failed$assessment,
      verdict = "not fully checked", detail = failed$reason
    ), verdicts)
  }
  rownames(verdicts) <- NULL
  verdicts
}

#' @rdname catchq_result
#' @export
summary.catchq_result <- function(object, ...) {
  tables <- data.frame(
    table = names(object),
    rows = vapply(object, nrow, 1L, USE.NAMES = FALSE),
    columns = vapply(object, ncol, 1L, USE.NAMES = FALSE)
  )
  parts <- list(
    tables = tables, findings = object$findings, verdicts = verdicts_of(object),
    plots = cq_plot_names(object),
    finding_lines = call_python("finding_lines", result = object)
  )
  structure(parts, class = "summary.catchq_result")
}

#' @export
print.summary.catchq_result <- function(x, ...) {
  tables <- x$tables[x$tables$rows > 0, ]
  sections <- list(
    Verdicts = verdict_lines(x$verdicts),
    Findings = unlist(x$finding_lines),
    "Tables, with their rows" = toString(sprintf("%s (%d)", tables$table, tables$rows)),
    Plots = toString(x$plots)
  )
  for (title in names(Filter(function(lines) any(nzchar(lines)), sections))) {
    lines <- sections[[title]]
    if (title != "Findings") {
      lines <- strwrap(lines, getOption("width"), indent = 2, exdent = 4)
    }
    writeLines(c(title, lines))
  }
  invisible(x)
}

verdict_lines <- function(verdicts) {
  subject <- verdicts$subject
  if (!is.null(verdicts[["assessment"]])) {
    subject <- sprintf("%s, %s", verdicts$assessment, subject)
  }
  if (!is.null(verdicts[["analysis"]])) {
    subject <- sprintf("%s (%s)", subject, verdicts$analysis)
  }
  if (nrow(verdicts) > most_listed) {
    alike <- split(subject, factor(verdicts$verdict, unique(verdicts$verdict)))
    lines <- sprintf("%s: %s", vapply(alike, some_of, ""), names(alike))
    shown <- utils::head(lines, most_listed)
    return(c(shown, sprintf("as.data.frame() lists all %d verdicts.", nrow(verdicts))))
  }
  lines <- sprintf("%s: %s", subject, verdicts$verdict)
  # A detail is never cut, as its end may hold the caveat.
  brief <- !anyNA(verdicts$detail) && all(nchar(verdicts$detail) <= 200)
  if (brief) sprintf("%s. %s", lines, verdicts$detail) else lines
}

some_of <- function(names) {
  shown <- paste(utils::head(names, 3), collapse = "; ")
  if (length(names) > 3) sprintf("%s and %d more", shown, length(names) - 3) else shown
}

#' @exportS3Method knitr::knit_print
knit_print.catchq_result <- function(x, ...) { # nolint: object_name_linter.
  verdicts <- verdicts_of(x)
  if (!nrow(verdicts)) {
    # An indented block is verbatim, whatever a series is called.
    return(markdown_blocks(list(paste0("    ", utils::capture.output(print(x))))))
  }
  serious <- x$findings[x$findings$level != "note", ]
  said <- as_markdown(with(serious, sprintf("%s: %s %s", subject, message, advice)))
  levels <- tools::toTitleCase(serious$level)
  markdown_blocks(list(markdown_table(verdicts), sprintf("- **%s.** %s", levels, said)))
}

markdown_blocks <- function(blocks) {
  text <- vapply(blocks, paste, "", collapse = "\n")
  knitr::asis_output(paste(c("", text, ""), collapse = "\n\n"))
}

# Pandoc takes the columns' widths from the rule, which kable() would size by the longest detail.
markdown_table <- function(table) {
  row <- function(cells) paste("|", do.call(paste, c(unname(cells), sep = " | ")), "|")
  dashes <- c(detail = 45, verdict = 25)[names(table)]
  rule <- paste0(":", strrep("-", ifelse(is.na(dashes), 18, dashes)))
  c(
    row(as.list(tools::toTitleCase(names(table)))), row(as.list(rule)),
    row(lapply(table, as_markdown))
  )
}

# A user's names stay text. A backslash would not do, as R Markdown reads \[ as mathematics.
as_markdown <- function(text) {
  text <- gsub("[[:space:]]+", " ", ifelse(is.na(text), "", text))
  characters <- gregexpr("[][\\\\`*_{}<>|$@~^&#]", text)
  regmatches(text, characters) <- lapply(regmatches(text, characters), function(found) {
    sprintf("&#%d;", vapply(found, utf8ToInt, 1L))
  })
  text
}
