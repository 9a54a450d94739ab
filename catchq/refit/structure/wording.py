"""A step of the search, in words and as keys."""

from collections.abc import Mapping, Sequence

import pandas as pd

from catchq.frameworks.groupings import Grouping, Shared
from catchq.refit.structure.moves import Change, Move

_NOUNS = {Shared.SD: "SD", Shared.CORRELATION: "correlation", Shared.Q: "q"}
_FORMS = {
    Change.ADD: "correlate neighbouring ages",
    Change.REMOVE: "make the ages independent",
    Change.UNSTRUCTURED: "give every pair of ages its own correlation",
}


def in_words(move: Move, table: pd.DataFrame) -> str:
    noun, ages = _NOUNS[move.kind], ages_of(table, move.kind, move.cells)
    words = _FORMS | {
        Change.SPLIT: f"a separate {noun}" + f" for {ages}" * bool(ages),
        Change.MERGE: f"one {noun} for {ages}",
        Change.SHIFT: f"regroup, with one {noun} for {ages}",
    }
    return f"{move.series}: {words[move.change]}"


def as_keys(move: Move, table: pd.DataFrame, names: Mapping[str, str]) -> str:
    """The keys of the series' ages afterwards, under the model's own name for them."""
    keys = move.grouping.keys(move.kind)[table["series"] == move.series]
    if move.kind == Shared.CORRELATION and keys[0] < 0:
        form = "unstructured" if move.change == Change.UNSTRUCTURED else "none"
        return f"{names.get('form', move.kind)}: {names.get(form, form)}"
    return f"{names.get(move.kind, move.kind)}: {' '.join(map(str, keys[keys >= 0]))}"


def ages_of(table: pd.DataFrame, kind: Shared, cells: Sequence[int]) -> str:
    """A correlation's cell reaches to the next age."""
    first, last = table["age"].iloc[[cells[0], cells[-1] + (kind == Shared.CORRELATION)]]
    if pd.isna(first):
        return ""
    return f"age {first:g}" if first == last else f"ages {first:g}-{last:g}"


def whole(grouping: Grouping, table: pd.DataFrame, kind: Shared) -> str:
    """Every series' keys, as in '0 1 1 | 2 2 | 3'."""
    signs = {-1: ".", -2: "u"}
    keys = pd.Series([signs.get(key, str(key)) for key in getattr(grouping, kind)], table.index)
    if kind == Shared.CORRELATION:
        last = ~table["series"].duplicated(keep="last") & table["series"].duplicated()
        keys = keys[~last]
    return " | ".join(keys.groupby(table["series"], sort=False).agg(" ".join))
