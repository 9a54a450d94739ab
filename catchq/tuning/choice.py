"""Chooses a stock's estimator, and prepares the data by that estimator's rules."""

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse
from catchq.tables.fleet_kind import FleetKind
from catchq.tuning.catches import prepare_stock
from catchq.tuning.estimator import Estimator, Fitted
from catchq.tuning.fleets import Series, prepare_series
from catchq.tuning.settings import STATE_SPACE, VPA, Settings
from catchq.tuning.state_space.estimator import StateSpace
from catchq.tuning.stock import Stock
from catchq.tuning.vpa.estimator import Vpa


class Prepared(NamedTuple):
    stock: Stock
    series: Series
    findings: list[Finding]


def prepare(catch: pd.DataFrame, fleets: pd.DataFrame, settings: Settings) -> Prepared:
    stock, findings = prepare_stock(catch, settings)
    series, more = prepare_series(fleets, stock, settings)
    return Prepared(stock, series, findings + more)


def for_state_space(
    catch: pd.DataFrame, fleets: pd.DataFrame, settings: Settings
) -> Prepared | None:
    """With auto, it is for a stock that a survey tunes and whose F is no input."""
    if settings.method != "auto":
        return None
    with contextlib.suppress(CannotAnalyse):  # the VPA's own preparation then says why
        found = prepare(catch, fleets, replace(settings, method=STATE_SPACE))
        if (found.series.kind == FleetKind.SURVEY).any() and np.isnan(found.stock.f_input).all():
            return found
    return None


def state_space(
    catch: pd.DataFrame, fleets: pd.DataFrame, stock: Stock, settings: Settings
) -> StateSpace:
    """The model, with the VPA's methods to compare it with, where those can be run."""
    ages = stock.ages[stock.mean_f_ages]
    for_vpa = replace(settings, method=VPA, mean_f_ages=(int(ages[0]), int(ages[-1])))
    others: dict[str, Estimator] = {}
    with contextlib.suppress(CannotAnalyse):
        if settings.retro:
            own = prepare(catch, fleets, for_vpa)
            methods = Vpa(for_vpa).methods(own.series)
            apart = {id(vpa): _OnOwnData(vpa.settings, own) for vpa in methods.values()}  # type: ignore[attr-defined]
            others = {
                VPA if name == "auto" else name: apart[id(vpa)] for name, vpa in methods.items()
            }
    return StateSpace(settings, others)


@dataclass(frozen=True, eq=False)
class _OnOwnData(Vpa):
    """A VPA has rules of its own for gaps and ages, so it takes only the last year from a peel."""

    own: Prepared

    def fit(self, stock: Stock, series: Series) -> Fitted:
        peel = int(self.own.stock.years[-1] - stock.years[-1])
        years = len(self.own.stock.years) - peel
        if peel < 0 or years < 2:
            raise CannotAnalyse("not_run", "The VPA does not cover these years.", "")
        return super().fit(
            self.own.stock.peeled(peel), self.own.series.take(slice(None), slice(years))
        )
