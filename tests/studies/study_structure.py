"""The search of SAM's errors, on real stocks and on simulations.

catchq's own R must find stockassessment. The study takes about fifteen minutes.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from rpy2 import robjects

import catchq
from catchq.frameworks.groupings import Grouping, Shared
from tests.studies.harness import finish, leave, publish

ASSESSMENTS = Path(__file__).resolve().parents[3] / "shared" / "data" / "assessments"
ACCEPTED = ("turbot", "saithe", "herring")
STATES = {"simulated": False, "held": True}
SEEDS = range(1, 31)
LACKING = "it needs SAM and the folder ../shared/data"
r = robjects.r
r.source(str(Path(__file__).with_suffix(".R")))


def can_run():
    return ASSESSMENTS.exists() and r.requireNamespace("stockassessment", quietly=True)[0]


def searched(fit):
    return catchq.reweight(fit, r["fit_input"], retro=0)


def of_stock(name, given):
    result, optimum = searched(r["with_default_errors"](given)), given.rx2("opt")
    first, last = result["changes"].iloc[0], result["changes"].iloc[-1]
    return {
        "stock": name,
        "AIC as given": 2 * (optimum.rx2("objective")[0] + len(optimum.rx2("par"))),
        "with defcon()'s errors": first["aic"],
        "found": last["aic"],
        "from model.cfg": r["aic_from"](result.configuration, given)[0],
        "parameters added": last["parameters"] - first["parameters"],
        "refits": len(result["runs"]) - 1,
        "change in SSB, %": 100 * (last["biomass"] / first["biomass"] - 1),
    }


def stocks():
    fits = {name: r.readRDS(str(ASSESSMENTS / f"sam_{name}.rds")) for name in (*ACCEPTED, "plaice")}
    fits["SAM's cod"] = r["example_cod"]()
    table = pd.DataFrame([of_stock(*item) for item in fits.items()])
    publish("structure-stocks", table, decimals=1)
    accepted = table[table["stock"].isin(ACCEPTED)]
    return {
        "the accepted AIC plus 2": (accepted["found"] <= accepted["AIC as given"] + 2).all(),
        "at most 15 fits, with ten peels": (accepted["refits"] <= 5).all(),
        "model.cfg gives the same AIC": np.allclose(
            table["found"], table["from model.cfg"], 0, 0.01
        ),
    }


def features(fit):
    """What takes a parameter beyond one SD for each fleet: a boundary, or a correlation."""
    table = catchq.read(fit)["groupings"]
    grouping, found = Grouping.of(table), set()
    for name, own in table.groupby("series").indices.items():
        sd, links = grouping.keys(Shared.SD)[own], grouping.keys(Shared.CORRELATION)[own[:-1]]
        found |= {(name, "sd", at) for at in np.flatnonzero(np.diff(sd))}
        found |= {(name, "link", at) for at in np.flatnonzero(np.diff(links))}
        pairs = len(own) * (len(own) - 1) // 2
        count = {"none": 0, "neighbours": 1, "unstructured": pairs}
        found |= {(name, "form", i) for i in range(count[table["correlation_form"][own[0]]])}
    return found


def simulation(truth, held, seed):
    data, ssb = r["simulated"](truth, held, seed)
    right = r["fit_like"](truth, data)
    fits = {"true": right, "found": searched(right).fit}
    errors = {name: float(np.log(r["last_ssb"](fit)[0] / ssb[0])) for name, fit in fits.items()}
    row = {"needless": len(features(fits["found"])), **errors}
    print(seed, row, flush=True)
    return row


def summary(name, runs):
    true, found = (np.sqrt((runs[fit] ** 2).mean()) for fit in ("true", "found"))
    return {
        "numbers and F": name,
        "simulations": len(runs),
        "needless, median": runs["needless"].median(),
        "needless, mean": runs["needless"].mean(),
        "SSB error, true structure, %": 100 * true,
        "SSB error, found, %": 100 * found,
        "ratio": found / true,
    }


def simulations():
    truth, rows = r["with_default_errors"](r["example_cod"]()), []
    for name, held in STATES.items():
        rows.append(summary(name, pd.DataFrame([simulation(truth, held, seed) for seed in SEEDS])))
    publish("structure-simulations", table := pd.DataFrame(rows))
    return {
        "at most one needless parameter in the median": (table["needless, median"] <= 1).all(),
        "the error in SSB within 5% of the true structure's": (table["ratio"] <= 1.05).all(),
    }


if __name__ == "__main__":
    if can_run():
        finish(stocks() | simulations())
    else:
        leave("structure-stocks", "structure-simulations", because=LACKING)
