"""Which ages and series share an SD, a correlation or a q, in no model's terms.

A framework that can change these gives the table `groupings` with its fit, with a row for each
age of each series, and takes the same table back with other keys.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from catchq.core.result import Result

NO_KEY, UNSTRUCTURED = -1, -2
_FIRST_CORRELATION = 0.5  # the starting value of a new one
_FITTED = ["series", "age", "year", "observed", "predicted", "sd_log", "error_estimated", "row"]


class Shared(StrEnum):
    SD = "sd"
    CORRELATION = "correlation"  # its key stands between an age and the next
    Q = "q"


@dataclass(frozen=True)
class Grouping:
    """A key of each kind for each row of the table. Keys count from 0, in the rows' order."""

    sd: tuple[int, ...]
    correlation: tuple[int, ...]
    q: tuple[int, ...]

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Grouping":
        keys = {kind: numbers(table[f"{kind}_key"], NO_KEY).astype(int) for kind in Shared}
        unstructured = table["correlation_form"].eq("unstructured").to_numpy(bool)
        keys[Shared.CORRELATION][unstructured & has_next(table)] = UNSTRUCTURED
        return cls(*(_in_order(keys[kind]) for kind in Shared))

    def keys(self, kind: Shared) -> np.ndarray:
        return np.array(getattr(self, kind))

    def with_keys(self, kind: Shared, rows: Sequence[int] | np.ndarray, keys: object) -> "Grouping":
        new = self.keys(kind)
        new[np.asarray(rows, int)] = keys
        return replace(self, **{str(kind): _in_order(new)})

    @property
    def new_key(self) -> int:
        """Above any that is in use."""
        return len(self.sd)

    def as_table(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with these keys."""
        keys = {kind: pd.Series(self.keys(kind), table.index, "Int64") for kind in Shared}
        first = keys[Shared.CORRELATION].groupby(table["series"]).transform("first")
        form = first.map({NO_KEY: "none", UNSTRUCTURED: "unstructured"}).fillna("neighbours")
        begun = (keys[Shared.CORRELATION] >= 0).astype(bool) & table["correlation_form"].eq("none")
        return table.assign(
            correlation=table["correlation"].mask(begun, _FIRST_CORRELATION),
            **{f"{kind}_key": values.where(values >= 0) for kind, values in keys.items()},
            correlation_form=table["correlation_form"].mask(table["correlation_free"], form),
        )


def with_changes(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """The new table, with whether each row's SD, and its correlation, is shared differently."""
    changed = {}
    for kind in (Shared.SD, Shared.CORRELATION):
        now, before = (Grouping.of(table).keys(kind) for table in (new, old))
        partners = [(keys[:, None] == keys) & (keys != NO_KEY) for keys in (now, before)]
        changed[f"{kind}_changed"] = (partners[0] != partners[1]).any(axis=1)
    return new.assign(**changed)


def numbers(column: pd.Series, missing: float = np.nan) -> np.ndarray:
    return np.array(column.astype("Float64").to_numpy(float, na_value=missing))


def has_next(table: pd.DataFrame) -> np.ndarray:
    """Whether each row's series has an older age."""
    return table["series"].duplicated(keep="last").to_numpy()


def catches_of(read: Result) -> list[str]:
    return list(read["catch_fit"]["series"].unique()) if "catch_fit" in read else []


def fitted_rows(read: Result) -> pd.DataFrame:
    """What is fitted of the indices and the catch, with its place in `groupings` as `cell`."""

    def places(table: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([table["series"].to_numpy(str), numbers(table["age"], -1)])

    parts = [read[name] for name in ("catch_fit", "observations") if name in read]
    rows = pd.concat([part[part["used"]].reindex(columns=_FITTED) for part in parts])
    return rows.reset_index(drop=True).assign(
        cell=places(read["groupings"]).get_indexer(places(rows)),
        residual=np.log(numbers(rows["observed"]) / numbers(rows["predicted"])),
    )


def _in_order(keys: np.ndarray) -> tuple[int, ...]:
    seen: dict[int, int] = {}
    return tuple(key if key < 0 else seen.setdefault(key, len(seen)) for key in keys.tolist())
