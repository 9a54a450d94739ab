"""The parts of BAM's .rdat file. Each stock has its own code, so any part may be absent."""

import math
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.frameworks import r_text

_MISSING = -99999  # what older files have for NA


class Output:
    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        parts = r_text.parse(text, origin)
        self.parts: dict[str, Any] = parts if isinstance(parts, dict) else {}
        table = self.parts.get("t.series")
        if not isinstance(table, pd.DataFrame) or "year" not in table or table.empty:
            raise self.refuse("there is no table t.series with a column year")
        self._by_year = table.reset_index(drop=True)
        year = self.column("year")
        whole = year.between(0, 9999) & (year % 1 == 0)
        if not whole.all() or (year.diff().iloc[1:] != 1).any():
            raise self.refuse("the years of t.series do not follow one another")
        self.names = [str(name) for name in table]
        # Many models add the year after the last, with only the stock at its start.
        self.in_model = ~(year > self.number("endyr"))

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.origin}: {problem}. Give the .rdat file as BAM wrote it.")

    def column(self, name: str) -> pd.Series:
        """A column of t.series, which is all NaN if the file lacks it."""
        if name not in self._by_year:
            return pd.Series(math.nan, self._by_year.index)
        values = self._by_year[name]
        if not isinstance(values, pd.Series) or values.dtype != float or np.isinf(values).any():
            raise self.refuse(f"the column {name} of t.series has values that are not numbers")
        return values.mask(values == _MISSING)

    def number(self, name: str) -> float:
        """An entry of like or parms, or NaN."""
        for part in (self.parts.get("like"), self.parts.get("parms")):
            if isinstance(part, dict | pd.Series) and name in part:
                values = np.ravel(np.asarray(part[name], object))
                if len(values) == 1 and isinstance(values[0], float) and math.isfinite(values[0]):
                    return float(values[0])
        return math.nan

    def is_search_limit(self, name: str) -> bool:
        """BAM seeks a reference F on a grid, and takes the last value if it lies beyond."""
        grid = self.parts.get("eq.series")
        if not isinstance(grid, pd.DataFrame) or "F.eq" not in grid:
            return False
        largest = pd.to_numeric(grid["F.eq"], errors="coerce").max()
        return math.isclose(self.number(name), largest, rel_tol=1e-6)

    def on_bounds(self) -> list[str]:
        """Estimates within 1% of their range from a bound.

        A column of parm.cons has the start, the bounds, the phase, the prior and the estimate.
        """
        table = self.parts.get("parm.cons")
        if not isinstance(table, pd.DataFrame) or len(table) != 8:
            return []
        table = table.select_dtypes(float)
        low, high, phase, value = (table.iloc[row] for row in (1, 2, 3, 7))
        near = np.minimum(value - low, high - value) < 0.01 * (high - low)
        return [str(name) for name in table.columns[near & (phase > 0)]]
