"""300 stocks against lavaan, in CPU seconds. Only lavaan's fitting calls are counted."""

import statistics
import time

import pandas as pd

import catchq
from tests.hyperstability.oracles import lavaan
from tests.hyperstability.simulate import stocks
from tests.studies.harness import finish, show


def cpu_seconds(table, method, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        catchq.estimate_beta(table, method=method)
        times.append(time.process_time() - start)
    return statistics.median(times)


def main():
    table = stocks(1, count=300, sd=0.3)
    peer = lavaan(table)["cpu"].sum()
    published, one_stage = cpu_seconds(table, "two-stage", 5), cpu_seconds(table, "one-stage", 1)
    rows = [
        ("lavaan, with no fit tests or intervals", peer),
        ("published fits, profile intervals and meta-analysis", published),
        ("one-stage model, with the published fits", one_stage),
    ]
    times = pd.DataFrame(rows, columns=["300 stocks of 11 years", "CPU seconds"])
    show("Beta", times.assign(**{"times faster": peer / times["CPU seconds"]}))
    finish(
        {
            "300 published fits are at least 20 times faster than lavaan": peer >= 20 * published,
            "the one-stage fit is no slower than lavaan's 300": one_stage <= peer,
        }
    )


if __name__ == "__main__":
    main()
