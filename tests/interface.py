"""The public interface as it stands. `python -m tests.interface` adds it to interface.json."""

import inspect
import json
import re
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

import catchq
from catchq.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
RECORD = Path(__file__).with_name("interface.json")


def tows():
    table = pd.DataFrame({"year": [2001] * 4 + [2002] * 4, "stratum": ["a", "a", "b", "b"] * 2})
    return table.assign(stratum_area_km2=100, swept_km2=0.05, kg_cod=range(1, 9))


@cache
def results():
    """A result of every command, on the examples."""
    example = catchq.example
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", catchq.CatchqWarning)
        made = {
            "read": catchq.read(example("fit")),
            "cv": catchq.check_cv(example("fit")),
            "cv without a model": catchq.check_cv(example("index")),
            "extremes": catchq.find_extremes(
                example("long_survey"), species="simulated species 1", variants=True
            ),
            "biomass": catchq.stratified_biomass(tows()),
            "tune": catchq.tune_f(example("catch"), example("fleets"), bootstrap=100, retro=2),
            "variance": catchq.split_variance(example("pair")),
            "smooth": catchq.smooth_index(example("index")),
            "beta": catchq.estimate_beta(example("indices")),
            "prior": catchq.beta_prior("cod"),
            "diagnose": catchq.diagnose(example("fit"), skip=["smooth", "beta"]),
            "diagnose many": catchq.diagnose([example("fit")], each=True, skip=["smooth", "beta"]),
        }
        return made | {"apply": catchq.apply_advice(example("fit"), made["cv"])}


def arguments(function):
    """Each argument, with its position if it has one and its default."""
    return [
        f"{'*' if item.kind is item.KEYWORD_ONLY else i} {item.replace(annotation=item.empty)}"
        for i, item in enumerate(inspect.signature(function).parameters.values())
    ]


def r_arguments():
    """The arguments of R's exported functions, read from their help pages."""
    pages = "".join(path.read_text("utf-8") for path in (ROOT / "r_wrappers/man").glob("*.Rd"))
    usage = "\n".join(re.findall(r"(?s)\\usage\{\n(.*?)\n\}", pages))
    calls = re.findall(r"(?ms)^(cq_\w+)\((.*?)\)$", usage)
    split = re.compile(r",\s*(?![^()]*\))")
    return {name: [" ".join(a.split()) for a in split.split(text) if a] for name, text in calls}


def current():
    functions = [name for name in catchq.__all__ if inspect.isfunction(getattr(catchq, name))]
    methods = ("plot", "plot_names", "reaches", "save")
    found = {"python": catchq.__all__}
    found |= {f"python {name}": arguments(getattr(catchq, name)) for name in functions}
    found |= {f"Result.{name}": arguments(getattr(catchq.Result, name)) for name in methods}
    for name, listed in r_arguments().items():
        found[f"R {name}"] = [f"{i} {text}" for i, text in enumerate(listed)]
    for name, command in main.commands.items():
        found[f"command {name}"] = [
            flag for p in command.params for flag in p.opts + p.secondary_opts
        ]
    for name, result in results().items():
        found[f"plots of {name}"] = result.plot_names()
        for table in (*result.tables, "findings"):
            found[f"table {table} of {name}"] = list(result[table])
    manual = "".join(path.read_text("utf-8") for path in sorted((ROOT / "docs").glob("*.md")))
    cells = re.findall(r"(?m)^\| ([^|]*) \| (?:note|warning|error)\b", manual)
    return found | {"finding codes": sorted(set(re.findall(r"`(\w+)`", " ".join(cells))))}


def recorded():
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


if __name__ == "__main__":
    record = recorded()
    for key, items in current().items():
        record[key] = list(dict.fromkeys([*record.get(key, []), *items]))
    lines = (f" {json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
