"""`cv` and the recommended run, on real refits of data simulated from Stock Synthesis and SAM.

CATCHQ_SS3 names the program, and CATCHQ_PEER_RSCRIPT an Rscript that has stockassessment, which
catchq's own R must find too. The study takes about twenty minutes. If CATCHQ_REFITTED_STUDY names
a folder, the fits are kept there and used again.
"""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import catchq
from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL
from tests.studies import simple_refits as ss3
from tests.studies.harness import NO_DATA, finish, leave, publish

SIMPLE = Path(__file__).resolve().parents[3] / "shared" / "data" / "assessments" / "ss3_simple"
SEEDS = {"none": range(1, 61), "t": range(61, 81), "step": range(101, 133)}
TABLES = ("refitted-sound", "refitted-step", "refitted-limits")
AS_IT_IS, ESTIMATED = "the model as it is", "estimated SDs"
RUN, ESTIMATE = "the recommended run, refitted", "the estimate over explanations"
CENTRED = "that estimate, after the refit"
TESTS = {
    "runs_p": ("runs", MISFIT_LEVEL),
    "conflict_p": ("conflict", MISFIT_LEVEL),
    "year_effect_p": ("year effects", YEAR_EFFECT_LEVEL),
    "against_others_p": ("against all other data", MISFIT_LEVEL),
}


class Simulated(NamedTuple):
    fit: Path  # with the indices' errors fixed at the truth
    estimated: Path | None  # the same data, with those errors estimated
    ssb: float  # the truth, in the last year
    refit: Any


def last_ssb(result):
    return result.trajectory["biomass"].dropna().iloc[-1]


def of_stock_synthesis(program, folder, fault):
    true = ss3.truth(program, SIMPLE, folder / "truth")
    ssb, refit = last_ssb(catchq.read(true)), shlex.join([program, "-nohess", *ss3.QUICKLY])
    for seed in SEEDS[fault]:
        fit, estimated = ss3.simulated(program, true, folder / str(seed), seed, fault), None
        if fault == "step":
            estimated = ss3.with_extra_sds(program, fit, folder / f"{seed}_estimated")
        yield Simulated(fit, estimated, ssb, refit)


def of_sam(rscript, folder, fault):
    seeds, script = SEEDS[fault], Path(__file__).with_suffix(".R")
    folder.mkdir(parents=True, exist_ok=True)
    if not all((folder / f"{seed}.ssb").exists() for seed in seeds):
        command = [rscript, script, folder, fault, str(seeds[0]), str(seeds[-1])]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    for seed in seeds:
        fits = (folder / f"{seed}_{errors}.rds" for errors in ("fixed", "estimated"))
        yield Simulated(*fits, float((folder / f"{seed}.ssb").read_text()), True)


def if_converged(fit):
    """What was read, or None."""
    read = catchq.read(fit) if fit.exists() else None
    return read if read is not None and read.settings["converged"] else None


def alarms(fit, with_covariance):
    """By heading: whether it holds of each series, of each index that was tested, or of the fit."""
    if (read := if_converged(fit)) is None:
        return None
    result = catchq.check_cv(fit if with_covariance else read.observations)
    series, actions = result.series, result.actions
    verdict = series["verdict"]
    p_values = actions.reindex(columns=list(TESTS))
    return {
        "series given a verdict": list(verdict != "not_tested"),
        "series `too_large`": list(verdict == "too_large"),
        "series `too_small`": list(verdict == "too_small"),
        "indices kept": list(actions["action"] == "keep"),
        "fits with every index kept": [(actions["action"] == "keep").all()],
        "any shape (at most 7%)": list(actions["shape"].dropna() != "constant"),
        **{
            f"{name} ({level:.0%})": list(p_values[column].dropna() < level)
            for column, (name, level) in TESTS.items()
        },
    }


def sound(fits, with_covariance=True):
    """A column of the table: each share, with its count."""
    found = list(filter(None, (alarms(fit, with_covariance) for fit in fits)))
    pooled = {name: [x for one in found for x in one[name]] for name in found[0]}
    return pd.DataFrame(
        {name: (sum(values), len(values)) for name, values in pooled.items()}, ["k", "n"]
    ).T


def treatments(one):
    """The error in log SSB of each, and whether each pair of limits holds the truth."""
    base, estimated = if_converged(one.fit), if_converged(one.estimated)
    if base is None or estimated is None:
        return None
    influence = catchq.measure_influence(one.fit)
    stock = influence["stock"].set_index("quantity").loc["biomass"]
    chosen = influence["scenarios"].query("recommended").iloc[0]
    ssb, change, centred = last_ssb(base), 0.0, stock
    if chosen["kind"] != "base":
        out = one.fit.with_name(f"{one.fit.stem}_runs")
        runs = catchq.run_scenarios(one.fit, one.refit, only=[chosen["scenario"]], out=out)
        chosen = runs["scenarios"].query("recommended").iloc[0]
        change = 0.0 if chosen["kind"] == "base" else chosen["biomass_change"]
        centred = runs["stock"].set_index("quantity").loc["biomass"]
    missed = one.ssb / ssb - 1
    return {
        AS_IT_IS: np.log(ssb / one.ssb),
        ESTIMATED: np.log(last_ssb(estimated) / one.ssb),
        # An assessor whose recommended run fails is left with the base.
        RUN: np.log(ssb * (1 + np.nan_to_num(change)) / one.ssb),
        ESTIMATE: np.log(ssb * (1 + stock["change"]) / one.ssb),
        CENTRED: np.log(ssb * (1 + centred["change"]) / one.ssb),
        "centred": centred["change_low"] <= missed <= centred["change_high"],
        "own": stock["own_low"] <= missed <= stock["own_high"],
        "allowing": stock["change_low"] <= missed <= stock["change_high"],
        "run": chosen["scenario"],
        "changed": chosen["kind"] != "base",
        "failed": bool(np.isnan(change)),
    }


def errors(runs):
    """Standard errors are from resampling the runs, with their treatments kept together."""
    squares = runs[[AS_IT_IS, ESTIMATED, RUN, ESTIMATE, CENTRED]] ** 2
    drawn = np.random.default_rng(1).integers(len(runs), size=(4000, len(runs)))
    rmse, again = np.sqrt(squares.mean()), np.sqrt(squares.to_numpy()[drawn].mean(axis=1))
    return pd.DataFrame(
        {
            "error in log SSB": rmse,
            "its SE": again.std(axis=0),
            "over that of estimated SDs": rmse / rmse[ESTIMATED],
            "that ratio's SE": (again / again[:, [1]]).std(axis=0),
        }
    )


def report_sound(columns):
    def cell(k, n):
        return f"{100 * k / n:.1f}% of {n}" if n else "not made"

    cells = {name: [cell(*row) for row in x.to_numpy()] for name, x in columns.items()}
    table = pd.DataFrame(cells, next(iter(columns.values())).index)
    publish("refitted-sound", table.reset_index(names="result"))
    targets = {}
    for name in ("Stock Synthesis", "SAM"):
        found = columns[name]
        share = found["k"] / found["n"]
        targets |= {
            f"{name}: at least 50 sound runs": found["n"]["fits with every index kept"] >= 50,
            f"{name}: too_large in at most 6%": share["series `too_large`"] <= 0.06,
            f"{name}: too_small in at most 6%": share["series `too_small`"] <= 0.06,
            f"{name}: at least 85% of indices kept": share["indices kept"] >= 0.85,
        }
    return targets


def report_steps(runs):
    tables = {name: errors(own) for name, own in runs.items()}
    publish("refitted-step", pd.concat(tables).reset_index(names=["model", "treatment"]), 3)
    limits = [
        {
            "model": name,
            "runs": len(own),
            "a change is recommended, %": 100 * own["changed"].mean(),
            "its refit failed": own["failed"].sum(),
            "the model's own limits cover, %": 100 * own["own"].mean(),
            "limits over explanations cover, %": 100 * own["allowing"].mean(),
            "those after the refit, %": 100 * own["centred"].mean(),
        }
        for name, own in runs.items()
    ]
    publish("refitted-limits", pd.DataFrame(limits))
    return {f"{name}: at least 30 runs with a step": len(runs[name]) >= 30 for name in runs} | {
        f"{name}: the recommended run is no worse than estimated SDs": (
            table.loc[RUN, "over that of estimated SDs"] <= 1
        )
        for name, table in tables.items()
    }


def study(program, rscript, folder):
    models = {
        "Stock Synthesis": lambda fault: of_stock_synthesis(program, folder / "ss3", fault),
        "SAM": lambda fault: of_sam(rscript, folder / "sam", fault),
    }
    columns, runs = {}, {}
    for name, simulate in models.items():
        fits = [one.fit for one in simulate("none")]
        columns |= {name: sound(fits), f"{name}, no covariance": sound(fits, with_covariance=False)}
        if name == "SAM":
            label, others = "SDs estimated", [one.estimated for one in simulate("none")]
        else:
            label, others = "t errors", [one.fit for one in simulate("t")]
        columns[f"{name}, {label}"] = sound(others)
        runs[name] = pd.DataFrame(filter(None, map(treatments, simulate("step"))))
    finish(report_sound(columns) | report_steps(runs))


def main():
    program, rscript = os.environ.get("CATCHQ_SS3"), os.environ.get("CATCHQ_PEER_RSCRIPT")
    if not (program and rscript):
        leave(*TABLES, because="CATCHQ_SS3 and CATCHQ_PEER_RSCRIPT do not both name programs")
    elif not SIMPLE.exists():
        leave(*TABLES, because=NO_DATA)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            study(program, rscript, Path(os.environ.get("CATCHQ_REFITTED_STUDY") or scratch))


if __name__ == "__main__":
    main()
