"""What a Stock Synthesis report says of the run as a whole, and of the stock by year.

Custom output may leave any of it out, so what is missing or unreadable is None or empty.
"""

import math
import re
from pathlib import Path

import pandas as pd

from catchq.core.facts import FitFacts
from catchq.frameworks.stock_synthesis.derived import Derived
from catchq.frameworks.stock_synthesis.inputs import existing
from catchq.frameworks.stock_synthesis.parameters import near_bounds
from catchq.frameworks.stock_synthesis.values import after, number, number_after, time_series
from catchq.frameworks.text_model import LARGEST_GRADIENT
from catchq.stats.lognormal import limits_of

_LONGEST_ERROR = 400


def facts(text: str, derived: Derived, parameters: pd.DataFrame, floating: int = 0) -> FitFacts:
    """A run that took no step prints a gradient of 0, which says nothing of convergence.

    The program does not count the `floating` Qs, which it solves for, as parameters.
    """
    count, near = number_after(text, "Active_count:?"), near_bounds(parameters)
    gradient = number_after(text, "Convergence_Level:") or None
    slopes, at_zero = parameters["gradient"].abs(), near.index[near["at_zero"]]
    if gradient and math.isclose(slopes[at_zero].max(), gradient, rel_tol=1e-3):
        gradient = float(slopes.drop(at_zero).max())  # a variance at zero need not be level
    return FitFacts(
        converged=None if gradient is None else gradient <= LARGEST_GRADIENT,
        reported_objective=number_after(text, "TOTAL"),
        parameter_count=None if count is None else int(count) + floating,
        gradient=gradient,
        on_bounds=list(near["label"][~near["at_zero"]]),
        variances_at_zero=list(near["label"][near["at_zero"]]),
        biomass_label="SSB",  # which may be in eggs
        f_label=derived.f_label,
    )


def error_in(folder: Path) -> str:
    """The fatal warning, which older versions only put last in the file."""
    for path in existing(folder, "warning.sso"):
        text = path.read_text(errors="replace")
        if found := re.search(r"(?ims)(?:fatal error!\s*|^\W*(?=error\b))(.+)", text):
            return " ".join(found[1].split())[:_LONGEST_ERROR]
    return ""


def trajectory(text: str, derived: Derived) -> pd.DataFrame:
    """The model's years, without the forecast or peeled years, and any ratios to MSY."""
    series = _spawning_biomass(text)
    by_area = series[series["era"] == "TIME"].groupby("year")["biomass"]
    biomass = by_area.sum().where(by_area.count() == by_area.size())
    if retro_year := number_after(text, "Retro_year:"):
        biomass = biomass[biomass.index <= retro_year]
    virgin = series["biomass"][series["era"] == "VIRG"].sum(skipna=False) or math.nan
    years, denominator = biomass.index, derived.f_denominator
    reported = derived.by_year("F", years)
    f = reported["value"] * (derived.value(denominator) if denominator else 1)
    table = pd.DataFrame({"biomass": biomass, "f": f, "depletion": biomass / virgin})
    if after(text, "B_ratio_denominator:") == "100%*B_MSY":
        table["b_bmsy"] = derived.by_year("Bratio", years)["value"]
    if derived.f_basis.startswith("(F)/(Fmsy)"):
        table["f_fmsy"] = reported["value"]
    table["recruits"] = derived.by_year("Recr", years)["value"]
    sd_log = derived.by_year("SSB", years)["sd_log"]
    table["biomass_low"], table["biomass_high"] = limits_of(biomass, sd_log)
    # The SD of a ratio to a reference point is not that of F.
    table["f_low"], table["f_high"] = limits_of(f, math.nan if denominator else reported["sd_log"])
    table = table.dropna(how="all", subset=["biomass", "f"])
    return table.rename_axis("year").reset_index().astype({"year": int})


def _spawning_biomass(text: str) -> pd.DataFrame:
    """The rows of TIME_SERIES in the spawning season, one for each area and year."""
    pattern = r"\n *\d+ (\d+) (VIRG|TIME) +\d+ +\S+ +\S+ +([^\s_]+)"
    rows = [(int(y), era, number(b)) for y, era, b in re.findall(pattern, time_series(text))]
    table = pd.DataFrame(rows, columns=["year", "era", "biomass"])
    return table.astype({"year": int, "biomass": float})
