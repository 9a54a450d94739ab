"""The state-space model beside SAM on the same stocks, and how its cost grows, in CPU seconds.

Name some of the stocks to run only those. SAM refits each saved fit's data and configuration from
its default starting values, or fits a folder's files with defcon(). catchq is given the same data
as tables.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import catchq
from catchq.tuning.state_space.estimator import StateSpace
from tests.conftest import SHARED
from tests.studies.bench_tuning import cpu
from tests.studies.harness import finish, peak_memory, show

STOCKS = ("north_sea_cod_2016", "nscod", "nea_haddock", "mackerel")
SAM = """
suppressMessages(library(stockassessment))
path <- Sys.getenv("SAM_FIT")
if (dir.exists(path)) {
  files <- c(
    surveys = "survey", residual.fleet = "cn", prop.mature = "mo", stock.mean.weight = "sw",
    catch.mean.weight = "cw", dis.mean.weight = "dw", land.mean.weight = "lw", prop.f = "pf",
    prop.m = "pm", natural.mortality = "nm", land.frac = "lf"
  )
  data <- do.call(setup.sam.data, lapply(files, \\(x) read.ices(paste0(path, "/", x, ".dat"))))
  saved <- list(data = data, conf = defcon(data))
} else {
  saved <- readRDS(path)
}
start <- defpar(saved$data, saved$conf)
took <- system.time(fit <- sam.fit(saved$data, saved$conf, start, silent = TRUE))
stopifnot(fit$opt$convergence == 0)
cat("\\n", sum(took[1:2]))
"""
TUNE = "import sys, catchq, pandas; catchq.tune_f(*pandas.read_pickle(sys.argv[1]))"


def sam_seconds(path):
    if not (rscript := os.environ.get("CATCHQ_PEER_RSCRIPT")):
        return np.nan
    environment = os.environ | {"SAM_FIT": str(path)}
    done = subprocess.run(
        [rscript, "-"], input=SAM, env=environment, stdout=subprocess.PIPE, text=True, check=True
    )
    return float(done.stdout.split()[-1])


def simulated(years, ages, fleets):
    random = np.random.default_rng(1)
    selection = 1 / (1 + np.exp(3.0 - np.arange(1, ages + 1)))
    f = 0.25 * np.exp(0.4 * np.sin(np.arange(years) / 6))[:, None] * selection
    z = f + 0.2
    n = np.empty((years, ages))
    n[0] = 1e6 * np.exp(z[0, 0] - z[0].cumsum())
    n[:, 0] = 1e6 * random.lognormal(0, 0.5, years)
    for year in range(1, years):
        alive = n[year - 1] * np.exp(-z[year - 1])
        n[year, 1:] = alive[:-1]
        n[year, -1] += alive[-1]
    cells = pd.MultiIndex.from_product(
        [range(2025 - years, 2025), range(1, ages + 1)], names=["year", "age"]
    ).to_frame(index=False)

    def seen(truth, sd):
        return cells.assign(catch=(truth * random.lognormal(0, sd, truth.shape)).ravel())

    catch = seen(n * f / z * -np.expm1(-z), 0.1).assign(m=0.2, stock_weight=1, maturity=1)
    surveys = [
        seen(n * np.exp(-z / 2) * random.lognormal(0, 0.15, (years, 1)), 0.3).assign(fleet=f"s{i}")
        for i in range(fleets)
    ]
    return catch, pd.concat(surveys).assign(effort=1, start=0.5, end=0.5, kind="survey")


def costs(catch, fleets, repeats=5, **options):
    once = {"retro": 0, "bootstrap": 0} | options
    with mock.patch.object(StateSpace, "fit", autospec=True, side_effect=StateSpace.fit) as fit:
        assert catchq.tune_f(catch, fleets, **once).stocks["status"][0] == "converged"
    prepared = fit.call_args_list[0].args
    return {
        "rounds": StateSpace.fit(*prepared).fit.rounds,
        "fit alone": cpu(lambda: StateSpace.fit(*prepared), repeats),
        "one tuning": cpu(lambda: catchq.tune_f(catch, fleets, **once), repeats),
        "default call": cpu(lambda: catchq.tune_f(catch, fleets, **options), 1),
    }


def peak_megabytes(tables):
    """Of a process that holds nothing but the default call."""
    with tempfile.TemporaryDirectory() as folder:
        pd.to_pickle(tables, path := Path(folder, "tables.pickle"))
        return peak_memory(subprocess.Popen([sys.executable, "-c", TUNE, path]))


def beside_sam(name):
    folder = SHARED / "vpa" / name
    path = folder if folder.is_dir() else SHARED / "frameworks" / "tmb" / f"sam_{name}.rds"
    read = catchq.read(path)
    tables = read["catch"], read["fleets"]
    options = {"mean_f_ages": read.settings.get("mean_f_ages")}
    return {"stock": name, **costs(*tables, 9, **options), "sam.fit": sam_seconds(path)}


def main():
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    megabytes = peak_megabytes(simulated(100, 20, 10))  # first, as a child inherits our own peak
    growth = pd.DataFrame(
        {"years": n, **costs(*simulated(n, 10, 3), 3)} for n in (25, 50, 100, 200)
    )
    show("Simulated stocks of 10 ages and 3 surveys", growth)
    usual, fleets, ages = sizes = [
        {"ages": ages, "surveys": fleets, **costs(*simulated(30, ages, fleets), 3)}
        for ages, fleets in ((8, 4), (8, 40), (40, 4))
    ]
    show("Simulated stocks of 30 years", pd.DataFrame(sizes))
    print(f"\nThe default call on 100 years, 20 ages and 10 fleets peaks at {megabytes:.0f} MB.")
    took = growth["fit alone"]
    targets = {
        "8 times the years take at most 10 times as long": took.iloc[-1] <= 10 * took.iloc[0],
        "memory stays under 300 MB": megabytes < 300,
    }
    for run in ("one tuning", "default call"):
        targets[f"{run}: 10 times the fleets take at most 12 times as long"] = (
            fleets[run] <= 12 * usual[run]
        )
        targets[f"{run}: 40 ages take at most 10 times as long as 8"] = ages[run] <= 10 * usual[run]
    if not SHARED.is_dir():
        print("The real stocks were skipped: the shared data folder is absent.")
        finish(targets)
    table = pd.DataFrame(map(beside_sam, sys.argv[1:] or STOCKS))
    if table["sam.fit"].isna().any():
        print("SAM was not run: set CATCHQ_PEER_RSCRIPT to an Rscript that has stockassessment.")
    else:
        for run in ("fit alone", "one tuning", "default call"):
            table[f"SAM / {run}"] = table["sam.fit"] / table[run]
        targets["one tuning is 40 times faster than SAM"] = table["SAM / one tuning"].min() >= 40
        targets["the default call is faster than SAM"] = table["SAM / default call"].min() > 1
    show("Real stocks", table)
    finish(targets)


if __name__ == "__main__":
    main()
