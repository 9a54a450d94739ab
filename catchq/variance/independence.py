"""Was the VPA fitted to the survey that it is to judge?"""

import numpy as np
import pandas as pd

from catchq.core.findings import Said
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.tables.fit_index import fit_years
from catchq.tables.headers import plain
from catchq.tables.kinds import FIT

_SAME = 0.01  # the SD of a log ratio that rounding can explain
_FEWEST = 4  # shared years needed to know a survey by its values


def dependence(source: Result, stock: str, index: pd.DataFrame) -> tuple[bool, list[Said]]:
    """`index` is one series. It is recognised by its name or, in a fit, by its values."""
    tuned = source.analysis == "tune"
    if not tuned and FIT.table not in source:
        return False, []
    fitted = source["catchability" if tuned else FIT.table]
    if "stock" in fitted:
        fitted = fitted[fitted["stock"] == stock]
    if tuned:
        names, proportional = list(fitted["fleet"].unique()), []
        advice = "Leave out the VPA's last years with drop_last, or tune it without this survey."
    else:
        fitted = fitted[fitted["used"] & (fitted.get("likelihood_weight", 1) != 0)]
        names, proportional = list(fitted["series"].unique()), _proportional(fitted, index)
        advice = "Refit the model without this survey, or use a converged catch-only VPA."
    own = plain(index["series"].iloc[0])
    if same := [name for name in names if plain(name) == own] or proportional:
        message = (
            f"The VPA was fitted to this survey ({same[0]}), so it shares the survey's errors. "
            "The more closely it follows them, the more the survey variance and the added CV are "
            "understated."
        )
        return True, [("warning", "vpa_not_independent", message, advice)]
    if not names:
        return False, []
    message = f"The VPA was fitted to {listing(names)}, and is taken as independent of this index."
    advice = "It is not, if one of those comes from the same survey."
    return False, [("note", "vpa_fitted_to_others", message, advice)]


def _proportional(fit: pd.DataFrame, index: pd.DataFrame) -> list[str]:
    """The fit's series whose observations are proportional to the index."""
    fit = fit.assign(year=np.floor(fit_years(fit).astype(float)))[fit["observed"] > 0]
    ours = index[["index"]].assign(year=np.floor(index["year"].astype(float)))
    keys = present(fit, "series", "age")
    both = fit[[*keys, "year", "observed"]].merge(ours[ours["index"] > 0], on="year")
    both["ratio"] = np.log(both["observed"]) - np.log(both["index"])
    ratios = both.groupby(keys, dropna=False)["ratio"].agg(["std", "size"]).reset_index()
    return list(ratios["series"][(ratios["std"] < _SAME) & (ratios["size"] >= _FEWEST)])
