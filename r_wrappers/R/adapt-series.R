# What several adapters need to drop, split and peel whole series.

# The settings `edits` and `refusals`, for a model that takes the usual four edits and these.
takes_edits <- function(edits, refusals) {
  usual <- c("set_error", "free_error", "drop_years", "replace_observations")
  list(edits = c(usual, setdiff(edits, names(refusals))), refusals = refusals)
}

# Each later block of q becomes a series, which is named after its first year.
split_names <- function(rows) {
  first <- stats::ave(floor(rows$year), paste(rows$series, rows$new_q_block), FUN = min)
  names <- ifelse(rows$new_q_block > 0, paste0(rows$series, "_from_", first), rows$series)
  refuse_rows(
    rows, rows$new_q_block > 0 & names %in% rows$series,
    "another series has the name that its later years would get. Rename that series"
  )
  names
}

# The rows of series that are dropped, or that lose all their data. Those have no q to estimate.
leaves_model <- function(rows, peeled) {
  in_series <- function(where) rows$series %in% rows$series[where]
  leaves <- rows$dropped | in_series(rows$used | peeled) & !in_series(rows$new_used & !peeled)
  refuse_rows(rows, leaves & all(leaves), "the model would have no index left")
  leaves
}

# Whether each row's group has another series in it.
shares_group <- function(series, group) {
  group <- rep_len(group, length(series))
  pairs <- unique(data.frame(series, group))
  group %in% pairs$group[duplicated(pairs$group)]
}

# A series can leave only if another stays.
has_others <- function(series, used) {
  series %in% series[used] & length(unique(series[used])) > 1
}

# An SD can be split only from a series that stays in the model.
refuse_unshared_sd <- function(rows, group, leaves) {
  members <- tapply(rows$series[!leaves], group[!leaves], function(x) length(unique(x)))
  refuse_rows(
    rows, rows$own_sd & !leaves & members[as.character(group)] == 1,
    "it has no ages, and shares its SD with no other series, so there is no SD to split"
  )
}

note_prior_not_copied <- function(rows, has_prior) {
  note_rows(
    rows, rows$new_q_block > 0 & has_prior, "prior_not_copied",
    "The prior on its q stays with the first years, and the new q does not have it."
  )
}

# Labels as 1, 2, ..., in their own order.
close_gaps <- function(labels) {
  match(labels, sort(unique(labels)))
}

# A TMB map that also holds the parameters at `where`. NULL maps each to itself.
holding <- function(map, where) {
  levels <- if (is.null(map)) seq_along(where) else as.integer(map)
  factor(close_gaps(replace(levels, as.vector(where), NA)))
}
