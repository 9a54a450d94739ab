# The stock by year in an SS_output list, as the Python reader gives it for the same Report.sso.

r4ss_f_units <- c(
  "Exploit(bio)" = "exploitation rate by biomass", "Exploit(num)" = "exploitation rate by numbers",
  "sum(full_Fs)" = "sum of the fleets' apical F"
)

# The model's years, without the forecast or peeled years. The derived quantities can stop early.
r4ss_stock <- function(x) {
  series <- x[["timeseries"]]
  if (!is.data.frame(series)) {
    return(NULL)
  }
  series <- series[!is.na(series$SpawnBio), ] # only the spawning season has it
  fitted <- series[series$Era == "TIME" & series$Yr <= min(x$endyr, x[["Retro_year"]]), ]
  biomass <- tapply(fitted$SpawnBio, fitted$Yr, sum)
  virgin <- sum(series$SpawnBio[series$Era == "VIRG"])
  derived <- r4ss_derived(x)
  by_year <- function(name) unname(derived[paste0(name, "_", names(biomass))])
  basis <- r4ss_f_basis(x)
  f <- by_year("F") * if (grepl("no_F_report", basis)) NA else 1
  if (grepl(";log", basis)) {
    f <- exp(f)
  }
  stock <- data.frame(
    year = as.double(names(biomass)), biomass = as.vector(biomass),
    f = f * (r4ss_f_denominator(x) %||% 1),
    depletion = as.vector(biomass) / if (virgin > 0) virgin else NA
  )
  if (identical(x[["B_ratio_denominator"]], "100%*B_MSY")) {
    stock$b_bmsy <- by_year("Bratio")
  }
  if (startsWith(basis, "(F)/(Fmsy)")) {
    stock$f_fmsy <- f
  }
  errors <- r4ss_derived(x, "StdDev")
  sd <- function(name) {
    values <- unname(errors[paste0(name, "_", names(biomass))])
    replace_where(NA, values > 0 & is.finite(values), values)
  }
  # The SD of a ratio to a reference point is not that of F.
  is_f <- !startsWith(basis, "(F)/") || is.null(r4ss_f_denominator(x))
  f_sd <- if (is_f) sd("F") / if (grepl(";log", basis)) 1 else f
  data.frame(
    stock,
    recruits = by_year("Recr"), log_limits("biomass", stock$biomass, sd("SSB") / by_year("SSB")),
    log_limits("f", stock$f, f_sd)
  )
}

# The derived quantities by name, or none where they were not worked out, as after -mcmc.
r4ss_derived <- function(x, column = "Value") {
  table <- x[["derived_quants"]]
  values <- stats::setNames(as.double(table$Value), table$Label)
  known <- any(values[grepl("^S[SP]B_[0-9]+$", names(values))] != 0, na.rm = TRUE)
  values[] <- as.double(table[[column]] %||% NA)
  if (known) values else double()
}

r4ss_f_basis <- function(x) {
  x[["F_std_basis"]] %||% x[["F_report_basis"]] %||% ""
}

# What the program divided F by, or NULL if the report does not have it.
r4ss_f_denominator <- function(x) {
  basis <- r4ss_f_basis(x)
  if (!startsWith(basis, "(F)/")) {
    return(1)
  }
  references <- c(MSY = "Fmsy", SPR = "%SPR", SPRtgt = "%SPR", Btgt = "F_at_B", F01 = "F_at_B")
  names <- names(Filter(function(reference) grepl(reference, basis), references))
  labels <- paste0(rep(c("annF_", "Fstd_"), each = length(names)), names)
  Find(function(value) isTRUE(value > 0), unname(r4ss_derived(x)[labels]))
}

# From, for example, (F)/(F40%SPR);_with_F=Z-M;_for_ages_20_23.
r4ss_f_label <- function(x) {
  basis <- r4ss_f_basis(x)
  parts <- function(pattern) regmatches(basis, regexec(pattern, basis))[[1]][-1]
  meaning <- parts("with_F=([^;]+)")
  if (!length(meaning)) {
    return(NULL)
  }
  meaning <- if (meaning %in% names(r4ss_f_units)) r4ss_f_units[[meaning]] else meaning
  ages <- parts("for_ages_(unweighted_)?([0-9]+)_([0-9]+)")
  if (length(ages)) {
    meaning <- paste0(chartr("_", " ", ages[1]), "mean of ages ", ages[2], " to ", ages[3])
  }
  years <- parts(";multi: ?([0-9]+)")
  if (length(years)) {
    average <- if (grepl(";log", basis)) "a geometric mean" else "averaged"
    meaning <- paste0(meaning, ", ", average, " over ", years, " years")
  }
  reference <- if (is.null(r4ss_f_denominator(x))) parts("^[(]F[)]/[(]([^)]+)[)]")
  paste0(paste(c("F", chartr("_", " ", reference)), collapse = "/"), " (", meaning, ")")
}
