# Values cross to Python as JSON, and the tables in them as Arrow IPC stream files.

to_json <- function(x) {
  json <- jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(17), null = "null", na = "string")
  as.character(json)
}

from_json <- function(text, simplify = FALSE) {
  jsonlite::parse_json(text, simplifyVector = simplify, simplifyDataFrame = FALSE)
}

# An object that stays in R. Python gets a handle, and calls back to use it.
hold <- function(x) {
  structure(list(x), class = "catchq_held")
}

# `exchange` is an environment with the call's `folder`, and the objects that it has `held`.
encode <- function(x, exchange) {
  if (is.function(x) || inherits(x, "catchq_held")) {
    exchange$held[length(exchange$held) + 1] <- if (is.function(x)) list(x) else unclass(x)
    return(list("$handle" = length(exchange$held)))
  }
  if (inherits(x, "catchq_result")) {
    parts <- list(tables = encode(unclass(x), exchange), about = attr(x, "about"))
    return(list("$result" = parts))
  }
  if (is.data.frame(x)) {
    path <- tempfile("r-", exchange$folder, ".arrows")
    nanoarrow::write_nanoarrow(plain_table(x), path)
    return(list("$table" = basename(path)))
  }
  if (is.list(x) || !is.null(names(x))) {
    return(lapply(x, encode, exchange))
  }
  if (is.null(x)) NULL else plain_vector(x)
}

decode <- function(x, exchange) {
  if (!is.list(x)) {
    return(x)
  }
  if (identical(names(x), "$table")) {
    path <- file.path(exchange$folder, x[[1]])
    return(as.data.frame(nanoarrow::read_nanoarrow(readBin(path, "raw", file.size(path)))))
  }
  if (identical(names(x), "$result")) {
    parts <- x[[1]]
    result <- new_result(decode(parts$tables, exchange), parts$about, parts$text)
    for (name in names(parts$extras)) {
      attr(result, name) <- decode(parts$extras[[name]], exchange)
    }
    return(result)
  }
  if (identical(names(x), "$handle")) {
    return(exchange$held[[x[[1]]]])
  }
  lapply(x, decode, exchange)
}

plain_table <- function(table) {
  refuse_large_table(table, "data frame")
  nested <- vapply(table, function(column) is.list(column) || NCOL(column) != 1, NA)
  if (any(nested)) {
    abort("Column ", names(table)[nested][1], " holds a list or a matrix. Unnest or remove it.")
  }
  columns <- stats::setNames(lapply(table, plain_vector), as_utf8(names(table)))
  list2DF(columns, nrow(table))
}

# Double, integer, logical or UTF-8 text, with no attributes.
plain_vector <- function(x) {
  if (inherits(x, "integer64")) {
    return(as.character(x))
  }
  if (is.numeric(x) || is.logical(x)) as.vector(unclass(x)) else as_utf8(as.character(x))
}

# Text that is unmarked and not valid UTF-8 came from a Windows file.
as_utf8 <- function(text) {
  stray <- Encoding(text) == "unknown" & !validUTF8(text)
  page <- system_code_page()
  text[stray] <- iconv(text[stray], if (nzchar(page)) page else "CP1252", "UTF-8", sub = "byte")
  if (!l10n_info()[["Latin-1"]]) {
    Encoding(text[Encoding(text) == "unknown"]) <- "UTF-8"
  }
  enc2utf8(text)
}

# A result is a list of data frames. `about` is JSON: the analysis, settings, inputs and version.
new_result <- function(tables, about, text = NULL) {
  facts <- from_json(about, simplify = TRUE)
  structure(
    tables,
    analysis = facts$analysis, settings = facts$settings, about = about, text = text,
    class = c(paste0("catchq_", facts$analysis), "catchq_result")
  )
}
