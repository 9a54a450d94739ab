#' Run every analysis that the inputs allow
#'
#' `cq_diagnose()` recognises its inputs, runs the analyses, joins their answers, and says what
#' further data would allow more. With `out`, it writes the tables and a report for the panel, and
#' does not redo an assessment that is unchanged there. `cq_part()` gives one analysis's own result,
#' as [cq_apply_advice()] takes it.
#'
#' @param inputs A fit, table, file or folder; or several, in a vector or list. A named list has
#'   an assessment under each name.
#' @param ... Further inputs.
#' @param surveys A survey table, or tows, that every assessment shares.
#' @param settings Options by analysis, as in `list(tune = list(retro = 3))`, or a TOML file.
#' @param out The folder for the tables and the report.
#' @param each Whether each input is its own assessment. By default, yes if two are folders or hold
#'   the same kind of data.
#' @param skip Analyses to leave out.
#' @param survey_of The survey that a series comes from, named by series, where the names differ.
#' @param report Whether to write the HTML report and its figures.
#' @param format `"csv"` or `"arrow"`, for the saved tables.
#' @param overwrite Whether to replace the diagnosis of another assessment in `out`.
#' @param jobs Processes for many assessments.
#' @param scheduler The address of a dask cluster whose workers see the same files.
#' @inheritParams cq_read
#' @return A [result][catchq_result] with the tables `verdicts`, `added_cv`, `flagged_residuals`
#'   and `analyses`, and each analysis's tables under names such as `cv_series`. Many assessments
#'   give `assessments`, and the tests across them.
#' @examplesIf cq_available()
#' diagnosis <- cq_diagnose(cq_example("fit"), surveys = cq_example("long_survey"))
#' diagnosis$added_cv
#' cq_part(diagnosis, "cv")
#' @export
cq_diagnose <- function(inputs, ..., surveys = NULL, settings = NULL, out = NULL, each = NULL,
                        skip = NULL, survey_of = NULL, report = TRUE, format = "csv",
                        overwrite = FALSE, jobs = 1, scheduler = NULL, column = NULL,
                        sheet = NULL) {
  more <- list(...)
  if (any(nzchar(names(more)))) {
    abort("cq_diagnose() has no argument ", toString(setdiff(names(more), "")), ".")
  }
  listed <- if (is_several(inputs)) as.list(inputs) else list(inputs)
  if (is.character(inputs) || length(more) || !all(nzchar(names(listed)))) {
    listed <- unname(listed)
  }
  if (anyDuplicated(names(listed))) {
    abort("Two assessments are called ", names(listed)[anyDuplicated(names(listed))], ".")
  }
  call_python(
    "diagnose",
    inputs = lapply(c(listed, more), as_diagnosed), surveys = as_source(surveys),
    settings = settings, out = out, each = each, skip = skip, survey_of = survey_of,
    report = report, format = format, overwrite = overwrite, jobs = jobs, scheduler = scheduler,
    column = column, sheet = sheet
  )
}

#' @rdname cq_diagnose
#' @param diagnosis The diagnosis of one assessment.
#' @param analysis The analysis, by its command's name, such as `"cv"`.
#' @export
cq_part <- function(diagnosis, analysis) {
  check_result(diagnosis)
  call_python("part", diagnosis = diagnosis, analysis = analysis)
}

# Several inputs, as against one model that happens to be a bare list.
is_several <- function(x) {
  !isS4(x) && (is.character(x) && length(x) != 1 || identical(class(stand_in(x)), "list"))
}

# R's objects and files are read first, since other processes cannot call back to R.
as_diagnosed <- function(x, in_folder = FALSE) {
  if (is_several(x)) {
    return(do.call(c, lapply(unname(as.list(x)), function(one) in_list(as_diagnosed(one)))))
  }
  if (isS4(x) || !is.character(x)) {
    return(tryCatch(read_here(x), catchq_input_error = function(e) unread("R object", e)))
  }
  if (dir.exists(x)) {
    files <- Filter(is_r_file, list.files(x, full.names = TRUE))
    files <- files[!grepl("[.]osa[.]rds$", files, ignore.case = TRUE)]
    return(c(list(path.expand(x)), lapply(files, as_diagnosed, in_folder = TRUE)))
  }
  tryCatch(
    named_source(x),
    catchq_input_error = function(e) unread(basename(x), e, in_folder)
  )
}

# A data frame in an R file keeps the file's name, so that Python does not read the file again.
named_source <- function(path) {
  if (!is_r_file(path)) {
    return(path.expand(path))
  }
  read <- cq_read(path)
  about <- from_json(attr(read, "about"))
  about$inputs[[1]]$name <- basename(path)
  structure(read, about = to_json(about))
}

read_here <- function(x) {
  if (is_plain(x, c("data.frame", "catchq_result"))) x else cq_read(x)
}

in_list <- function(x) {
  if (identical(class(x), "list")) x else list(x)
}

# A result with no tables, which costs only its own assessment.
unread <- function(name, error, may_skip = FALSE) {
  said <- if (may_skip && inherits(error, "catchq_unknown_object")) {
    finding("note", "file_skipped", name, "Left out, as it is nothing that catchq knows.")
  } else {
    finding("error", "input_failed", name, conditionMessage(error))
  }
  about <- list(analysis = "read", inputs = list(list(name = name, sha256 = "not read")))
  new_result(list(findings = said), to_json(about))
}
