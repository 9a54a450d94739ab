"""What the analysis, the bootstrap and the reruns need of a way to estimate F."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from catchq.core.findings import Finding
from catchq.core.groups import Tables
from catchq.tuning.fleets import Series
from catchq.tuning.stock import Stock

Facts = dict[str, object]  # part of one row of a table, by column
Quantities = dict[str, np.ndarray]
MULTIPLIERS = (0.5, 0.75, 1.0, 1.25, 1.5)  # of F at the oldest ages


class Status(StrEnum):
    CONVERGED = "converged"
    NOT_CONVERGED = "not_converged"
    NOT_IDENTIFIABLE = "not_identifiable"
    NOT_ANNUAL = "not_annual"
    NOT_RUN = "not_run"


class Basis(StrEnum):
    """Where an age's F in the last year comes from."""

    TUNED = "tuned"
    RECENT_SELECTION = "recent_selection"
    MEAN_NUMBERS = "mean_numbers"
    OLDEST_AGE = "oldest_age"
    INPUT = "input"


class Description(NamedTuple):
    tables: Tables
    findings: list[Finding]
    facts: Facts  # for the stock's row in `stocks`


class Fitted(Protocol):
    """One estimate for one stock."""

    @property
    def summary(self) -> Quantities:
        """`mean_f`, `ssb` and `recruits`, by year."""

    @property
    def active(self) -> np.ndarray:
        """By series, whether it has a say in the last year's F."""

    def without(self, fleet: str) -> Quantities | None:
        """The last year of `summary` without a fleet, if it can be predicted with no refit."""

    def describe(self) -> Description:
        """Its own tables, with limits. Only the full run is described, so this may be slow."""


class Estimator(Protocol):
    def fit(self, stock: Stock, series: Series) -> Fitted:
        """Raises CannotAnalyse, with a Status as its code, where there is no answer."""

    def for_reruns(self, full: Fitted) -> "Estimator":
        """Itself, or one that saves time by starting from the full run."""

    def rules(self, stock: Stock, series: Series) -> Facts:
        """The columns of `stocks` that hold whether or not the fit succeeds."""

    def methods(self, series: Series) -> dict[str, "Estimator"]:
        """The methods to compare, by name. Those that come to the same are one object."""

    def assumptions(self, stock: Stock) -> list[tuple[Facts, Stock]]:
        """The stock under each assumption of `sensitivity`, with the columns that name it."""


class Resampling(NamedTuple):
    """What an estimator with no intervals of its own gives the bootstrap.

    `refit` takes log indices by series, year and replicate, and errors in the estimator's rules by
    rule and replicate. It returns quantities, with the replicates that converged on the last axis.
    Among them, `at_limit` marks those in which F ran to a bound.
    """

    expected: np.ndarray  # log index, by series and year
    residuals: np.ndarray  # likewise; each row's sum of squares estimates its variance
    df: np.ndarray  # of that estimate, by series
    rule_residuals: np.ndarray  # scaled likewise, by rule and by year up to the last but one
    refit: Callable[[np.ndarray, np.ndarray], Quantities]
