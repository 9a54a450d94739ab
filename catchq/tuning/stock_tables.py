"""The tables about the stock that every estimator gives."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from catchq.core.groups import Tables
from catchq.tuning.estimator import Quantities, Status
from catchq.tuning.stock import Stock

Limits = Callable[[str, np.ndarray], tuple[np.ndarray, np.ndarray]]  # of a quantity's estimate


def stock_tables(
    stock: Stock,
    n: np.ndarray,
    f: np.ndarray,
    summary: Quantities,
    limits: Limits,
    basis: np.ndarray | str,
) -> Tables:
    """`n` and `f` are by year and age. Limits are asked for their last year, and for `summary`."""

    def with_limits(quantities: Quantities) -> Quantities:
        columns: Quantities = {}
        for name, estimate in quantities.items():
            low, high = limits(name, estimate)
            columns |= {name: estimate, f"{name}_low": low, f"{name}_high": high}
        return columns

    years, ages = stock.years, stock.ages
    last = {"year": years[-1], "basis": basis, "status": Status.CONVERGED.value}
    cells = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    return {
        "terminal": pd.DataFrame({"age": ages, **with_limits({"f": f[-1], "n": n[-1]}), **last}),
        "estimates": pd.DataFrame({**cells, "n": n.ravel(), "f": f.ravel()}),
        "summary": pd.DataFrame({"year": years, **with_limits(summary)}),
    }
