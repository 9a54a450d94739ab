"""The smoother's speed against rema's, on the same series in one run.

Needs an R with rema, named by CATCHQ_PEER_RSCRIPT. With --cpu, times are CPU times.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from catchq.variance.kalman import smooth_walks
from tests.studies.harness import finish, seconds, show

CPU = "--cpu" in sys.argv
YEARS, MANY = 25, 1000
REMA = """
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
data <- data.frame(strata = "a", year = rows$year, biomass = rows$index, cv = rows$cv)
prepare <- function() rema::prepare_rema_input(model_name = "a", biomass_dat = data)
input <- prepare()
timed <- function(action) {
  runs <- replicate(12, system.time(capture.output(action())))[, -1]
  median(if (arguments[3] == "True") runs[1, ] + runs[2, ] else runs[3, ])
}
times <- c(
  timed(function() rema::fit_rema(input)),
  timed(function() rema::tidy_rema(rema::fit_rema(prepare())))
)
predicted <- exp(rema::fit_rema(input)$rep$log_biomass_pred)
writeLines(format(c(times, predicted), digits = 15), arguments[2])
"""


def simulate():
    rng, shape = np.random.default_rng(1), (MANY, YEARS)
    logs = 10 + rng.normal(0, 0.45, shape).cumsum(axis=1) + rng.normal(0, 0.2**0.5, shape)
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(MANY), YEARS).astype(str),
            "year": np.tile(np.arange(YEARS), MANY) + 2000,
            "index": np.exp(logs).ravel(),
            "cv": rng.uniform(0.2, 0.4, logs.size),
        }
    )


def timed(action, repeats):
    if not CPU:
        return seconds(action, repeats)
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return statistics.median(times[1:])


def rema(rscript, one):
    """Seconds for the fit alone and from table to table, and the predictions."""
    with tempfile.TemporaryDirectory() as folder:
        script, data, out = (Path(folder) / name for name in ("rema.R", "index.csv", "out.txt"))
        script.write_text(REMA)
        one.to_csv(data, index=False)
        subprocess.run([rscript, script, data, out, str(CPU)], check=True, capture_output=True)
        values = np.loadtxt(out)
    return values[0], values[1], values[2:]


def main():
    if not (rscript := os.environ.get("CATCHQ_PEER_RSCRIPT")):
        print("Skipped: set CATCHQ_PEER_RSCRIPT to an Rscript that has rema.")
        return
    many = simulate()
    one = many.head(YEARS)
    fit, whole, predicted = rema(rscript, one)
    arrays = np.zeros(YEARS, int), one["year"].to_numpy(), np.log(one["index"].to_numpy())
    cv = one["cv"].to_numpy()
    cases = {
        "one series, fit alone": (lambda: smooth_walks(*arrays, cv, False), 1, fit),
        "one series, table to tables": (lambda: catchq.smooth_index(one, added_cv=0), 1, whole),
        "1,000 series, table to tables": (
            lambda: catchq.smooth_index(many, added_cv=0),
            MANY,
            whole,
        ),
        "1,000 series, added CV estimated too": (lambda: catchq.smooth_index(many), MANY, whole),
    }
    rows = []
    for name, (action, size, peer) in cases.items():
        each = timed(action, 41 if size == 1 else 3) / size
        rows.append((name, 1000 * each, 1000 * peer, peer / each))
    table = pd.DataFrame(rows, columns=["case", "catchq, ms a series", "rema, ms", "ratio"])
    show(f"Smoothing {YEARS} years, {'CPU' if CPU else 'wall'} time", table)
    ratios = table["ratio"]
    ours = catchq.smooth_index(one, added_cv=0)["index"]["smoothed"]
    finish(
        {
            "the predictions are rema's to 1e-3": np.allclose(ours, predicted, rtol=1e-3),
            "one series 20 times faster, fit against fit": ratios[0] >= 20,
            "one series 20 times faster, table to tables": ratios[1] >= 20,
            "a thousand 100 times faster each": min(ratios[2:]) >= 100,
        }
    )


if __name__ == "__main__":
    main()
