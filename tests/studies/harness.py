"""What the studies and benchmarks share. Each prints Markdown tables, and checks its targets.

A study also writes its tables into docs/validation, each between the comments
`<!-- table NAME -->` and `<!-- end of table -->`.
"""

import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

PAGES = Path(__file__).resolve().parents[2] / "docs" / "validation"
NO_DATA = "the folder ../shared/data is absent"
TRIAL = "this run is not of the usual size"


def markdown(cells):
    rows = [list(map(str, cells.columns)), ["---"] * cells.shape[1], *cells.to_numpy()]
    return "".join("| " + " | ".join(row) + " |\n" for row in rows)


def show(title, table):
    cells = table.map(lambda x: f"{x:.3g}" if isinstance(x, float) else str(x))
    print(f"\n### {title}\n\n{markdown(cells)}", end="")


def publish(name, table, decimals=2, by_column=None, unless=None, columns=None, rows=None):
    """Print a table, and write it into the manual `unless` a reason is given not to.

    Floats have `decimals` places, or one under a heading that ends in %, or those in `by_column`.
    The manual gets only the `columns` and `rows` that are chosen, and by default all.
    """

    def text(column):
        places = (by_column or {}).get(column.name, 1 if column.name.endswith("%") else decimals)
        return [
            "" if pd.isna(x) else f"{x:z,.{places}f}" if isinstance(x, float) else str(x)
            for x in column
        ]

    cells = pd.DataFrame({heading: text(column) for heading, column in table.items()})
    show(name, cells)
    if unless:
        leave(name, because=unless)
    else:
        part = cells[columns or cells.columns]
        part = part if rows is None else part[list(rows)]
        print(f"\nWritten to {replace_table(name, markdown(part)).name}.", flush=True)


def leave(*names, because):
    print(f"\nNot renewed, because {because}: {', '.join(names)}.")


def replace_table(name, rows):
    """The page is replaced in one step, so an interrupted study never leaves half a table."""
    place = re.compile(
        rf"(<!-- table {re.escape(name)} -->\n)(?:\|.*\n|\n)*(<!-- end of table -->)"
    )
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES.glob("*.md")}
    found = [page for page, text in texts.items() for _ in place.finditer(text)]
    if len(found) != 1:
        raise LookupError(
            f"{PAGES} has {len(found)} places for the table {name}. It needs one, with only "
            f"the table between <!-- table {name} --> and <!-- end of table -->."
        )
    page, draft = found[0], found[0].with_suffix(".part")
    text = place.sub(lambda marks: f"{marks[1]}\n{rows}\n{marks[2]}", texts[page])
    draft.write_text(text, encoding="utf-8", newline="\n")
    return draft.replace(page)


def finish(targets):
    """Report each target, given as {description: met}, and exit 1 if any was missed."""
    print()
    for description, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {description}")
    sys.exit(not all(targets.values()))


def seconds(action, repeats=5):
    """The median wall time of `action`, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def in_turn(*actions, repeats=9):
    """Each action's best wall time. They take turns, so that a busy spell slows them alike."""
    times = []
    for action in actions * repeats:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return [min(times[i :: len(actions)]) for i in range(len(actions))]


def python(*arguments):
    """An action that runs a new Python process."""
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def python_seconds(*arguments, repeats=5):
    return seconds(python(*arguments), repeats)


def peak_memory(process):
    """Wait for a process, and give the peak in MB of it or of its largest child. Not on Windows."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args[:5])
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
