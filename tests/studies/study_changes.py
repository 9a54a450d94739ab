"""The factor of a known change of gear: its bias, and the coverage of its interval."""

import numpy as np
import pandas as pd

import catchq
from tests.extremes.simulate import FIRST, step, surveys
from tests.studies.harness import finish, publish

SURVEYS, FACTOR, AT = 400, 1.3, 12


def case(seed, yearly, drift):
    noise = np.random.RandomState(100 + seed).standard_normal((2, SURVEYS, 30))
    shared = step(FACTOR, AT) + yearly * noise[0] + drift * noise[1].cumsum(1)
    table = surveys(seed, SURVEYS, shared=shared)
    result = catchq.find_extremes(table, changes=dict.fromkeys(table["survey"], FIRST + AT))
    known = result.shifts[result.shifts["known"]]

    def covered(rows):
        return 100 * (rows["effect_low"].lt(FACTOR) & rows["effect_high"].gt(FACTOR)).mean()

    return {
        "shared year effects": float(yearly),
        "shared yearly drift": float(drift),
        "bias, %": 100 * (known["effect"].mean() / FACTOR - 1),
        "factor covered, %": covered(known),
        "each species' factor covered, %": covered(result.changes),
    }


def main():
    cases = [(0, 0), (0.1, 0), (0, 0.05), (0.15, 0.05)]
    table = pd.DataFrame(case(seed, *sizes) for seed, sizes in enumerate(cases))
    columns = ["shared year effects", "shared yearly drift", "bias, %", "factor covered, %"]
    publish("known-change", table, columns=columns)
    finish(
        {
            "bias under 5%": table["bias, %"].abs().max() < 5,
            "coverage of 92 to 98%": table["factor covered, %"].between(92, 98).all(),
        }
    )


if __name__ == "__main__":
    main()
