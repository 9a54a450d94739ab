"""Whether a remedy brings last-year biomass nearer the truth, and how often a needless one wins."""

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


def one_stock(seed, fault):
    """Where several remedies are improvements, the one with the best AIC is taken."""
    noise = np.random.RandomState(seed).standard_normal((2, len(YEARS)))
    survey = BIOMASS * np.exp(SURVEY_SD * noise[0])
    cpue = BIOMASS * FAULTS[fault] * np.exp(CPUE_SD * noise[1])
    series = [
        index_input("survey", "survey", survey, SURVEY_SD),
        index_input("CPUE", "cpue", cpue, CPUE_SD),
    ]
    with tempfile.TemporaryDirectory() as folder:
        base = fitted_in(Path(folder) / "base", series)
        table = catchq.run_scenarios(base, only="remedy", out=Path(folder) / "runs").scenarios
    better = table[table["improved"].fillna(False)].sort_values("aic_change")
    taken = better.iloc[0] if len(better) else table.iloc[0]
    own = table[table["series"] == "CPUE"].sort_values("aic_change")
    planted = own.iloc[0] if len(own) and pd.notna(own["biomass"].iloc[0]) else table.iloc[0]
    return {
        "planted": abs(np.log(planted["biomass"] / BIOMASS[-1])),
        "before": abs(np.log(table["biomass"][0] / BIOMASS[-1])),
        "after": abs(np.log(taken["biomass"] / BIOMASS[-1])),
        "improved": len(better) > 0,
        "right_index": len(better) > 0 and taken["series"] == "CPUE",
    }


def main():
    rows = []
    for i, fault in enumerate(FAULTS):
        stocks = pd.DataFrame(one_stock(1000 * i + seed, fault) for seed in range(STOCKS))
        rows.append(
            {
                "fault": fault,
                "an improvement is reported, %": 100 * stocks["improved"].mean(),
                "the best is in the right index, %": 100 * stocks["right_index"].mean(),
                "error before": stocks["before"].mean(),
                "error after": stocks["after"].mean(),
                "with the right index's best remedy": stocks["planted"].mean(),
            }
        )
    table = pd.DataFrame(rows)
    publish("scenarios", table)
    halved = table["error after"] <= table["error before"] / 2
    targets = {f"the error from a {f} is halved": halved[i] for i, f in enumerate(FAULTS) if i}
    targets["a needless remedy is an improvement in at most 10%"] = table.iloc[0, 1] <= 10
    finish(targets)


if __name__ == "__main__":
    main()
