"""The edits that are asked for: advice, values of the user's own, and how to take them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.frameworks.plan import Choices
from catchq.frameworks.protocol import Edit


@dataclass(frozen=True)
class Own:
    """Values of the user's choosing, by series."""

    cv: Mapping[str, float] = field(default_factory=dict)
    sd_log: Mapping[str, float] = field(default_factory=dict)
    added_cv: Mapping[str, float] = field(default_factory=dict)
    free_sd: Sequence[str] = ()
    beta: Mapping[str, float] = field(default_factory=dict)
    observed: Sequence[float] = ()  # for each of the fit's rows; NaN leaves one as it is
    hidden: Sequence[bool] = ()  # for each of the fit's rows: leave it out, but predict it
    drop: Sequence[str] = ()
    split_q: Mapping[str, int | Sequence[int]] = field(default_factory=dict)
    drift_q: Sequence[str] = ()
    correlate_ages: Sequence[str] = ()
    split_sd: Sequence[str] = ()
    free_power: Sequence[str] = ()
    peel: int = 0
    sd_report: bool = False  # a refit that catchq runs then computes a Hessian too
    covariate: Sequence[float] = ()  # of log q, for each of the fit's rows; NaN for none
    weight: Mapping[str, float] = field(default_factory=dict)  # as a multiple of the present one


@dataclass(frozen=True)
class Edits:
    advice: Sequence[Result] = ()
    own: Own = field(default_factory=Own)
    choices: Choices = field(default_factory=Choices)
    groupings: pd.DataFrame | None = None  # the model's table, with other keys and starting values

    @classmethod
    def from_options(cls, advice: Sequence[Result], options: Mapping[str, Any]) -> "Edits":
        """From the checked options of `apply`."""

        def given(kind: type[Own] | type[Choices]) -> dict[str, Any]:
            names = (item.name for item in fields(kind))
            return {name: options[name] for name in names if options.get(name)}

        return cls(advice, Own(**given(Own)), Choices(**given(Choices)))

    def of(self, analysis: str) -> list[Result]:
        return [result for result in self.advice if result.analysis == analysis]

    @property
    def kinds(self) -> set[Edit]:
        """The kinds of edit that have no equivalent, so that a framework must make or refuse."""
        own, tables = self.own, [result["advice"] for result in self.of("read")]
        downweights = self.of("extremes") and self.choices.extreme_years != "drop"
        advised = self.of("variance") or (self.of("cv") and not self.choices.remedies)
        sets_error = own.cv or own.sd_log or own.added_cv or own.weight or advised
        asked = {
            Edit.SET_ERROR: sets_error
            or downweights
            or any({"cv", "sd_log", "added_cv"} & set(table) for table in tables),
            Edit.FREE_ERROR: own.free_sd,
            Edit.REPLACE_OBSERVATIONS: own.observed,
            Edit.DROP_YEARS: own.hidden,
            Edit.POWER: own.free_power,
            Edit.REGROUP: self.groupings is not None,
            Edit.PEEL: own.peel,
            Edit.SD_REPORT: own.sd_report,
        }
        return {edit for edit, is_asked in asked.items() if is_asked}
