"""Scenarios of the user's own, each a list of the options of `apply`."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from catchq.advice.command import APPLY
from catchq.advice.edits import Edits, Own
from catchq.advice.sources import read_advice
from catchq.core.errors import InputError
from catchq.core.options import check_option, refuse_unknown
from catchq.core.result import Result
from catchq.readers.files import read_toml
from catchq.refit.scenarios.scenario import Kind, Scenario

_OPTIONS = {o.name: o for o in APPLY.options if o.name not in ("overwrite", "column", "sheet")}


def own_scenarios(given: Any, cv: Result) -> Iterator[Scenario]:
    folder = Path()
    if isinstance(given, str | os.PathLike):
        folder, given = Path(given).expanduser().parent, read_toml(Path(given).expanduser())
    if not isinstance(given, Mapping) or not all(isinstance(o, Mapping) for o in given.values()):
        raise InputError(
            "Option own needs a name for each scenario, with the options of apply under it, as in "
            "a section [no_cpue] that holds drop = ['CPUE']."
        )
    for name, options in given.items():
        try:
            edits = _edits({key.replace("-", "_"): v for key, v in options.items()}, cv, folder)
        except InputError as error:
            raise InputError(f"In the scenario {name}: {error}") from error
        yield Scenario(str(name), Kind.GIVEN, f"Your scenario {name}", edits)


def _edits(options: dict[str, Any], cv: Result, folder: Path) -> Edits:
    sources = options.pop("advice", None)
    sources = sources if isinstance(sources, list | tuple) else [sources] * (sources is not None)
    refuse_unknown("own", options, ["advice", *_OPTIONS], "options of apply")
    checked = {name: check_option(_OPTIONS[name], value) for name, value in options.items()}
    advice = read_advice([folder / item if isinstance(item, str) else item for item in sources])
    edits = Edits.from_options(advice or [cv] * bool(checked.get("remedies")), checked)
    if not edits.advice and edits.own == Own():
        raise InputError("It changes nothing. Give it advice, or an option such as drop or cv.")
    return edits
