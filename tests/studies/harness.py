"""What the studies and benchmarks share. Each prints Markdown tables, and checks its targets."""

import os
import statistics
import subprocess
import sys
import time


def show(title, table):
    print(f"\n### {title}\n")
    cells = table.map(lambda x: f"{x:.3g}" if isinstance(x, float) else str(x))
    for row in [list(map(str, table.columns)), ["---"] * table.shape[1], *cells.to_numpy()]:
        print("| " + " | ".join(row) + " |")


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
