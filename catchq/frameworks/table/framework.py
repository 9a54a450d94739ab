"""A model that catchq knows only as a table."""

from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput

FIT_FILE = "fit.csv"  # what a command writes, from the new_input.csv that it finds
EDITS = frozenset(
    [Edit.SET_ERROR, Edit.FREE_ERROR, Edit.DROP_YEARS, Edit.REPLACE_OBSERVATIONS, Edit.DROP_SERIES]
)


class Table(Framework):
    name = title = "table"

    def edits(self, model: Model) -> frozenset[Edit]:
        return EDITS | {Edit.SPLIT_Q}

    def name_taken(self, rows: pd.DataFrame) -> pd.Series:
        return (rows["new_q_block"] > 0) & _block_names(rows).isin(rows["series"])

    def write(self, plan: Plan) -> NewInput:
        _split_series(plan)
        return NewInput(tables={"new_input": new_table(plan)})

    def model_input(self, model: Model, applied: Result, folder: Path | None) -> Any:
        return applied.tables.get("new_input", applied.tables.get("estimates"))

    def output_in(self, folder: Path, log: Path) -> Path:
        return folder / FIT_FILE


def _block_names(rows: pd.DataFrame) -> pd.Series:
    start = rows.groupby(["series", "new_q_block"])["year"].transform("min")
    return rows["series"].astype(str) + start.map(" from {:g}".format)


def _split_series(plan: Plan) -> None:
    """A table has no q, so each later block becomes a series of its own."""
    rows = plan.rows
    later = rows["new_q_block"] > 0
    rows["new_series"] = rows["new_series"].astype(object).mask(later, _block_names(rows))
    message = "It is split into separate series, so the model must give each its own q."
    plan.say(later, "note", "series_split", message)


def new_table(plan: Plan) -> pd.DataFrame:
    """The input table with its new values."""
    rows, table = plan.rows, plan.model.read[plan.source].copy()
    if rows["new_q_block"].any():
        table["series"] = rows["new_series"]
    for name in ("downweighted", "corrected_beta"):
        if rows[name].fillna(0).any():
            table[name] = rows[name]
    if plan.source != "observations":
        table["index"] = rows["new_observed"].where(rows["new_used"])
        if "cv_sampling" in table or rows["new_cv_sampling"].notna().any():
            table["cv_sampling"] = rows["new_cv_sampling"]
        return table.assign(cv=rows["new_cv"]) if rows["new_cv"].notna().any() else table
    names = ["observed", "used", "cv", "sd_log"]
    if rows["new_cv_sampling"].notna().any():
        names += ["cv_sampling", "sd_log_sampling"]
    new = {name: rows[f"new_{name}"] for name in names}
    rule = rows["error_rule"]
    estimated = rows["error_estimated"].where(rule == "keep", rule == "free")
    if estimated.any() or "error_estimated" in table:
        new["error_estimated"] = estimated
    return table.assign(**new)


FRAMEWORK = Table()
