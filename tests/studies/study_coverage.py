"""A year that misses the richest half of the strata: its flags, and its filled index."""

import numpy as np
import pandas as pd

import catchq
from catchq.stats.basic import Z
from catchq.stats.lognormal import sd_log_of
from tests.studies.harness import finish, publish
from tests.survey.patchy import FIRST, survey, without_richest_half

SURVEYS = 200
CASES = {
    "20 strata of 4 to 8 tows": {},
    "the rich half moves as one": {"regional": 0.3},
    "100 strata of 1 or 2 tows": {"strata": 100, "each": (1, 2)},
}


def flag(source, year):
    years = catchq.find_extremes(source, bootstrap=0).years
    return years.set_index("year")["flag"][year]


def covered(rows, truth):
    error = np.log(rows["filled_biomass"] / truth)
    return (error.abs() < Z * sd_log_of(rows["filled_cv"])).mean()


def one(seed, design):
    tows, truth = survey(seed, **design)
    i, effect = 1 + seed % 18, (2, 0.5)[seed // 18 % 2]
    year = FIRST + i
    result = catchq.stratified_biomass(without_richest_half(tows, year))
    gap, first = (result.biomass[result.biomass["year"] == x] for x in (year, FIRST))
    plain = result.biomass[["survey", "species", "year", "biomass", "cv"]]
    odd = flag(without_richest_half(tows, year, effect), year)
    return {
        "flagged on the plain index, %": flag(plain, year) != "none",
        "flagged on the filled index, %": flag(result, year) != "none",
        "true effect found, %": odd == ("high" if effect > 1 else "low"),
        "bias of the filled index, %": (gap["filled_biomass"] / truth[i]).mean() - 1,
        "its interval covers, %": covered(gap, truth[i]),
        "it covers in a full year, %": covered(first, truth[0]),
    }


def main():
    rows = {
        name: pd.DataFrame(one(1000 * k + seed, design) for seed in range(SURVEYS)).mean()
        for k, (name, design) in enumerate(CASES.items())
    }
    table = (100 * pd.DataFrame(rows).T).rename_axis("survey").reset_index()
    columns = ["flagged on the filled index, %", "bias of the filled index, %"]
    publish("gaps", table, columns=["survey", *columns, "its interval covers, %"])
    flagged, found = table["flagged on the filled index, %"], table["true effect found, %"]
    finish(
        {
            "that year is flagged in at most 7%": flagged.max() <= 7,
            "a true 2-fold effect is found in at least 80%": found.min() >= 80,
        }
    )


if __name__ == "__main__":
    main()
