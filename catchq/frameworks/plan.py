"""The plan: the model's observations, each beside what it is to become."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.core.groups import group_numbers, present
from catchq.core.options import refuse_unknown
from catchq.core.text import labels, listing, records
from catchq.frameworks.fitted import Edit, Fitted
from catchq.frameworks.groupings import catches_of
from catchq.frameworks.plan_fields import (
    CHANGES,
    DRIFT_SD,
    KEYS,
    PRESENT,
    STRUCTURE,
    unchanged_rows,
)
from catchq.stats.lognormal import cv_of, sd_log_of

__all__ = ["DRIFT_SD", "KEYS", "Choices", "Plan", "differs"]


@dataclass(frozen=True)
class Choices:
    series: Sequence[str] = ()
    match: Mapping[str, str] = field(default_factory=dict)
    stock: str | None = None
    power: str = "auto"
    whole_stock: bool = False
    extreme_years: str = "downweight"
    include_withheld: bool = False
    errors_in: str = "auto"
    extra_sd: str = "off"
    for_command: bool = False  # the files need the names that the program looks for
    flagged_years: bool = False
    warm_start: bool = False  # the refit is to start from the fit's own estimates
    remedies: bool = False
    drift_sd: float = DRIFT_SD


class Plan:
    """`rows` has the fields of `plan_fields.py`. `native` is the model's own table, row for row."""

    def __init__(self, model: Fitted, choices: Choices) -> None:
        self.model, self.choices = model, choices
        self.findings: list[Finding] = []
        self.offered: set[str] = set()  # the names that the advice has
        self.source, self.native = _observations(model)
        self.rows = rows = unchanged_rows(self.native).assign(drift_sd=choices.drift_sd)
        self.member = group_numbers(rows, present(rows, *KEYS))
        self.counts = rows["used"] & ((rows["observed"] > 0) | (rows["error"] == "norm"))
        self.errors_rewritten = pd.Series(False, rows.index)  # totals replace the sampling errors
        self.groupings: pd.DataFrame | None = None  # the model's table of them, as it is to become
        self.named(choices.match, "match")
        self.chosen = self.named(self.indices_in(choices.series), "series") | (not choices.series)
        if choices.stock is not None and "stock" in rows:
            self.chosen &= rows["stock"] == choices.stock

    def can(self, edit: Edit) -> bool:
        return self.model.can(edit)

    def joined(self) -> pd.DataFrame:
        """A copy of the model's own table, with the planned values beside its columns."""
        planned = self.rows[[*PRESENT, *CHANGES]]
        others = self.native.drop(columns=planned.columns, errors="ignore")
        return pd.concat([others, planned], axis=1)[list(dict.fromkeys([*self.native, *planned]))]

    def named(self, names: Iterable[str], option: str) -> pd.Series:
        names, known = list(names), self.rows["series"]
        refuse_unknown(option, names, known.unique(), "model's series")
        return known.isin(names)

    def indices_in(self, names: Iterable[str]) -> list[str]:
        """The names, without those of the model's catch."""
        return [name for name in names if name not in catches_of(self.model.read)]

    def whole_series(self, rows: pd.Series) -> pd.Series:
        return rows.groupby(self.member).transform("any")

    def size(self, column: str) -> pd.Series:
        """A column of CVs on the papers' scale, which is a log SD for `lognorm` errors."""
        return self.rows[column].mask(self.log_scale, sd_log_of(self.rows[column]))

    def set_size(self, column: str, where: pd.Series, size: pd.Series) -> None:
        cv = size.mask(self.log_scale, cv_of(size.where(self.log_scale)))
        self.rows[column] = self.rows[column].mask(where, cv)

    def log_sd(self, column: str) -> pd.Series:
        """A column of CVs as log SDs. Normal errors have none, and stay as they are."""
        return self.rows[column].where(self.rows["error"] == "norm", sd_log_of(self.rows[column]))

    def set_log_sd(self, column: str, where: pd.Series, sd: pd.Series) -> None:
        cv = sd.where(self.rows["error"] == "norm", cv_of(sd))
        self.rows[column] = self.rows[column].mask(where, cv)

    @property
    def log_scale(self) -> pd.Series:
        return self.rows["error"].isin(["lognorm", "t"])

    def set_rule(self, where: pd.Series, rule: str) -> None:
        self.refuse(
            where & (self.rows["error_rule"] != "keep"),
            "two pieces of advice set its error. Give one, or narrow the other with series",
        )
        self.rows.loc[where, "error_rule"] = rule

    def each_series(self, where: pd.Series) -> Iterator[pd.Series]:
        """The chosen rows, a series at a time."""
        if where.any():
            series = group_numbers(self.rows, present(self.rows, "stock", "series"))
            yield from (where & (series == number) for number in pd.unique(series[where]))

    def subjects(self, where: pd.Series) -> list[str]:
        return list(labels(self.rows[where], ("stock", "series")).unique())

    def refuse(self, where: pd.Series, reason: str) -> None:
        if where.any():
            raise InputError(f"Cannot apply this to {listing(self.subjects(where))}: {reason}.")

    def say(
        self, where: pd.Series, level: Level, code: str, message: str, advice: str = ""
    ) -> None:
        self.findings += for_each_series(
            self.rows, where, Finding(level, code, "", message, advice)
        )

    def finish(self) -> None:
        """Check that the advice was all used, and complete the rows."""
        if unknown := sorted(set(self.choices.match.values()) - self.offered):
            raise InputError(
                f"Option match names {listing(unknown)}, and the advice has "
                f"{listing(sorted(self.offered)) or 'no names'}. Put the model's name first."
            )
        self.derive()

    def derive(self) -> None:
        """Work out the columns that follow from the others. Call it again after changing new_cv."""
        rows, normal = self.rows, self.rows["error"] == "norm"
        rows["error_changed"] = differs(rows["new_cv"], rows["cv"], 1e-5)
        rows["new_sd_log"] = rows["sd_log"].mask(rows["error_changed"], sd_log_of(rows["new_cv"]))
        rows["new_sd_log"] = rows["new_sd_log"].mask(normal)
        rows["new_sd_log_sampling"] = sd_log_of(rows["new_cv_sampling"]).mask(normal)
        rows["changed"] = (
            rows["error_changed"]
            | differs(rows["new_observed"], rows["observed"])
            | (rows["new_used"] != rows["used"])
            | ((rows["error_rule"] == "fixed") & rows["error_estimated"])
            | (rows["error_rule"] == "free")
            | rows[["new_beta", "new_covariate"]].notna().any(axis=1)
            | rows[[*STRUCTURE, "new_q_block", "peel", "sd_report"]].any(axis=1)
        )


def for_each_series(rows: pd.DataFrame, where: pd.Series, finding: Finding) -> list[Finding]:
    """The finding, once for each series that has a chosen row."""
    if not where.any():
        return []
    series = rows.loc[where, present(rows, "stock", "series")].drop_duplicates()
    named = zip(labels(series), records(series), strict=True)
    return [finding._replace(subject=subject).of(row) for subject, row in named]


def differs(new: Any, old: Any, within: float = 1e-9) -> Any:
    return ~np.isclose(new, old, rtol=within, atol=0, equal_nan=True)


def _observations(model: Fitted) -> tuple[str, pd.DataFrame]:
    """The table that holds the model's indices, with the columns of a fit."""
    read = model.read
    if model.facts.edits_table == "fleets":
        if "fleets" not in read:
            raise InputError(
                "This advice goes into the indices, and the fit has none. Give the indices, alone "
                "or in a list with the other objects."
            )
        rows = read["fleets"].rename(columns={"fleet": "series"})
        observed = rows["catch"] / rows["effort"]
        return "fleets", rows.assign(observed=observed, used=observed.notna(), time=rows["year"])
    if "observations" in read:
        return "observations", read["observations"]
    for name in ("indices", "index"):
        if name in read:
            rows = read[name].rename(columns={"index": "observed"})
            return name, rows.assign(used=rows["observed"].notna(), time=rows["year"])
    raise InputError(
        f"The input holds {listing(read.tables)}, and this advice needs a model's fit or a table "
        "of indices. Check the input."
    )
