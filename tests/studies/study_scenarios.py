"""Whether the recommended run, refitted, brings a production model nearer the truth."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from catchq.examples.production import BIOMASS, YEARS, fitted_in, index_input
from tests.studies.harness import finish, publish

STOCKS = 50
SURVEY_SD, CPUE_SD = 0.15, 0.1
FAULTS = {
    "none": np.ones(len(YEARS)),
    "step": np.where(YEARS >= 2010, 1.6, 1),
    "drift": 1.02 ** (YEARS - YEARS[0]),
    "power": BIOMASS**-0.6,
}
CASES = [*((fault, "CPUE") for fault in FAULTS), ("power", "survey")]


def one_stock(seed, fault, faulty):
    noise = np.random.RandomState(seed).standard_normal((2, len(YEARS)))
    q = {"survey": 1, "CPUE": 1, faulty: FAULTS[fault]}
    series = [
        index_input(name, name.lower(), BIOMASS * q[name] * np.exp(sd * z), sd)
        for name, sd, z in zip(q, (SURVEY_SD, CPUE_SD), noise, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        base = fitted_in(Path(folder) / "base", series)
        table = catchq.run_scenarios(base, only="remedy", out=Path(folder) / "runs").scenarios
    table["error"] = np.log(table["biomass"] / BIOMASS[-1]).abs()
    taken = table[table["recommended"]].iloc[0]
    return {
        "a change is recommended, %": 100 * (taken["kind"] != "base"),
        "it is in the right index alone, %": 100 * (taken["series"] == faulty),
        "error before": table["error"][0],
        "error after": taken["error"],
    }


def main():
    rows = [
        pd.DataFrame(one_stock(1000 * i + seed, *case) for seed in range(STOCKS)).mean()
        for i, case in enumerate(CASES)
    ]
    names = [f"{fault}, in the {faulty}" for fault, faulty in CASES[1:]]
    table = pd.DataFrame(rows, index=["none", *names])
    table.loc["none", "it is in the right index alone, %"] = np.nan
    publish("scenarios", table.reset_index(names="fault"))
    halved = table["error after"] <= table["error before"] / 2
    targets = {f"the error from a {name} is halved": halved[name] for name in names[:-1]}
    targets["a needless change is recommended in at most 10%"] = table.iloc[0, 0] <= 10
    finish(targets)


if __name__ == "__main__":
    main()
