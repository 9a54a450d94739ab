# Simulates from SAM's North Sea cod example, and saves two refits of each data set: one with the
# surveys' SDs fixed at the truth, and one with them estimated. See study_refitted.py.
# Usage: Rscript study_refitted.R FOLDER none|step FIRST_SEED LAST_SEED

utils::data("nscodData", "nscodConf", package = "stockassessment")
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
step <- 1.8
breaks <- 1994:2004 # the middle third of the longest survey

# From the surveys' first year, and with no scaling of the catches, it fits three times as quickly.
early <- expand.grid(year = 1963:1982, fleet = 1)
data <- stockassessment::reduce(nscodData, year = early$year, fleet = early$fleet)
conf <- nscodConf
scaling <- c("noScaledYears", "keyScaledYears", "keyParScaledYA")
conf[scaling] <- stockassessment::defcon(data)[scaling]

# With sim.condRE = FALSE, simulate() draws new states as well as new observations.
defaults <- stockassessment::defpar(data, conf)
cod <- stockassessment::sam.fit(data, conf, defaults, sim.condRE = FALSE, silent = TRUE)
start <- cod$pl[names(defaults)]
of_surveys <- (seq_along(start$logSdLogObs) - 1) %in% conf$keyVarObs[-1, ]
maps <- list(
  fixed = list(logSdLogObs = factor(ifelse(of_surveys, NA, seq_along(of_surveys)))),
  estimated = list()
)

refit <- function(new, map, path) {
  start[c("logN", "logF")] <- new[c("logN", "logF")]
  new[c("logN", "logF")] <- NULL
  fit <- stockassessment::sam.fit(new, conf, start, map = map, newtonsteps = 1, silent = TRUE)
  fit$obj <- NULL
  saveRDS(fit, path)
}

for (seed in as.integer(arguments[3]):as.integer(arguments[4])) {
  path <- function(ending) file.path(folder, paste0(seed, ending))
  if (file.exists(path(".ssb"))) next
  new <- simulate(cod, seed = seed, keep.process = TRUE)[[1]]
  new$logobs[is.na(data$logobs)] <- NA
  if (arguments[2] == "step") {
    after <- new$aux[, "fleet"] == 2 & new$aux[, "year"] >= sample(breaks, 1)
    new$logobs[after] <- new$logobs[after] + sample(c(-1, 1), 1) * log(step)
  }
  for (name in names(maps)) try(refit(new, maps[[name]], path(paste0("_", name, ".rds"))))
  # Spawning is at the start of the year.
  stopifnot(data$propF == 0, data$propM == 0)
  ssb <- colSums(exp(new$logN) * t(data$propMat * data$stockMeanWeight))
  writeLines(format(ssb[length(ssb)], digits = 10), path(".ssb"))
  gc() # TMB's objects are large, and R does not see their size
}
