# Simulates from SAM's North Sea cod example, refits, and saves each fit table. See study_sam.py.
# Usage: Rscript study_sam.R FOLDER RUNS ADAPTER_FILES...

arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
for (file in arguments[-(1:2)]) source(file)
sam <- needs_package("stockassessment")

# With sim.condRE = FALSE, simulate() draws new states as well as new observations.
cod <- quietly(sam("sam.fit")(
  stockassessment::nscodData, stockassessment::nscodConf, stockassessment::nscodParameters,
  sim.condRE = FALSE, silent = TRUE
))

# NULL if the refit does not converge.
fit_table <- function(seed) {
  data <- simulate(cod, seed = seed)[[1]]
  data$logobs[is.na(cod$data$logobs)] <- NA
  start <- sam("defpar")(data, cod$conf)
  fit <- tryCatch(
    suppressWarnings(quietly(sam("sam.fit")(data, cod$conf, start, silent = TRUE))),
    error = function(e) NULL
  )
  if (!is.null(fit) && cq_adapt(fit)$settings$converged) {
    cq_adapt(fit, osa = TRUE)$tables$observations
  }
}

for (seed in seq_len(as.integer(arguments[2]))) {
  paths <- file.path(folder, paste0(seed, c(".csv", ".failed", ".part")))
  if (any(file.exists(paths[1:2]))) next
  table <- fit_table(seed)
  if (is.null(table)) {
    file.create(paths[2])
  } else {
    utils::write.csv(table, paths[3], row.names = FALSE, na = "")
    file.rename(paths[3], paths[1])
  }
  gc() # TMB's objects are large, and R does not see their size
}
