"""False alarms of `cv`'s actions, on refits of data simulated from SAM's North Sea cod example.

The model is right in every run, so any action other than `keep` is a false alarm.
CATCHQ_PEER_RSCRIPT names an Rscript that has the package stockassessment. The refits take about
ten minutes. If CATCHQ_SAM_STUDY names a folder, their tables are kept there and used again.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import catchq
from catchq.cv.states import Action, Shape
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL
from catchq.frameworks.r.host import adapter_files
from tests.studies.harness import finish, leave, publish

RUNS = 80


def converged_fits(rscript, folder, runs=RUNS):
    folder.mkdir(parents=True, exist_ok=True)
    seeds = range(1, runs + 1)
    done = {int(path.stem) for path in (*folder.glob("*.csv"), *folder.glob("*.failed"))}
    if not done.issuperset(seeds):
        script = Path(__file__).with_suffix(".R")
        subprocess.run([rscript, script, folder, str(runs), *adapter_files()], check=True)
    paths = (folder / f"{seed}.csv" for seed in seeds)
    return [pd.read_csv(path) for path in paths if path.exists()]


def alarms(fit):
    """For each index, whether each alarm was raised."""
    result = catchq.check_cv(fit)
    actions = result.actions.set_index("series")
    withheld = result.series.groupby("series")["withheld"].any()
    return pd.DataFrame(
        {
            **{f"action `{action}`": actions["action"] == action for action in Action},
            "year effects found": actions["year_effect_p"] < YEAR_EFFECT_LEVEL,
            "shape named": actions["shape"].notna() & (actions["shape"] != Shape.CONSTANT),
            "shared SD rejected": actions["own_sd_ages"].notna(),
            "advice withheld at any age": withheld,
        }
    )


def report(fits):
    kinds = {
        "ordinary": [fit.drop(columns="osa_residual") for fit in fits],
        "one-step-ahead": [fit for fit in fits if fit["osa_residual"].notna().any()],
    }
    targets, columns = {}, {}
    for kind, tables in kinds.items():
        found = 100 * pd.concat(map(alarms, tables)).astype(float).mean()
        columns[f"{kind} residuals"] = {"refits that converged": str(len(tables)), **found}
        targets[f"at least 50 runs on {kind} residuals"] = len(tables) >= 50
        targets[f"year effects in at most 7% of surveys on {kind} residuals"] = (
            found["year effects found"] <= 7
        )
        targets[f"constant q kept in at least 92% on {kind} residuals"] = found["shape named"] <= 8
    publish("sam-refits", pd.DataFrame(columns).reset_index(names="result"), 1)
    finish(targets)


def main():
    rscript = os.environ.get("CATCHQ_PEER_RSCRIPT")
    if not rscript:
        leave("sam-refits", because="CATCHQ_PEER_RSCRIPT names no Rscript with stockassessment")
        return
    with tempfile.TemporaryDirectory() as scratch:
        report(converged_fits(rscript, Path(os.environ.get("CATCHQ_SAM_STUDY") or scratch)))


if __name__ == "__main__":
    main()
