# What several adapters need to turn total errors into their framework's own terms.

cv_of <- function(sd_log) {
  sqrt(expm1(sd_log^2))
}

sd_log_of <- function(cv) {
  sqrt(log1p(cv^2))
}

# `values`, with those of `new` wherever `where` is TRUE.
replace_where <- function(values, where, new) {
  as.double(ifelse(where %in% TRUE, new, values))
}

fill_missing <- function(values, fallback) {
  replace_where(values, is.na(values), fallback)
}

# The mean of each row's group, over the rows chosen by `where`.
group_mean <- function(values, where, group) {
  stats::ave(replace_where(NA, where, values), group, FUN = function(x) mean(x, na.rm = TRUE))
}

in_likelihood <- function(rows) {
  (rows$used & rows$observed > 0) %in% TRUE
}

# The mean new log SD of each row's series and age.
typical_sd_log <- function(rows) {
  group_mean(rows$new_sd_log, in_likelihood(rows), paste(rows$series, rows[["age"]]))
}

series_listing <- function(rows, where, most = 10) {
  names <- unique(rows$series[which(where)])
  if (length(names) > most) {
    return(paste(toString(names[seq_len(most)]), "and", length(names) - most, "more"))
  }
  toString(names)
}

refuse_rows <- function(rows, where, ...) {
  if (any(where, na.rm = TRUE)) {
    abort("Cannot apply this to ", series_listing(rows, where), ": ", ..., ".")
  }
}

refuse_too_small <- function(rows, where) {
  refuse_rows(
    rows, where, "the new error is below what the model adds to it. Set the CV of the whole series"
  )
}

note_rows <- function(rows, where, code, message, advice = "") {
  series_finding("note", code, unique(rows$series[which(where)]), message, advice)
}

refuse_uneven_split <- function(rows) {
  blocks <- unique(rows[c("series", "year", "new_q_block")])
  refuse_rows(
    blocks, duplicated(blocks[c("series", "year")]),
    "q is split by splitting the series, so all its ages must split in the same year"
  )
}
