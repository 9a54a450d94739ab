"""The public interface as it stands. `python -m tests.interface` adds it to interface.json."""

import inspect
import json
import re
import warnings
from pathlib import Path

import catchq
from catchq.cli.main import main
from scripts import declarations
from tests import results
from tests.conftest import SHARED

ROOT = Path(__file__).resolve().parents[1]
RECORD = Path(__file__).with_name("interface.json")
# Each framework adds columns of its own. These are real files, in the shared data folder.
MODELS = {
    "Stock Synthesis": "frameworks/ss3/hake_3.30.dev.Report.sso",
    "Casal2": "frameworks/casal2/simple_v22.03.log",
    "SAM": "frameworks/tmb/sam_nscod.rds",
    "SPiCT": "frameworks/tmb/spict_albacore.rds",
    "rema": "frameworks/tmb/rema_ai_pcod.rds",
    "JABBA": "frameworks/jabba/bet_fox_nose.rds",
    "WHAM": "frameworks/wham/yellowtail_2.1_no_random_effects.rds",
    "XSA": "frameworks/flr/ple4.FLXSA.rds",
    "FLStock": "frameworks/flr/ple4.FLStock.rds",
}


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
    for name in results.CASES:
        found |= layout(name, results.result(name))
    return found | {"finding codes": finding_codes()}


def layout(name, result):
    tables = {f"table {t} of {name}": list(result[t]) for t in (*result.tables, "findings")}
    return {f"plots of {name}": result.plot_names()} | tables


def finding_codes():
    return sorted(code for code, _, _ in declarations.finding_codes())


def of_model(model):
    """What reading a real model gives, and checking its CVs, and applying advice to it."""
    path = SHARED / MODELS[model]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", catchq.CatchqWarning)
        made = {"read": catchq.read(path)}
        if model == "FLStock":
            indices = path.with_name("ple4.FLIndices.rds")
            tuned = catchq.tune_f(path, indices, bootstrap=0, retro=0)
            made |= {
                "read indices": catchq.read(indices),
                "apply": catchq.apply_advice(path, tuned),
            }
        else:
            made["cv"] = catchq.check_cv(made["read"])
        if model in ("Stock Synthesis", "Casal2", "SAM", "SPiCT", "rema"):
            series = made["cv"].series["series"][0]
            made["apply"] = catchq.apply_advice(path, cv={series: 0.5})
    layouts = (layout(name, result).items() for name, result in made.items())
    return {f"{model}: {key}": items for each in layouts for key, items in each}


def recorded():
    return json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {}


def recorded_of(model=None):
    """The record of one real model, or else all that needs none."""
    record = recorded().items()
    return {key: was for key, was in record if (key.rpartition(": ")[0] or None) == model}


def lacking(wanted, found):
    return [(key, x) for key, items in wanted.items() for x in items if x not in found.get(key, [])]


if __name__ == "__main__":
    record, now = recorded(), current()
    for model in MODELS if SHARED.is_dir() else ():
        now |= of_model(model)
    for key, items in now.items():
        record[key] = list(dict.fromkeys([*record.get(key, []), *items]))
    lines = (f" {json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
