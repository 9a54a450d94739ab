# Ages or years by fleet, as in `list(IBTS = 1:4)`, cross to Python as text.
as_ranges <- function(x) {
  if (length(x)) lapply(x, paste, collapse = " ")
}
