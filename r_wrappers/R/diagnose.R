#' @rdname cq_diagnose
#' @param diagnosis The diagnosis of one assessment.
#' @param analysis The analysis, by its command's name, such as `"cv"`.
#' @export
cq_part <- function(diagnosis, analysis) {
  check_result(diagnosis)
  call_python("part", diagnosis = diagnosis, analysis = analysis)
}

# The inputs of cq_diagnose(), as one list.
as_assessments <- function(inputs, ...) {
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
  lapply(c(listed, more), as_diagnosed)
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
    catchq_input_error = function(e) unread(basename(x), e, skip = in_folder && is_unknown_file(x))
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
  with_model(structure(read, about = to_json(about)), path.expand(path))
}

# A refit needs the object or its file, beside what was read from it.
with_model <- function(read, model) {
  if (!"observations" %in% names(read)) {
    return(read)
  }
  structure(list(read = read, model = model), class = "catchq_read_in_r")
}

# An error loses its class on the way through Python, so the file is asked again here.
is_unknown_file <- function(path) {
  inherits(tryCatch(adapt_file(path), error = identity), "catchq_unknown_object")
}

read_here <- function(x) {
  if (is_plain(x, c("data.frame", "catchq_result"))) x else with_model(cq_read(x), hold(x))
}

in_list <- function(x) {
  if (identical(class(x), "list")) x else list(x)
}

# A result with no tables, which costs only its own assessment.
unread <- function(name, error, skip = FALSE) {
  said <- if (skip) {
    finding("note", "file_skipped", name, "Left out, as it is nothing that catchq knows.")
  } else {
    finding("error", "input_failed", name, conditionMessage(error))
  }
  about <- list(analysis = "read", inputs = list(list(name = name, sha256 = "not read")))
  new_result(list(findings = said), to_json(about))
}
