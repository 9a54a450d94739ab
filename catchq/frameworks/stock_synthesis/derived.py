"""The derived quantities of a report, with their SDs, and what its measure of F means."""

import math
import re

import numpy as np
import pandas as pd

from catchq.frameworks.stock_synthesis.values import after, number

_F_UNITS = {
    "Exploit(bio)": "exploitation rate by biomass",
    "Exploit(num)": "exploitation rate by numbers",
    "sum(full_Fs)": "sum of the fleets' apical F",
}
_F_DENOMINATORS = {
    r"\(F\)/\(Fmsy": ("MSY",),
    r"\(F\)/\(F[\d.]+%SPR": ("SPR", "SPRtgt"),
    r"\(F\)/\(F_at_B": ("Btgt", "F01"),
}


class Derived:
    """There are none where they were not worked out, as after -mcmc.

    `rows` are in the report's order. An index's label may repeat, and then the first one counts.
    """

    def __init__(self, text: str) -> None:
        section = re.sub(r"\n ?SPB_", "\nSSB_", _section(text))
        found = re.findall(r"\n ?(\S+) +(\S+) *(\S*)", section)
        cells = [(name, number(x), number(sd)) for name, x, sd in found]
        known = any(value for name, value, _ in cells if re.fullmatch(r"SSB_\d+", name))
        rows = pd.DataFrame(cells if known else [], columns=["label", "value", "sd"])
        self.rows = rows.astype({"value": float, "sd": float})
        self._first = self.rows.drop_duplicates("label").set_index("label")
        self.f_basis = after(text, "F_(?:std_report|report|std)_basis:")

    def value(self, label: str) -> float:
        return float(self._first["value"].get(label, math.nan))

    def by_year(self, name: str, years: pd.Index) -> pd.DataFrame:
        """The value, and the SD of its log, which is NaN without a Hessian."""
        rows = self._first.reindex([f"{name}_{year}" for year in years]).set_axis(years)
        value, sd = rows["value"], rows["sd"].where(rows["sd"] > 0)
        if name == "F" and "no_F_report" in self.f_basis:
            value = sd = value * math.nan
        if self.is_logged(name):
            return pd.DataFrame({"value": np.exp(value), "sd_log": sd})
        return pd.DataFrame({"value": value, "sd_log": sd / value.where(value > 0)})

    def years(self, name: str) -> pd.Index:
        found = (re.fullmatch(rf"{name}_(\d+)", label) for label in self._first.index)
        return pd.Index([int(year[1]) for year in found if year], dtype=int)

    def is_logged(self, name: str) -> bool:
        return name == "F" and ";log" in self.f_basis

    @property
    def f_denominator(self) -> str | None:
        """The label of what the program divided F by, if it did and the report has it."""
        for pattern, names in _F_DENOMINATORS.items():
            if re.match(pattern, self.f_basis):
                labels = (f"{f}_{name}" for f in ("annF", "Fstd") for name in names)
                return next((label for label in labels if self.value(label) > 0), None)
        return None

    @property
    def f_label(self) -> str | None:
        """From, for example, (F)/(F40%SPR);_with_F=Z-M;_for_ages_20_23."""
        basis = self.f_basis
        units = re.search(r"with_F=([^;]+)", basis)
        if not units:
            return None
        meaning = _F_UNITS.get(units[1], units[1])
        if ages := re.search(r"for_ages_(unweighted_)?(\d+)_(\d+)", basis):
            mean = "unweighted mean" if ages[1] else "mean"
            meaning = f"{mean} of ages {ages[2]} to {ages[3]}"
        ratio = re.match(r"\(F\)/\((.+?)\)", basis)
        name = f"F/{ratio[1].replace('_', ' ')}" if ratio and not self.f_denominator else "F"
        if years := re.search(r";multi: ?(\d+)", basis):
            average = "a geometric mean" if ";log" in basis else "averaged"
            meaning += f", {average} over {years[1]} years"
        return f"{name} ({meaning})"


def _section(text: str) -> str:
    """From the keyword to the blank line that follows its first row of spawning biomass."""
    start = re.search(r"\n ?DERIVED_QUANTITIES\s", text)
    first = start and re.compile(r"\n ?S[SP]B_").search(text, start.start())
    if not start or not first:
        return ""
    end = re.compile(r"\n\s*\n").search(text, first.end())
    return text[start.start() : end.start() if end else None]
