"""What a Stock Synthesis report says of the run as a whole, and of the stock by year.

Custom output may leave any of it out, so what is missing or unreadable is None or empty.
"""

import math
import re
from pathlib import Path

import pandas as pd

from catchq.core.facts import FitFacts
from catchq.frameworks.stock_synthesis.inputs import existing
from catchq.frameworks.stock_synthesis.parameters import near_bounds
from catchq.frameworks.text_model import LARGEST_GRADIENT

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
_LONGEST_ERROR = 400


def facts(text: str, parameters: pd.DataFrame, floating: int = 0) -> FitFacts:
    """A run that took no step prints a gradient of 0, which says nothing of convergence.

    The program does not count the `floating` Qs, which it solves for, as parameters.
    """
    count, near = number_after(text, "Active_count:?"), near_bounds(parameters)
    gradient = number_after(text, "Convergence_Level:") or None
    slopes, at_zero = parameters["gradient"].abs(), near.index[near["at_zero"]]
    if gradient and math.isclose(slopes[at_zero].max(), gradient, rel_tol=1e-3):
        gradient = float(slopes.drop(at_zero).max())  # a variance at zero need not be level
    basis = _f_basis(text)
    return FitFacts(
        converged=None if gradient is None else gradient <= LARGEST_GRADIENT,
        reported_objective=number_after(text, "TOTAL"),
        parameter_count=None if count is None else int(count) + floating,
        gradient=gradient,
        on_bounds=list(near["label"][~near["at_zero"]]),
        variances_at_zero=list(near["label"][near["at_zero"]]),
        biomass_label="SSB",  # which may be in eggs
        f_label=_f_label(basis, is_ratio=_f_denominator(basis, _derived(text)) is None),
    )


def error_in(folder: Path) -> str:
    """The fatal warning, which older versions only put last in the file."""
    for path in existing(folder, "warning.sso"):
        text = path.read_text(errors="replace")
        if found := re.search(r"(?ims)(?:fatal error!\s*|^\W*(?=error\b))(.+)", text):
            return " ".join(found[1].split())[:_LONGEST_ERROR]
    return ""


def trajectory(text: str) -> pd.DataFrame:
    """The model's years, without the forecast or peeled years, and any ratios to MSY."""
    series = _spawning_biomass(text)
    by_area = series[series["era"] == "TIME"].groupby("year")["biomass"]
    biomass = by_area.sum().where(by_area.count() == by_area.size())
    if retro_year := number_after(text, "Retro_year:"):
        biomass = biomass[biomass.index <= retro_year]
    virgin = series["biomass"][series["era"] == "VIRG"].sum(skipna=False) or math.nan
    derived, basis = _derived(text), _f_basis(text)

    def by_year(name: str) -> pd.Series:
        return pd.Series({y: derived.get(f"{name}_{y}") for y in biomass.index}, dtype=float)

    reported = by_year("F") * (math.nan if "no_F_report" in basis else 1)
    if ";log" in basis:
        reported = reported.map(math.exp)
    f = reported * (_f_denominator(basis, derived) or 1)
    table = pd.DataFrame({"biomass": biomass, "f": f, "depletion": biomass / virgin})
    if _after(text, "B_ratio_denominator:") == "100%*B_MSY":
        table["b_bmsy"] = by_year("Bratio")
    if basis.startswith("(F)/(Fmsy)"):
        table["f_fmsy"] = reported
    table = table.dropna(how="all", subset=["biomass", "f"])
    return table.rename_axis("year").reset_index().astype({"year": int})


def _spawning_biomass(text: str) -> pd.DataFrame:
    """The rows of TIME_SERIES in the spawning season, one for each area and year."""
    pattern = r"\n *\d+ (\d+) (VIRG|TIME) +\d+ +\S+ +\S+ +([^\s_]+)"
    rows = [(int(y), era, _number(b)) for y, era, b in re.findall(pattern, _series_part(text))]
    table = pd.DataFrame(rows, columns=["year", "era", "biomass"])
    return table.astype({"year": int, "biomass": float})


def _derived(text: str) -> dict[str, float | None]:
    """The derived quantities, or none where they were not worked out, as after -mcmc."""
    found = re.findall(r"\n ?(\w+) +(\S+)", _section(text, "DERIVED_QUANTITIES"))
    values = {name: _number(value) for name, value in found}
    known = any(value for name, value in values.items() if re.fullmatch(r"S[SP]B_\d+", name))
    return values if known else {}


def _f_denominator(basis: str, derived: dict[str, float | None]) -> float | None:
    """What the program divided F by, if the report has it."""
    for pattern, names in _F_DENOMINATORS.items():
        if re.match(pattern, basis):
            found = (derived.get(f"{f}_{name}") for f in ("annF", "Fstd") for name in names)
            return next((value for value in found if value and value > 0), None)
    return None if basis.startswith("(F)/") else 1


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


def _f_label(basis: str, is_ratio: bool) -> str | None:
    """From, for example, (F)/(F40%SPR);_with_F=Z-M;_for_ages_20_23."""
    units = re.search(r"with_F=([^;]+)", basis)
    if not units:
        return None
    meaning = _F_UNITS.get(units[1], units[1])
    if ages := re.search(r"for_ages_(unweighted_)?(\d+)_(\d+)", basis):
        mean = "unweighted mean" if ages[1] else "mean"
        meaning = f"{mean} of ages {ages[2]} to {ages[3]}"
    ratio = re.match(r"\(F\)/\((.+?)\)", basis)
    name = f"F/{ratio[1].replace('_', ' ')}" if ratio and is_ratio else "F"
    if years := re.search(r";multi: ?(\d+)", basis):
        average = "a geometric mean" if ";log" in basis else "averaged"
        meaning += f", {average} over {years[1]} years"
    return f"{name} ({meaning})"


def number_after(text: str, keyword: str) -> float | None:
    return _number(_after(text, keyword))


def _after(text: str, keyword: str) -> str:
    found = re.search(rf"\n ?{keyword} +([^\r\n]*)", text)
    return found[1].strip() if found else ""


def _number(text: str) -> float | None:
    try:
        value = float(text.split()[0])
    except (ValueError, IndexError):
        return None
    return value if math.isfinite(value) else None
