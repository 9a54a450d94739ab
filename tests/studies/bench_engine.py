"""The engine's own cost for each run: 100 runs through it, less the same program run bare.

The program only copies a finished fit, so that its own noise does not swamp the difference.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from catchq.advice.edits import Edits, Own
from catchq.examples.production import example_series, fitted_in
from catchq.frameworks.production.model import INPUT, OUTPUT
from catchq.refit.engine import Engine, Resources
from catchq.refit.runs import Trial
from catchq.sources.opening import open_model
from tests.studies.harness import finish, show

WORDS = [sys.executable, "-S", "-c", f"import shutil; shutil.copy('../../model/{OUTPUT}', '.')"]
RUNS = 100


def through_engine(model, out, count):
    def study():
        own = (Own(sd_log={"trawl survey": 0.1 + i / 500}) for i in range(count))
        return (yield [Trial(f"run_{i}", model, Edits(own=one)) for i, one in enumerate(own)])

    start, cpu = time.perf_counter(), time.process_time()
    runs = Engine(model, shlex.join(WORDS), Resources(out)).conduct(study())
    assert all(run.status == "done" for run in runs)
    return time.perf_counter() - start, time.process_time() - cpu


def bare(inputs, out):
    folders = [out / folder.name for folder in sorted(inputs.glob("run_*"))]
    for folder in folders:
        folder.mkdir(parents=True)
        shutil.copy(inputs / folder.name / INPUT, folder)
    start = time.perf_counter()
    for folder in folders:
        subprocess.run(WORDS, cwd=folder, check=True)
    return time.perf_counter() - start


def main():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        model = open_model(fitted_in(root / "model", example_series()))
        for count in (RUNS // 4, RUNS):
            whole, cpu = through_engine(model, root / f"engine{count}", count)
            alone = bare(root / f"engine{count}", root / f"bare{count}")
            rows.append((count, whole / alone, (whole - alone) / count, cpu / count))
    table = pd.DataFrame(
        rows, columns=["runs", "over the bare runs", "added s a run", "CPU s a run"]
    )
    show("The engine's own cost", table)
    cost = table[["added s a run", "CPU s a run"]].max(axis=1)
    cpu = table["CPU s a run"]
    finish({"under 0.3 s a run": cost.iloc[-1] < 0.3, "linear": cpu.iloc[-1] < 1.5 * cpu.iloc[0]})


if __name__ == "__main__":
    main()
