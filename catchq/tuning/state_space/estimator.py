"""The state-space model as an estimator."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from catchq.core.groups import Tables
from catchq.tables.fleet_kind import FleetKind
from catchq.tuning.estimator import MULTIPLIERS, Description, Estimator, Facts, Fitted, Quantities
from catchq.tuning.fleets import Series
from catchq.tuning.settings import STATE_SPACE, Settings
from catchq.tuning.state_space import drift, hindcast, tables, what_if
from catchq.tuning.state_space.findings import model_findings
from catchq.tuning.state_space.fit import Fit, fit_series
from catchq.tuning.stock import Stock, summarise_stock


@dataclass(frozen=True, eq=False)
class StateSpace:
    settings: Settings
    others: Mapping[str, Estimator] = field(default_factory=dict)  # to compare with
    like: Fit | None = None

    def fit(self, stock: Stock, series: Series) -> "FittedStateSpace":
        commercial = set(series.fleet[series.kind == FleetKind.CPUE])
        drifting = (commercial | set(self.settings.drift)) - set(self.settings.constant)
        fit, active = fit_series(stock, series, drifting, self.like)
        return FittedStateSpace(fit, series, active, replace(self, like=fit))

    def for_reruns(self, full: Fitted) -> Estimator:
        assert isinstance(full, FittedStateSpace)
        return full.estimator

    def rules(self, stock: Stock, series: Series) -> Facts:
        times = f"{stock.oldest_ratio:g} times " * (stock.oldest_ratio != 1)
        return {
            "method_used": STATE_SPACE,
            "oldest_age": stock.ages[-1],
            "oldest_f": f"near {times}that of age {stock.ages[-2]}",
            "combine": "precision",
        }

    def methods(self, series: Series) -> dict[str, Estimator]:
        return {"auto": self, STATE_SPACE: self, **self.others}

    def assumptions(self, stock: Stock) -> list[tuple[Facts, Stock]]:
        """The prior for F at the last age, as a share of F at the one before, is multiplied."""
        ratios = {multiplier: stock.oldest_ratio * multiplier for multiplier in MULTIPLIERS}
        return [
            (
                {"multiplier": multiplier, "oldest_ratio": ratio},
                stock if multiplier == 1 else replace(stock, oldest_ratio=ratio),
            )
            for multiplier, ratio in ratios.items()
        ]


@dataclass(frozen=True)
class FittedStateSpace:
    fit: Fit
    series: Series  # with those that were too short to use
    active: np.ndarray
    estimator: StateSpace  # which starts from this fit

    @cached_property
    def summary(self) -> Quantities:
        found = summarise_stock(self.fit.model.stock, self.fit.n[..., None], self.fit.f[..., None])
        return {name: values[:, 0] for name, values in found.items()}

    def without(self, fleet: str) -> Quantities | None:
        if (change := what_if.without(self.fit, fleet)) is None:
            return None
        factors = zip(self.fit.slopes, np.exp(np.nan_to_num(change)), strict=True)
        return {name: self.summary[name][-1:] * factor for name, factor in factors}

    def describe(self) -> Description:
        fit, settings = self.fit, self.estimator.settings
        found: Tables = {
            **tables.of_stock(fit, self.summary),
            "catchability": tables.catchability(fit),
            "fleet_estimates": tables.fleet_estimates(fit),
            **tables.year_effects(fit),
            "errors": tables.errors(fit),
            **drift.tables(fit, settings.sensitivity),
        }
        findings = list(model_findings(fit, self.series, self.active, found))
        if settings.hindcast:
            predicted, more = hindcast.predict(fit, settings.hindcast)
            found, findings = found | predicted, findings + more
        return Description(found, findings, {"replicates": 0})
