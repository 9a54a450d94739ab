"""What an index can measure. Each is a weighted sum over ages, of N, of F or of their product."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from catchq.tuning.stock import Stock

AT_AGE = ""


class Measure(StrEnum):
    SSB = "ssb"
    BIOMASS = "biomass"
    EXPLOITABLE = "exploitable"
    NUMBERS = "numbers"  # with an age, at that age and over
    CATCH = "catch"
    TOTAL_CATCH = "total_catch"  # whose q is 1
    F = "f"


class Form(NamedTuple):
    n: int = 1  # the power of N
    f: int = 0  # and of F
    selection: bool = False  # whether F is taken as a share of its sum over ages
    season: tuple[float, float] | None = None  # in place of the fleet's
    needs: str = ""  # in every cell of the catch table


_CATCH = Form(f=1, season=(0, 1), needs="catch_weight")  # F times the year's mean N
FORMS: dict[str, Form] = {
    AT_AGE: Form(),
    Measure.SSB: Form(needs="stock_weight and maturity"),
    Measure.BIOMASS: Form(needs="stock_weight"),
    Measure.EXPLOITABLE: Form(f=1, selection=True, needs="catch_weight"),
    Measure.NUMBERS: Form(),
    Measure.CATCH: _CATCH,
    Measure.TOTAL_CATCH: _CATCH,
    Measure.F: Form(n=0, f=1, season=(0, 0)),
}


def weights(measure: str, stock: Stock) -> np.ndarray:
    """By year and age. They are missing where the input lacks what the measure needs."""
    weight = np.ones(stock.catch.shape)
    if measure == Measure.SSB:
        weight = np.where(stock.maturity == 0, 0, stock.weight * stock.maturity)
    elif measure == Measure.BIOMASS:
        weight = stock.weight
    elif measure == Measure.F:
        weight[:] = 0
        weight[:, stock.mean_f_ages] = 1 / len(stock.ages[stock.mean_f_ages])
    elif FORMS[measure].f:
        weight = np.where(np.isnan(stock.catch_weight) & ~(stock.catch > 0), 0, stock.catch_weight)
    return weight
