"""Each command on an example, from Python, R and the shell, in CPU seconds with every child's.

Each call prints its summary, and diagnose writes its report. Python and R are already running,
and the shell's times include start-up. A plot is the default one, saved as a PNG file.
"""

import io
import json
import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import catchq
from catchq.core.command import command_named
from catchq.core.draw import png
from tests.studies.bench_influence import cpu
from tests.studies.bench_size import tows
from tests.studies.harness import finish, python, show

# The examples that each command is given: its first input, and then any by name.
CASES = {
    "read": ("model", {}),
    "cv": ("model", {}),
    "influence": ("model", {}),
    "apply": ("model", {"advice": "advice"}),
    "reweight": ("model", {}),
    "scenarios": ("model", {}),
    "extremes": ("long_survey", {}),
    "biomass": ("tows", {}),
    "tune": ("catch", {"fleets": "fleets"}),
    "variance": ("pair", {}),
    "smooth": ("index", {}),
    "beta": ("indices", {}),
    "prior": ("cod", {}),
    "diagnose": ("model", {}),
}
FROM_R = """
pkgload::load_all("r_wrappers", quiet = TRUE)
spent <- function() {
  processes <- c(list(ps::ps_handle()), ps::ps_children(recursive = TRUE))
  sum(vapply(processes, function(one) sum(ps::ps_cpu_times(one)), 0))
}
cpu <- function(action) min(replicate(2, { before <- spent(); action(); spent() - before }))
for (call in jsonlite::parse_json(Sys.getenv("CALLS"))) {
  took <- cpu(function() {
    out <- if (call$writes) list(out = tempfile())
    result <<- suppressMessages(do.call(call$name, c(call$first, call$named, out)))
    capture.output(print(result))
  })
  drawn <- if (length(cq_plot_names(result))) cpu(function() {
    ggplot2::ggsave(tempfile(fileext = ".png"), plot(result), width = 9, height = 6, dpi = 110)
  }) else NA
  cat(took, drawn, "\\n")
}
"""


def write_inputs(folder):
    paths = {"model": catchq.example("model"), "cod": "cod"}
    names = ("long_survey", "catch", "fleets", "pair", "index", "indices")
    for name, table in {"tows": tows(20), **{name: catchq.example(name) for name in names}}.items():
        table.to_csv(paths.setdefault(name, str(folder / f"{name}.csv")), index=False)
    return paths | {"advice": str(catchq.check_cv(paths["model"]).save(folder / "advice"))}


def in_python_and_shell(command, first, named, folder):
    function, results = getattr(catchq, command_named(command).function), []
    words = [x for name, path in named.items() for x in [f"--{name}"] * (name != "advice") + [path]]

    def out():
        return {"out": tempfile.mkdtemp(dir=folder)} if command == "diagnose" else {}

    def call():
        results.append(function(first, **named, **out()))
        repr(results[-1])

    def shell():
        python("-m", "catchq", command, first, *words, *(f"--out={x}" for x in out().values()))()

    row = {"command": command, "Python": cpu(call, 2), "shell": cpu(shell, 2)}
    if results[-1].plot_names():
        row["plot, Python"] = cpu(lambda: png(results[-1].plot()), 2)
    return row


def main():
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    rows, calls = [], []
    with tempfile.TemporaryDirectory() as folder:
        paths = write_inputs(Path(folder))
        for command, (first, more) in CASES.items():
            first, named = paths[first], {name: paths[example] for name, example in more.items()}
            rows.append(in_python_and_shell(command, first, named, folder))
            name, writes = f"cq_{command_named(command).function}", command == "diagnose"
            calls.append({"name": name, "first": first, "named": named, "writes": writes})
        environment = os.environ | {"CALLS": json.dumps(calls)}
        in_r = subprocess.check_output(["Rscript", "-e", FROM_R], env=environment, text=True)
    table = pd.DataFrame(rows).join(
        pd.read_csv(io.StringIO(in_r), sep=r"\s+", names=["R", "plot, R"])
    )
    show("Each command", table[["command", "Python", "R", "shell", "plot, Python", "plot, R"]])
    finish(
        {
            "R takes at most twice Python's time, and 0.2 s": table.eval(
                "R <= 2 * Python + 0.2"
            ).all()
        }
    )


if __name__ == "__main__":
    main()
