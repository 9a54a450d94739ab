"""Do different surveys agree on which years were extreme, and on each species' trend?"""

import itertools

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding
from catchq.core.groups import Tables
from catchq.stats.basic import sign_test
from catchq.survey.gather import Gather, Rows

MOST_SURVEYS = 20
FEWEST_YEARS = 4
_COLUMNS = {
    "agreement": "other:text n_years:int n_flagged:int other_n_flagged:int n_same:int "
    "n_opposite:int p_value effect_correlation",
    "trends": "other:text species:text n_years:int trend other_trend agree:bool p_value",
}


def compare(tables: Tables) -> tuple[Tables, list[Finding]]:
    names = tables["years"]["survey"].unique()
    if len(names) < 2:
        return {}, []
    if len(names) > MOST_SURVEYS:
        message = f"With over {MOST_SURVEYS} surveys, they were not compared in pairs."
        advice = "To compare neighbouring surveys, run them by themselves."
        return {}, [Finding("note", "surveys_not_compared", "all surveys", message, advice)]
    flags = {name: _by_year(rows) for name, rows in tables["years"].groupby("survey")}
    logs = {name: _log_biomass(rows) for name, rows in tables["species"].groupby("survey")}
    gather = Gather(_COLUMNS)
    for one, other in itertools.combinations(names, 2):
        a, b = flags[one].align(flags[other], join="inner", axis=0)
        if len(a):
            gather.add("agreement", one, {"other": other, **_flags(a, b)})
        a, b = logs[one].align(logs[other], join="inner")
        years = a.columns.to_numpy(float)
        for species, x, y in zip(a.index, a.to_numpy(), b.to_numpy(), strict=True):
            if (both := np.isfinite(x + y)).sum() >= FEWEST_YEARS:
                rows = _trends(years[both], x[both], y[both])
                gather.add("trends", one, {"other": other, "species": species, **rows})
    return gather.tables(whole_years=True), []


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """By calendar year. Two surveys in one year count once."""
    rows = rows[rows["p_value"].notna()]
    sign = rows["flag"].map({"high": 1.0, "low": -1.0, "none": 0.0})
    both = pd.DataFrame({"sign": sign, "effect": np.log(rows["effect"])})
    return both.groupby(rows["year"] // 1).mean()


def _log_biomass(rows: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(rows["biomass"].where(rows["biomass"] > 0))
    return logs.groupby([rows["species"], rows["year"] // 1]).mean().unstack()


def _flags(a: pd.DataFrame, b: pd.DataFrame) -> Rows:
    product = (a["sign"] * b["sign"]).to_numpy()
    same, opposite = int((product > 0).sum()), int((product < 0).sum())
    effects = np.array([a["effect"], b["effect"]])
    effects = effects[:, np.isfinite(effects).all(0)]
    varied = effects.shape[1] >= FEWEST_YEARS and effects.std(1).min() > 0
    return {
        "n_years": len(a),
        "n_flagged": np.count_nonzero(a["sign"]),
        "other_n_flagged": np.count_nonzero(b["sign"]),
        "n_same": same,
        "n_opposite": opposite,
        "p_value": sign_test(same, same + opposite) if same + opposite else np.nan,
        "effect_correlation": np.corrcoef(effects)[0, 1] if varied else np.nan,
    }


def _trends(years: np.ndarray, x: np.ndarray, y: np.ndarray) -> Rows:
    """Log-linear trends over the shared years, and a test of their difference."""
    time, n = years - years.mean(), len(years)
    slopes = np.array([x, y]) @ time / (time @ time)
    gap = slopes[0] - slopes[1]
    left = x - y - (x - y).mean() - gap * time
    p = np.nan
    if (squares := left @ left) > 1e-12:
        # Autocorrelation leaves fewer independent years. A fitted line biases it downwards.
        lag = np.clip((n * (left[1:] @ left[:-1]) / squares + 2) / max(n - 4, 1), 0, 0.95)
        df = max(n * (1 - lag) / (1 + lag) - 2, 1)
        p = 2 * special.stdtr(df, -abs(gap) / np.sqrt(squares / df / (time @ time)))
    trend, other = np.expm1(slopes)
    return {
        "n_years": n,
        "trend": trend,
        "other_trend": other,
        "agree": trend * other > 0,
        "p_value": p,
    }
