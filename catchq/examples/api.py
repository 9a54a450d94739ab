import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.errors import InputError
from catchq.examples import simulated

_PUBLISHED = {"survey": "bay_of_plenty.csv", "armstrong": "armstrong_cod_age4.csv"}
_SIMULATED = ("fit", "catch", "fleets", "pair", "index", "indices", "long_survey", "many_stocks")


def example(name: str) -> Any:
    """An example table.

    "survey" (Bay of Plenty; Francis, Hurst and Renwick 2001) and "armstrong" (Armstrong 1985) are
    the papers' tables. The rest are simulated: "fit", "long_survey", "catch", "fleets", "pair",
    "index", "indices" and "many_stocks". "model" is no table: it is the path of a new temporary
    folder, with a small fitted production model that catchq can edit and refit.
    """
    if name == "model":
        from catchq.examples.production import example_series, fitted_in

        folder = Path(tempfile.mkdtemp(prefix="catchq-")) / "example_model"
        return str(fitted_in(folder, example_series()))
    if name in _PUBLISHED:
        with files("catchq.examples").joinpath(_PUBLISHED[name]).open("rb") as stream:
            return pd.read_csv(stream)
    if name not in _SIMULATED:
        names = ", ".join([*_PUBLISHED, *_SIMULATED, "model"])
        raise InputError(f"There is no example {name!r}. Choose from {names}.")
    table: pd.DataFrame = getattr(simulated, name)()
    if "species" not in table:
        table.insert(0, "stock", simulated.STOCK)
    return table
