"""The catch of the model's own forecast, in the first year that its input does not fix."""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import pandas as pd

from catchq.core.text import listing
from catchq.frameworks.stock_synthesis.derived import Derived
from catchq.frameworks.stock_synthesis.inputs import existing, report_prefix
from catchq.frameworks.stock_synthesis.values import number, time_series
from catchq.frameworks.text_file import TextFile
from catchq.stats.lognormal import limits_of

_END, _GIVEN_AS_F = -9999, 99
_FIXED_SD = 0.01  # on the log scale. Discards and numbers leave a fixed catch a little


def first_free_catch(text: str, derived: Derived, report: Path) -> pd.DataFrame:
    """One row, or none. Without forecast.ss, only a Hessian shows which catches are fixed."""
    catches = derived.by_year("ForeCatch", derived.years("ForeCatch"))
    files = existing(report.parent, report_prefix(report) + "forecast.ss")
    if files and files[0].stat().st_size and len(catches):
        free = ~catches.index.isin(_fixed_years(text, _given_catches(TextFile(files[0]))))
    else:
        free = (catches["sd_log"] > _FIXED_SD).to_numpy()
    first = catches[free].head(1)
    basis = "the dead catch in the model's own forecast"
    if len(earlier := catches.index[catches.index < first.index.min()]):
        basis += f", after fixed catches in {listing(earlier)}"
    low, high = limits_of(first["value"], first["sd_log"])
    columns = {"catch": first["value"], "catch_low": low, "catch_high": high, "basis": basis}
    return pd.DataFrame(columns).rename_axis("year").reset_index()


def _given_catches(file: TextFile) -> set[tuple[float, ...]]:
    """The year, season and fleet of each. They are the file's last table, after their basis."""
    values = [file.numbers(line) for line in file.filled]
    end = max((at for at, row in enumerate(values) if row[:1] == [_END]), default=0)
    rows = list(takewhile(lambda row: len(row) in (4, 5), values[:end][::-1]))
    basis = values[end - len(rows) - 1] if rows else []
    return {tuple(row[:3]) for row in rows if _GIVEN_AS_F not in (*basis, *row[4:])}


def _fixed_years(text: str, given: set[tuple[float, ...]]) -> Sequence[float]:
    """Those in which given catches are most of the total, since a bycatch may always be given."""
    lines = time_series(text).splitlines() if given else []
    header = next((line.split() for line in lines if "dead(B):_" in line), [])
    fleets = {at: name.split("_")[-1] for at, name in enumerate(header) if "dead(B):_" in name}
    excess = {year: 0.0 for year, *_ in given}
    for cells in (line.split() for line in lines if " FORE " in line):
        year, season = float(cells[1]), float(cells[3])
        for at, fleet in fleets.items():
            if year in excess:
                sign = 1 if (year, season, float(fleet)) in given else -1
                excess[year] += sign * (number("".join(cells[at : at + 1])) or 0)
    return [year for year, amount in excess.items() if amount >= 0]
