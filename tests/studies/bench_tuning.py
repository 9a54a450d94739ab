"""Tuning ple4's VPA beside FLXSA, and how the cost grows. Times are CPU seconds."""

import os
import statistics
import subprocess
import time
import tracemalloc

import pandas as pd

import catchq
from tests.conftest import SHARED
from tests.studies.harness import finish, show
from tests.tuning.ple4 import PLE4_OPTIONS, ple4_tables
from tests.tuning.simulate import stacked

XSA = """
suppressMessages(library(FLXSA))
folder <- Sys.getenv("PLE4")
stock <- readRDS(file.path(folder, "ple4.FLStock.rds"))
indices <- readRDS(file.path(folder, "ple4.FLIndices.rds"))
control <- FLXSA.control(fse = 1.5, qage = 6, shk.n = FALSE, tsrange = 99, tspower = 0, tol = 1e-9,
  maxit = 200, min.nse = 0.3, rage = 0, shk.f = TRUE, shk.yrs = 5, shk.ages = 5, window = 100)
run <- function() sum(system.time(FLXSA(stock, indices, control, diag.flag = FALSE))[1:2])
cat("\\n", median(replicate(4, run())[-1]))
"""


def cpu(action, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return statistics.median(times)


def peak_megabytes(action):
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def xsa_seconds():
    if not (rscript := os.environ.get("CATCHQ_PEER_RSCRIPT")):
        return None
    environment = os.environ | {"PLE4": str(SHARED / "frameworks" / "flr")}
    done = subprocess.run(
        [rscript, "-"], input=XSA, env=environment, capture_output=True, text=True
    )
    return None if done.returncode else float(done.stdout.split()[-1])


def main():
    if not SHARED.is_dir():
        print("Skipped: the shared data folder is absent.")
        return
    tables = ple4_tables(SHARED)

    def tuning(stocks=1, bootstrap=0, retro=0, sensitivity=False):
        given = tables if stocks == 1 else [stacked([table] * stocks) for table in tables]
        options = {"bootstrap": bootstrap, "retro": retro, "sensitivity": sensitivity}
        return lambda: catchq.tune_f(*given, method="vpa", **options, **PLE4_OPTIONS)

    runs = {
        "one tuning": (tuning(), 21),
        "1,000 replicates": (tuning(bootstrap=1000), 3),
        "10,000 replicates": (tuning(bootstrap=10_000), 1),
        "10 stocks": (tuning(10), 3),
        "100 stocks": (tuning(100), 1),
        "everything, by default": (tuning(1, 1000, 5, True), 1),
    }
    xsa = xsa_seconds()
    took = {name: cpu(*run) for name, run in runs.items()}
    memory = {name: peak_megabytes(run[0]) for name, run in runs.items()}
    table = pd.DataFrame({"run": list(runs), "seconds": took.values(), "peak MB": memory.values()})
    targets = {
        f"{what} grows at most linearly from {few} to {many}": cost[many] <= 13 * cost[few]
        for what, cost in (("time", took), ("memory", memory))
        for few, many in (("1,000 replicates", "10,000 replicates"), ("10 stocks", "100 stocks"))
    }
    if xsa is None:
        print("FLXSA was not run: set CATCHQ_PEER_RSCRIPT to an Rscript that has it.")
    else:
        table["XSA runs"] = table["seconds"] / xsa
        print(f"FLXSA takes {xsa:.2f} s, or {xsa / took['one tuning']:.0f} times one tuning.")
        targets["one tuning is 30 times faster than XSA"] = 30 * took["one tuning"] <= xsa
        targets["1,000 replicates take at most 3 XSA runs"] = took["1,000 replicates"] <= 3 * xsa
    show("ple4, from data frames to the result", table)
    finish(targets)


if __name__ == "__main__":
    main()
