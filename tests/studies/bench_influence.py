"""The cost of `influence` beside one real refit, in CPU seconds, and its memory for a large model.

It needs CATCHQ_SS3, and an R that has SAM. The assessments are those that refit soonest.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from tests.conftest import SHARED
from tests.studies.bench_state_space import sam_seconds
from tests.studies.harness import finish, peak_memory, python, show

SIMPLE, TURBOT = (SHARED / "assessments" / name for name in ("ss3_simple", "sam_turbot.rds"))
FROM_R = """
pkgload::load_all("r_wrappers", quiet = TRUE)
path <- Sys.getenv("FIT")
fit <- if (dir.exists(path)) path else readRDS(path)
both <- function() {
  processes <- c(list(ps::ps_handle()), ps::ps_children(recursive = TRUE))
  sum(vapply(processes, function(one) sum(ps::ps_cpu_times(one)[1:2]), 0))
}
cat("\\n", min(replicate(3, {
  before <- both()
  cq_measure_influence(fit)
  both() - before
})))
"""
START = "import catchq.cli.main, catchq.influence.api, catchq.influence.summary"
START_R = "; from catchq.frameworks.r import host; host.keep('loadNamespace', 'stockassessment')"
LARGE = "from tests.studies.bench_influence import *; large()"


def cpu(action, repeats=3):
    """The least CPU time, with that of child processes."""
    times = []
    for _ in range(repeats):
        start = sum(os.times()[:4])
        action()
        times.append(sum(os.times()[:4]) - start)
    return min(times)


def ss3_seconds(program):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(SIMPLE, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        command = [program, "-nohess"]
        return cpu(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 1)


def what_if_seconds():
    """A hundred different ones, with the reading and everything else shared among them."""
    splits = [{"split_q": {"SURVEY2": year}} for year in range(1992, 2001)]
    sds = [{"sd_log": {"SURVEY1": 0.2 + i / 20}} for i in range(10)]
    edits = [*(split | sd for split in splits for sd in sds), *sds]
    own = {f"what if {i}": edit for i, edit in enumerate(edits)}
    return cpu(lambda: catchq.measure_influence(SIMPLE, own=own)) / len(own)


def whole(fit, start):
    in_r = subprocess.check_output(["Rscript", "-e", FROM_R], env=os.environ | {"FIT": str(fit)})
    return {
        "Python": cpu(lambda: catchq.measure_influence(fit)),
        "R": float(in_r.split()[-1]),
        "shell": cpu(python("-m", "catchq", "influence", fit), 2) - cpu(python("-c", start), 2),
    }


def large(surveys=6, ages=10, years=50, parameters=1000):
    """A linear model, given as a fit table and a covariance table."""
    rng = np.random.default_rng(1)
    keys = [[f"survey {i}" for i in range(surveys)], range(1, ages + 1), range(1971, 1971 + years)]
    fit = pd.MultiIndex.from_product(keys, names=["series", "age", "year"]).to_frame(index=False)
    n, sd = len(fit), 0.3
    slopes = rng.normal(size=(n + 1, parameters)) / parameters**0.5
    hessian = slopes[:n].T @ slopes[:n] / sd**2 + np.eye(parameters)
    covariance = slopes @ np.linalg.solve(hessian, slopes.T)
    logs = slopes[:n] @ rng.normal(size=parameters) + rng.normal(0, sd, n)
    fit = fit.assign(
        observed=np.exp(logs), predicted=np.exp(covariance[:n, :n] @ logs / sd**2), sd_log=sd
    )
    names = [*(fit["series"] + "_" + fit["age"].astype(str) + "_" + fit["year"].astype(str))]
    table = pd.DataFrame(covariance, columns=[*names, "biomass"])
    del covariance
    table.insert(0, "name", table.columns)
    assert len(catchq.measure_influence(fit, covariance=table)["observations"]) == n


def main():
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    start = sum(os.times()[:4])
    megabytes = peak_memory(subprocess.Popen([sys.executable, "-c", LARGE]))
    row = {"peak MB": round(megabytes), "seconds": sum(os.times()[:4]) - start}
    show("3,000 observations and 1,000 parameters", pd.DataFrame([row]))
    targets = {"a large model takes under 2 GB": megabytes < 2000}
    program = shutil.which(os.environ.get("CATCHQ_SS3", "ss3"))
    sam = subprocess.run(["Rscript", "-e", "library(stockassessment)"], capture_output=True)
    peers = program and os.environ.get("CATCHQ_PEER_RSCRIPT") and not sam.returncode
    if not (SHARED.is_dir() and peers):
        print("No refits were run: they need ../shared/data, CATCHQ_SS3, CATCHQ_PEER_RSCRIPT,")
        print("and SAM in the usual R too, as through R_LIBS.")
        finish(targets)
    refit, each = ss3_seconds(Path(program).absolute()), what_if_seconds()
    row = {"refit": refit, "what-if": each, "times faster": round(refit / each)}
    show("One what-if on Stock Synthesis", pd.DataFrame([row]))
    table = pd.DataFrame(
        [
            {"model": "Stock Synthesis", "refit": refit, **whole(SIMPLE, START)},
            {"model": "SAM", "refit": sam_seconds(TURBOT), **whole(TURBOT, START + START_R)},
        ]
    )
    show("The whole of influence", table)
    targets["a what-if is 100 times faster than a refit"] = refit >= 100 * each
    for way in ("Python", "R", "shell"):
        targets[f"influence is faster than a refit: {way}"] = (table[way] < table["refit"]).all()
    finish(targets)


if __name__ == "__main__":
    main()
