"""Tests across a whole collection of series, by kind (Francis, Hurst and Renwick 2001)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.cv.error_models import Misfit, added_cv
from catchq.cv.findings import collection_findings
from catchq.cv.kappa import SIGNIFICANT, kappa
from catchq.cv.plausible_q import check_q
from catchq.cv.prepare import KEYS
from catchq.cv.states import Verdict
from catchq.stats.basic import binomial_tail, sign_test
from catchq.stats.batch import Batch
from catchq.tables.fleet_kind import FleetKind

CANDIDATES = np.arange(11) / 20  # an added CV for surveys, a total for CPUE
_LARGE_SHARE = 0.2  # of the pooled sum of squares; a series with less is not worth leaving out
_DECIDES = 0.75  # a series decides the pooled CV if this much or less remains without it
BINS = ("below_minus_2", "minus_2_to_0", "zero_to_2", "above_2")
_COLUMNS = (
    "kind", "by_age", "series", "tested", "positive", "sign_p_one_sided", "sign_p",
    "best_default", "pooled_cv", "pooled_cv_low", "pooled_cv_high", "pairs", "same_sign", "pairs_p",
    "series_pooled", "decisive_series", "pooled_cv_without",
)  # fmt: skip


class Residuals(NamedTuple):
    """All that the tests need of each observation, in the order of the series table."""

    deviation: np.ndarray
    lnorm: np.ndarray
    sampling: np.ndarray


def residuals_of(result: Result) -> Residuals:
    rows = result["observations"]
    misfit = Misfit.of(rows, rows["assumed_cv"].to_numpy(float))
    return Residuals(misfit.deviation, misfit.lnorm, rows["sampling_cv"].to_numpy(float, copy=True))


def across_assessments(
    series: pd.DataFrame, q: pd.DataFrame, residuals: Sequence[Residuals]
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The same tests on the stacked tables of assessments that were checked one by one."""
    tables = collection_tests(series, Residuals(*map(np.concatenate, zip(*residuals, strict=True))))
    keys = ("assessment", *KEYS)
    named = q.assign(swept_area=True, group=labels(q, keys[:2]), subject=labels(q, keys))
    judged, found = check_q(named)
    tables["q"] = q.assign(spread=judged["spread"])
    spread = [finding for finding in found if finding.code == "q_spread"]
    return tables, [*collection_findings(tables["collection"]), *spread]


def collection_tests(series: pd.DataFrame, residuals: Residuals) -> dict[str, pd.DataFrame]:
    """`collection` has a row for each kind, and `defaults` the papers' four-bin tables."""
    summaries, searches = [], []
    everything = Batch(np.repeat(np.arange(len(series)), series["n"]), len(series))
    series = series.assign(by_age=series["age"].notna() if "age" in series else False)
    for (kind, by_age), members in series[series["kappa"].notna()].groupby(["kind", "by_age"]):
        chosen = np.isin(np.arange(len(series)), members.index)
        rows = everything.repeat(chosen)
        misfit = Misfit(residuals.deviation[rows], residuals.lnorm[rows])
        batch, base = everything.only(rows), residuals.sampling[rows] * (kind == FleetKind.SURVEY)
        search, size, base_squared = [], np.abs(misfit.deviation), base**2
        for cv in CANDIDATES[int(kind == FleetKind.CPUE) :]:
            masr = batch.median(size / np.sqrt(misfit.variance(base_squared + cv**2)))
            bins = _four_bins(kappa(masr[chosen], batch.n[chosen]))
            search.append({"kind": kind, "by_age": by_age, "cv": cv, **bins})
        summaries.append(
            {
                "kind": kind,
                "by_age": by_age,
                **_counts(series[chosen]),
                "best_default": best_default(search),
                **_pooled(members[members["in_pooled_cv"]], misfit, base, batch),
            }
        )
        searches += search
    return {
        "collection": pd.DataFrame(summaries, columns=_COLUMNS),
        "defaults": pd.DataFrame(searches, columns=["kind", "by_age", "cv", *BINS]),
    }


def _pooled(
    members: pd.DataFrame, misfit: Misfit, base: np.ndarray, batch: Batch
) -> dict[str, Any]:
    """One CV for all of `members`, and the series that decides it, if one does."""

    def estimate(chosen: pd.DataFrame) -> np.ndarray:
        rows = np.isin(np.arange(batch.size), chosen.index)[batch.member]
        df = np.array([round((chosen["df"] / chosen["pooled_series"]).sum())])
        own = Misfit(misfit.deviation[rows], misfit.lnorm[rows])
        return added_cv(own, base[rows], Batch(np.zeros(rows.sum(), int), 1), df)[:, 0]

    cv, low, high = estimate(members)
    found = {"pooled_cv": cv, "pooled_cv_low": low, "pooled_cv_high": high}
    found["series_pooled"] = len(members)
    if len(members) > 2 and 0 < cv < np.inf:
        squares = batch.sum(misfit.standardised(np.hypot(base, cv)) ** 2)[members.index]
        largest = members.index[int(squares.argmax())]
        if squares.max() > _LARGE_SHARE * squares.sum():
            without = estimate(members.drop(index=largest))[0]
            if without < min(low, _DECIDES * cv):
                name = labels(members.loc[[largest]], ("assessment", *KEYS)).iloc[0]
                found |= {"decisive_series": name, "pooled_cv_without": without}
    return found


def best_default(search: list[dict[str, Any]]) -> float:
    """The candidate that best balances kappa's signs, then has the fewest significant ones."""

    def badness(row: dict[str, Any]) -> tuple[int, int]:
        lowest, low, high, highest = (row[name] for name in BINS)
        return abs(lowest + low - high - highest), lowest + highest

    return float(min(search, key=badness)["cv"])


def _four_bins(kappas: np.ndarray) -> dict[str, int]:
    counts = np.bincount(np.digitize(kappas, [-SIGNIFICANT, 0, SIGNIFICANT]), minlength=4)
    return dict(zip(BINS, counts.tolist(), strict=True))


def _counts(series: pd.DataFrame) -> dict[str, Any]:
    kappas = series["kappa"][series["verdict"] != Verdict.NOT_TESTED]
    n, positive = len(kappas), int((kappas > 0).sum())
    pairs, same = int(series["pairs"].sum()), int(series["same_sign"].sum())
    return {
        "series": len(series),
        "tested": n,
        "positive": positive,
        "sign_p_one_sided": binomial_tail(max(positive, n - positive), n) if n else np.nan,
        "sign_p": sign_test(positive, n) if n else np.nan,
        "pairs": pairs,
        "same_sign": same,
        "pairs_p": sign_test(same, pairs) if pairs else np.nan,
    }
