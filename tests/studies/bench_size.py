"""Time and memory of each command at a usual size and at ten times that, with default options."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from tests.studies.harness import finish, peak_memory, show

RNG = np.random.default_rng(1)


def copies(name, key, count, *noisy):
    """The example, repeated under new names with a little new noise."""
    table = catchq.example(name)
    table = pd.concat(table.assign(**{key: table[key] + f" {i}"}) for i in range(count))
    return table.assign(**{c: table[c] * RNG.lognormal(0, 0.1, len(table)) for c in noisy})


def tows(species):
    keys = pd.MultiIndex.from_product([range(1990, 2020), range(10), range(35)])
    table = keys.to_frame(False, ["year", "stratum", "tow"]).assign(
        stratum_area_km2=1e4, swept_km2=0.05
    )
    catches = RNG.gamma(0.5, 40, (len(table), species)).round(2)
    return table.join(pd.DataFrame(catches).add_prefix("kg_"))


def fleets(k):
    return [catchq.example("catch"), copies("fleets", "fleet", 2 * k, "catch")]


# Copies of one fleet share their errors, which slows its convergence. See bench_state_space.
STATE_SPACE = "tune --method state-space"
# The command, what is counted, its usual number, and the inputs for a given multiple of that.
CASES = [
    ("cv", "series", 30, lambda k: [copies("fit", "series", 10 * k, "observed")]),
    ("extremes", "species", 48, lambda k: [copies("long_survey", "species", 4 * k, "biomass")]),
    ("biomass", "species in 10,500 tows", 20, lambda k: [tows(20 * k)]),
    ("tune --method vpa", "fleets", 4, fleets),
    (STATE_SPACE, "fleets", 4, fleets),
    ("variance", "series", 10, lambda k: [copies("pair", "series", 10 * k, "index")]),
    ("smooth", "series", 10, lambda k: [copies("index", "series", 10 * k, "index")]),
    ("beta", "stocks", 30, lambda k: [copies("indices", "stock", 30 * k, "index")]),
]


def measure(command, tables):
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "catchq", *command.split()]
        for table, flag in zip(tables, ([], ["--fleets"]), strict=False):
            table.to_csv(path := Path(folder) / f"{len(words)}.csv", index=False)
            words += [*flag, path]
        start = time.perf_counter()
        megabytes = peak_memory(subprocess.Popen(words, stdout=subprocess.DEVNULL))
        return time.perf_counter() - start, megabytes


def main():
    rows = [
        (command, f"{usual} {what}", *measure(command, make(1)), *measure(command, make(10)))
        for command, what, usual, make in CASES
    ]
    table = pd.DataFrame(
        rows, columns=["command", "usual size", "s", "MB", "s at 10x", "MB at 10x"]
    )
    show("Whole commands, start-up included", table)
    linear = table[table["command"] != STATE_SPACE]
    finish(
        {
            "ten times the size takes at most ten times as long": (
                linear["s at 10x"] <= 10 * linear["s"]
            ).all(),
            "and under 1 GB": (table["MB at 10x"] < 1000).all(),
        }
    )


if __name__ == "__main__":
    main()
