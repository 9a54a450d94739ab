"""Many surveys against the time that importing pandas takes, and the memory of resampling tows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.conftest import SHARED
from tests.extremes import simulate
from tests.studies.harness import finish, python_seconds, show

PEAK = """
import sys, catchq, psutil
assert len(catchq.find_extremes(sys.argv[1], bootstrap=1000).sampling)
if sys.platform == "win32":
    print(psutil.Process().memory_info().peak_wset)
else:
    from resource import RUSAGE_SELF, getrusage
    print(getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def main():
    cases = {
        "no odd year": {},
        "an odd year in each": {"shared": simulate.odd(1.4, 15)},
        "10% of cells missing": {"missing": 0.1},
        "year effects of CV 0.2": {"shared": np.random.RandomState(2).normal(0, 0.2, (200, 30))},
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "surveys.csv")
        for name, settings in cases.items():
            simulate.surveys(1, 200, **settings).to_csv(path, index=False)
            pandas = python_seconds("-c", "import pandas")
            ours = python_seconds("-m", "catchq", "extremes", path, repeats=1)
            rows.append((name, ours, pandas, ours / pandas))
    times = pd.DataFrame(rows, columns=["200 surveys", "command (s)", "import pandas (s)", "ratio"])
    show("200 surveys of 20 species and 30 years, with start-up", times)
    # The last case has many flags in every survey, and each costs a refit.
    target = "200 surveys with at most one odd year each, in 10 times the import of pandas"
    targets = {target: times["ratio"][:3].max() <= 10}
    targets["and with many flags in each, in 15 times"] = times["ratio"].iloc[3] <= 15
    if (tows := SHARED / "tows" / "ebs_tows.csv").exists():
        command = [sys.executable, "-c", PEAK, str(tows)]
        peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
        show("1,000 resamples of the Bering Sea tows", pd.DataFrame({"peak MB": [peak / 1e6]}))
        targets["1,000 resamples in under 1 GB"] = peak < 1e9
    else:
        print("\nThe Bering Sea tows are absent, so memory was not measured.")
    finish(targets)


if __name__ == "__main__":
    main()
