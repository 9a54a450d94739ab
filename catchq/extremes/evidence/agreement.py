"""Do different surveys agree on which years were extreme, and on each species' trend?"""

import itertools

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import Tables
from catchq.extremes.states import Flag
from catchq.stats.basic import sign_test
from catchq.stats.batch import Batch
from catchq.stats.slopes import lag_one, slopes, variance_inflation
from catchq.survey.gather import Gather, Rows

MOST_SURVEYS = 20
FEWEST_YEARS = 4
_HIGHEST_CORRELATION = 0.95  # of the residuals of two surveys' difference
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
        x, y = a.to_numpy(), b.to_numpy()
        if (shared := np.isfinite(x + y).sum(axis=1) >= FEWEST_YEARS).any():
            rows = _trends(a.columns.to_numpy(float), x[shared], y[shared])
            gather.add("trends", one, {"other": other, "species": a.index[shared].tolist(), **rows})
    return gather.tables(whole_years=True), []


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """By calendar year. Two surveys in one year count once."""
    rows = rows[rows["p_value"].notna()]
    sign = rows["flag"].map({Flag.HIGH: 1.0, Flag.LOW: -1.0, Flag.NONE: 0.0})
    both = pd.DataFrame({"sign": sign, "effect": np.log(rows["effect"])})
    return both.groupby(rows["year"] // 1).mean()


def _log_biomass(rows: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(rows["biomass"].where(rows["biomass"] > 0))
    wide: pd.DataFrame = logs.groupby([rows["species"], rows["year"] // 1]).mean().unstack()
    return wide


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
    """Log-linear trends over the shared years, and a test of their difference.

    `x` and `y` are log biomass by species and year. Autocorrelation leaves fewer independent years.
    """
    species, year = np.isfinite(x + y).nonzero()
    batch, equal = Batch(species, len(x)), np.ones(len(year))
    time, x, y = (
        v - batch.repeat(batch.mean(v)) for v in (years[year], x[species, year], y[species, year])
    )
    first, second = (slopes(v, time, equal, batch).estimate for v in (x, y))
    residuals, n = x - y - batch.repeat(first - second) * time, batch.n
    rho = (n * lag_one(residuals, batch) + 2) / np.maximum(n - 4, 1)  # less a fitted line's bias
    df = np.maximum(n / variance_inflation(rho, _HIGHEST_CORRELATION) - 2, 1)
    p = slopes(x - y, time, equal, batch, df=df).p
    return {
        "n_years": n,
        "trend": np.expm1(first),
        "other_trend": np.expm1(second),
        "agree": first * second > 0,
        "p_value": np.where(batch.sum(residuals**2) > 1e-12, p, np.nan),
    }
