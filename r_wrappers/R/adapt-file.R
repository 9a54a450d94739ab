# An .rds or .RData file is data. Its functions, environments, calls and promises are never run.

is_r_file <- function(path) {
  grepl("[.](rds|rdata|rda)$", path, ignore.case = TRUE) && !dir.exists(path)
}

adapt_file <- function(path) {
  objects <- read_objects(path)
  for (table in Filter(function(x) "data.frame" %in% oldClass(x), objects)) {
    refuse_large_table(table, path)
  }
  object <- one_fit(objects, path)
  beside <- sub("[.][^.]*$", ".osa.rds", path)
  paths <- c(path, if (takes_osa(object) && file.exists(beside)) beside)
  read <- tryCatch(
    if (length(paths) > 1) adapt(object, osa = read_objects(beside)[[1]]) else adapt(object),
    catchq_error = function(e) {
      abort(path, ": ", conditionMessage(e), class = grep("^catchq", class(e), value = TRUE))
    }
  )
  read$findings <- add_findings(read$findings, finding(
    "note", "osa_file_read", basename(paths[-1]), "Read one-step-ahead residuals from this file.",
    "Save them again whenever you refit."
  ))
  read$paths <- paths
  read
}

# A workspace's one fit. Several objects are one fit if each one's adapter reads a list of them.
one_fit <- function(objects, path) {
  if (length(objects) == 1) {
    return(objects[[1]])
  }
  known <- !vapply(lapply(objects, method_for, generic = "cq_adapt"), is.null, NA)
  if (sum(known) == 1) {
    return(objects[[which(known)]])
  }
  together <- oldClass(stand_in(objects[known]))
  joins <- function(object) any(oldClass(stand_in(object)) %in% together)
  if (!any(known) || !all(vapply(objects[known], joins, NA))) {
    abort(
      path, ": the file holds ", toString(names(objects), 200), ", and catchq needs one fit. ",
      "Save that alone with saveRDS()."
    )
  }
  objects[known]
}

# The limits of catchq/core/limits.py, before a table is copied for Python.
refuse_large_table <- function(table, where) {
  columns <- length(unclass(table))
  counts <- c(columns = columns, cells = as.numeric(columns) * .row_names_info(table, 2L))
  limits <- c(columns = 5000, cells = 1e8)
  written <- function(x) format(x, big.mark = ",", scientific = FALSE)
  for (what in names(which(counts > limits))) {
    abort(
      where, ": ", written(counts[[what]]), " ", what, " is above catchq's limit of ",
      written(limits[[what]]), ". Check the input for a typing error, or split it."
    )
  }
}

# Unlike load(), this binds no name, so a saved promise is never forced.
read_objects <- function(path) {
  if (!file.exists(path)) {
    abort(path, ": there is no such file. Check the path.")
  }
  damaged <- function(e) {
    abort(path, ": this is not an R data file, or it is damaged. Save it again with saveRDS().")
  }
  bytes <- tryCatch(unpacked_bytes(path), simpleError = damaged, warning = damaged)
  workspace <- identical(bytes[1:2], charToRaw("RD"))
  objects <- tryCatch(
    if (workspace) as.list(unserialize(bytes[-(1:5)])) else list(unserialize(bytes)),
    error = damaged
  )
  objects <- only_data(objects)
  if (!length(objects)) damaged() else objects
}

unpacked_bytes <- function(path, limit = 1e9) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  pieces <- list(raw())
  while (length(piece <- readBin(connection, "raw", 2^22))) {
    pieces[[length(pieces) + 1]] <- piece
    if (sum(lengths(pieces)) > limit) {
      abort(path, ": unpacked, this is above catchq's limit of 1 GB. Save the fit alone.")
    }
  }
  unlist(pieces)
}

only_data <- function(x) {
  plain <- c("logical", "integer", "double", "complex", "character", "raw", "list", "S4")
  clean <- function(items) {
    lapply(seq_along(items), function(i) {
      if (typeof(.subset2(items, i)) %in% plain) only_data(.subset2(items, i))
    })
  }
  found <- attributes(x)
  if ("call" %in% names(found) && typeof(.subset2(found, "call")) == "language") {
    # A fit may record its settings as a call. As a list, that keeps only its constants.
    found$call <- as.vector(.subset2(found, "call"), "list")
  }
  if (typeof(x) != "list" && is.null(found)) {
    return(x)
  }
  bare <- if (typeof(x) == "list") clean(`attributes<-`(x, NULL)) else x
  attributes(bare) <- if (length(found)) `names<-`(clean(found), names(found))
  if (isS4(x)) asS4(bare, complete = FALSE) else bare
}
