"""What a Stock Synthesis report says of the run as a whole, and of the stock by year.

Custom output may leave any of it out, so what is missing or unreadable is None or empty.
"""

import math
import re
from typing import Any

import pandas as pd

from catchq.frameworks.stock_synthesis.parameters import near_bounds
from catchq.frameworks.text_model import LARGEST_GRADIENT

_F_UNITS = {
    "Exploit(bio)": "exploitation rate by biomass",
    "Exploit(num)": "exploitation rate by numbers",
    "sum(full_Fs)": "sum of the fleets' apical F",
}


def facts(text: str, parameters: pd.DataFrame, floating: int = 0) -> dict[str, Any]:
    """A run that took no step prints a gradient of 0, which says nothing of convergence.

    The program does not count the `floating` Qs, which it solves for, as parameters.
    """
    gradient = _number(_after(text, "Convergence_Level:")) or None
    count = _number(_after(text, "Active_count:?"))
    return {
        "converged": None if gradient is None else gradient <= LARGEST_GRADIENT,
        "objective": _number(_after(text, "TOTAL")),
        "parameter_count": None if count is None else int(count) + floating,
        "gradient": gradient,
        "on_bounds": list(near_bounds(parameters)["label"]),
        "biomass_label": "SSB",  # which may be in eggs
        "f_label": _f_label(_f_basis(text)),
    }


def trajectory(text: str) -> pd.DataFrame:
    """The model's years, without the forecast or peeled years, and any ratios to MSY."""
    years = sorted({int(year) for year in re.findall(r"\n *\d+ (\d+) TIME ", _series_part(text))})
    if retro_year := _number(_after(text, "Retro_year:")):
        years = [year for year in years if year <= retro_year]
    derived = _section(text, "DERIVED_QUANTITIES")
    values = dict(re.findall(r"\n ?((?:S[SP]B|F|Bratio)_\w+) +(\S+)", derived))

    def by_year(*names: str) -> pd.Series:
        found = [next((values[k] for n in names if (k := f"{n}_{y}") in values), "") for y in years]
        return pd.Series(list(map(_number, found)), dtype=float)

    biomass, f = by_year("SSB", "SPB"), by_year("F")
    virgin = _number(values.get("SSB_Virgin") or values.get("SPB_Virgin", "")) or math.nan
    table = pd.DataFrame({"year": years, "biomass": biomass, "f": f, "depletion": biomass / virgin})
    basis = _f_basis(derived)
    if "no_F_report" in basis:
        table["f"] = math.nan
    if _after(derived, "B_ratio_denominator:") == "100%*B_MSY":
        table["b_bmsy"] = by_year("Bratio")
    if basis.startswith("(F)/(Fmsy)") and not re.search(";log|;multi", basis):
        table["f_fmsy"] = table["f"]
    return table.dropna(how="all", subset=["biomass", "f"]).astype({"year": int})


def _section(text: str, keyword: str) -> str:
    """From the keyword to the blank line that follows its first row of spawning biomass."""
    start = re.search(rf"\n ?{keyword}\s", text)
    first = start and re.compile(r"\n ?S[SP]B_").search(text, start.start())
    if not start or not first:
        return ""
    end = re.compile(r"\n\s*\n").search(text, first.end())
    return text[start.start() : end.start() if end else None]


def _series_part(text: str) -> str:
    start = re.search(r"\n ?TIME_SERIES\s", text)
    if not start:
        return ""
    end = re.compile(r"\n ?SPR_(?:SERIES|series)").search(text, start.end())
    return text[start.start() : end.start() if end else None]


def _f_basis(text: str) -> str:
    return _after(text, "F_(?:std_report|report|std)_basis:")


def _f_label(basis: str) -> str | None:
    """From, for example, (F)/(F40%SPR);_with_F=Z-M;_for_ages_20_23."""
    units = re.search(r"with_F=([^;]+)", basis)
    if not units:
        return None
    meaning = _F_UNITS.get(units[1], units[1])
    if ages := re.search(r"for_ages_(unweighted_)?(\d+)_(\d+)", basis):
        mean = "unweighted mean" if ages[1] else "mean"
        meaning = f"{mean} of ages {ages[2]} to {ages[3]}"
    ratio = re.match(r"\(F\)/\((.+?)\)", basis)
    name = f"F/{ratio[1].replace('_', ' ')}" if ratio else "F"
    if years := re.search(r";multi: ?(\d+)", basis):
        meaning += f", averaged over {years[1]} years"
    return f"log {name} ({meaning})" if ";log" in basis else f"{name} ({meaning})"


def _after(text: str, keyword: str) -> str:
    found = re.search(rf"\n ?{keyword} +([^\r\n]*)", text)
    return found[1].strip() if found else ""


def _number(text: str) -> float | None:
    try:
        value = float(text.split()[0])
    except (ValueError, IndexError):
        return None
    return value if math.isfinite(value) else None
