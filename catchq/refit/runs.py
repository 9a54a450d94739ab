"""A run is a fit as data. It is read once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.advice.applied import Applied
from catchq.advice.edits import Edits
from catchq.core.facts import FitFacts
from catchq.core.findings import Finding
from catchq.core.text import listing
from catchq.frameworks.protocol import Model

TRAJECTORY = ["year", "biomass", "f", "depletion"]
_WHERE_KNOWN = (
    "b_bmsy", "f_fmsy", "recruits", "biomass_low", "biomass_high", "f_low", "f_high",
)  # fmt: skip
_FACTS = ("objective", "parameter_count", "gradient")


class Status(StrEnum):
    DONE = "done"
    NOT_CONVERGED = "not_converged"
    FAILED = "failed"
    TIMED_OUT = "timed_out"
    REFUSED = "refused"  # the framework cannot make the edits
    NOT_RUN = "not_run"  # its input was only written
    PREDICTED = "predicted"  # the linearised model stands for it
    ON_BOUND = "on_bound"
    EDIT_IGNORED = "edit_ignored"  # it ran, but not as it was asked to


NOT_FAILED = (Status.DONE, Status.NOT_RUN, Status.PREDICTED)


@dataclass(frozen=True)
class Trial:
    """Edits to make to a model, which is then refitted in a folder called `name`."""

    name: str
    model: Model
    edits: Edits = field(default_factory=Edits)
    needs_fit: bool = False  # the fit itself is wanted, and not only what is read from it


@dataclass
class Run:
    name: str
    status: Status
    reason: str = ""
    model: Model | None = None
    fit: Any = None  # as the framework or the user's function gave it
    applied: Applied | None = None
    folder: Path | None = None
    reused: bool = False

    @classmethod
    def of(cls, name: str, model: Model, fit: Any, **more: Any) -> "Run":
        read = model.read
        if "observations" not in read:
            return cls(name, Status.FAILED, "it returned no fit", **more)
        failed = read.findings["code"] == "fit_not_converged"
        if model.facts.converged is False or failed.any():
            return cls(name, Status.NOT_CONVERGED, "the model did not converge", model, fit, **more)
        return cls(name, Status.DONE, "", model, fit, **more)

    @property
    def observations(self) -> pd.DataFrame:
        assert self.model
        return self.model.read["observations"]

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """The stock by year. A fit table may carry it as further columns."""
        tables = self.model.read.tables if self.model else {}
        table = tables.get("trajectory", tables.get("observations", pd.DataFrame()))
        columns = TRAJECTORY + [name for name in _WHERE_KNOWN if name in table]
        numbers = table.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").astype(float)
        by_year: pd.DataFrame = numbers.groupby("year", as_index=False).first()
        return by_year.dropna(how="all", subset=columns[1:])

    @property
    def facts(self) -> FitFacts:
        return self.model.facts if self.model else FitFacts()

    def fact(self, name: str) -> float:
        """The objective, parameter_count or gradient, or NaN. A fit table may have the column."""
        if self.model is None:
            return float("nan")
        value = getattr(self.facts, name)
        if value is None and name in self.observations:
            value = pd.to_numeric(self.observations[name], errors="coerce").iloc[0]
        return float("nan") if value is None else float(value)

    @property
    def aic(self) -> float:
        return 2 * (self.fact("objective") + self.fact("parameter_count"))

    @property
    def on_bounds(self) -> list[str]:
        return list(self.facts.on_bounds or ())

    @property
    def variances_at_zero(self) -> list[str]:
        return list(self.facts.variances_at_zero or ())


def runs_table(runs: Sequence[Run]) -> pd.DataFrame:
    rows = [
        {
            "run": run.name,
            "status": str(run.status),
            **{name: run.fact(name) for name in _FACTS},
            "on_bounds": ", ".join(run.on_bounds) or None,
            "variances_at_zero": ", ".join(run.variances_at_zero) or None,
            "reason": run.reason or None,
        }
        for run in runs
    ]
    return pd.DataFrame(rows).astype(
        dict.fromkeys(("on_bounds", "variances_at_zero", "reason"), object)
    )


def reuse_findings(runs: Sequence[Run]) -> list[Finding]:
    if not (reused := sum(run.reused for run in runs)):
        return []
    message = (
        f"{reused} of the runs had finished earlier, on the same input and by the same program, "
        "and were reused."
    )
    return [Finding("note", "runs_reused", "runs", message)]


def zero_variance_findings(name: str, run: Run, base: Run) -> list[Finding]:
    names = [one for one in run.variances_at_zero if one not in base.variances_at_zero]
    if not names or run.status != Status.DONE:
        return []
    message = f"This run estimates {listing(names)} as zero, so it needs no such variance."
    return [Finding("note", "variance_at_zero", name, message)]
