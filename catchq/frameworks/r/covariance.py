"""A fit's covariance from its R adapter. The matrices cross as files of bare doubles."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import CatchqError
from catchq.frameworks.covariance import MOST_ROWS, Covariance, NoCovariance, Quantity
from catchq.frameworks.protocol import Model
from catchq.frameworks.r import host


def supplied_table(model: Model) -> pd.DataFrame | None:
    """The covariance table that a user's adapter gave with its fit."""
    return None if model.held is None else host.ask("supplied_covariance", model.held)


def from_adapter(model: Model) -> Covariance | None:
    """None where the adapter has no way to give one."""
    observations = model.read["observations"]
    return _taken(model, observations, np.flatnonzero(observations["predicted"] > 0))


def with_q_held(model: Model, table: pd.DataFrame) -> Covariance | None:
    return None if model.held is None else _taken(model, table, np.arange(len(table)), True)


def _taken(model: Model, table: pd.DataFrame, rows: np.ndarray, *hold_q: bool) -> Covariance | None:
    if len(rows) > MOST_ROWS:
        raise NoCovariance(
            f"The fit has {len(rows):,} predictions, and catchq takes a covariance of at most "
            f"{MOST_ROWS:,}."
        )
    places = table.iloc[rows].filter(["row", "survey_type", "used", "sd_log"])
    with tempfile.TemporaryDirectory() as folder:
        try:
            found = host.ask("save_covariance", model.held, places, folder, *hold_q)
        except CatchqError as error:
            raise NoCovariance(str(error)) from None
        if found is None:
            return None
        matrices = {path.name: _square(path) for path in Path(folder).iterdir()}
    quantities = [Quantity(*row) for row in found.itertuples(index=False)]
    return Covariance(rows, quantities, matrices["matrix"], (), matrices.get("correlation"))


def _square(path: Path) -> np.ndarray:
    values = np.fromfile(path)
    return values.reshape(round(len(values) ** 0.5), -1)
