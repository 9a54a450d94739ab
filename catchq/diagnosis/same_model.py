"""Finds the assessments that are runs of one model, by their observations."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.cv.collection import Residuals, across_assessments

SAME_AS = "same_model_as"
_FEWEST_SHARED = 3  # equal observations of one series; fewer could be chance
_TOLERANCE = 1e-4  # of a log observation, for the rounding in a model's report
_MOST_COMPARED = 5  # of the fits that share the most observations with a run
_OBSERVATION = np.dtype([("series", "u4"), ("time", "f4"), ("value", "f4")])


class _Fit(NamedTuple):
    assessment: str
    name: str
    series: np.ndarray  # positions in the stacked table
    observations: np.ndarray


def observations_of(cv: Result) -> np.ndarray:
    """Twelve bytes for each observation, in the order of the residuals."""
    rows = cv["observations"]
    age = rows["age"].astype(str) if "age" in rows else "nan"
    names = rows[["series"]].assign(age=age).fillna("nan")
    compact = np.empty(len(rows), _OBSERVATION)
    compact["series"] = pd.util.hash_pandas_object(names, index=False).to_numpy().astype("u4")
    compact["time"] = rows["time"].fillna(rows["year"]) if "time" in rows else rows["year"]
    compact["value"] = rows["observed"]
    return compact


def across_models(
    series: pd.DataFrame,
    q: pd.DataFrame,
    residuals: Sequence[Residuals],
    observations: Sequence[np.ndarray],
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The tests across a collection, in which each model counts once."""
    fits = _fits(series, np.concatenate(observations))
    same_as = np.full(len(series), None, object)
    findings = []
    for fullest, others in _runs_of_one_model(fits).items():
        name = fits[fullest].name
        for other in others:
            same_as[fits[other].series] = name
        message = (
            f"The same observations show it to be one model with "
            f"{listing([fits[other].name for other in others])}. Tests across the collection "
            "count only this run, which is the fullest."
        )
        advice = "Of runs that are as full, the first counts, so give the base run first."
        findings.append(Finding("note", "same_model", name, message, advice))
    counted = pd.isna(same_as)
    rows = np.repeat(counted, series["n"])
    kept = Residuals(*(np.concatenate(column)[rows] for column in zip(*residuals, strict=True)))
    keys = present(series, "assessment", "stock")
    left_out = labels(series[~counted], keys)
    own_q = q[~labels(q, keys).isin(left_out)]
    tables, found = across_assessments(series[counted].reset_index(drop=True), own_q, [kept])
    tables["q"] = q.assign(spread=tables["q"]["spread"])
    tables["series"] = series.assign(**{SAME_AS: same_as})
    return tables, findings + found


def _fits(series: pd.DataFrame, observations: np.ndarray) -> list[_Fit]:
    """One for each stock of each assessment. A stock's series are next to one another."""
    names = labels(series, present(series, "assessment", "stock")).to_numpy()
    assessments = series["assessment"].to_numpy()
    edges = np.r_[0, np.cumsum(series["n"].to_numpy(int))]
    starts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])[: len(series)]
    return [
        _Fit(assessments[a], names[a], np.arange(a, b), observations[edges[a] : edges[b]])
        for a, b in zip(starts, [*starts[1:], len(series)], strict=False)
    ]


def _runs_of_one_model(fits: Sequence[_Fit]) -> dict[int, list[int]]:
    """The other runs of each model, by its fullest. Only fits with equal values are compared."""
    if not fits:
        return {}
    points = [_points(fit.observations) for fit in fits]
    everything = np.sort(np.concatenate(points))
    repeated = np.unique(everything[1:][everything[1:] == everything[:-1]])
    if not len(repeated):
        return {}
    holders: dict[int, list[int]] = defaultdict(list)
    others: dict[int, list[int]] = defaultdict(list)
    for i in sorted(range(len(fits)), key=lambda i: -len(fits[i].observations)):
        nearest = repeated[np.searchsorted(repeated, points[i]).clip(max=len(repeated) - 1)]
        shared = points[i][nearest == points[i]].tolist()
        counts = Counter(j for point in shared for j in holders.get(point, ()))
        for j, n in counts.most_common(_MOST_COMPARED):
            comparable = n >= _FEWEST_SHARED and fits[i].assessment != fits[j].assessment
            if comparable and _is_one_model(fits[i].observations, fits[j].observations):
                others[j].append(i)
                break
        else:
            for point in shared:
                holders[point].append(i)
    return {fullest: sorted(runs) for fullest, runs in sorted(others.items())}


def _points(observations: np.ndarray) -> np.ndarray:
    """Each distinct pair of a time and a value, as one number."""
    pairs = np.column_stack([observations["time"], observations["value"]])
    return np.unique(pairs.view("u8"))


def _is_one_model(run: np.ndarray, fullest: np.ndarray) -> bool:
    """Some series is the same in both, and no series of one name has other data."""
    names = np.unique(run["series"])
    renamed = ~np.isin(fullest["series"], names)
    any_same = False
    for name in names:
        own, namesake = run[run["series"] == name], fullest["series"] == name
        if namesake.any():
            _, a, b = np.intersect1d(own["time"], fullest["time"][namesake], return_indices=True)
            new, old = own["value"][a].astype(float), fullest["value"][namesake][b].astype(float)
            if np.allclose(new, old, rtol=_TOLERANCE, atol=0):
                any_same |= len(set(new)) >= _FEWEST_SHARED
            elif not _is_adjusted(new, old, own["time"][a].astype(float)):
                return False
        elif len(set(own["value"])) >= _FEWEST_SHARED:  # a split of q can rename a series
            any_same |= bool(np.isin(_points(own), _points(fullest[renamed])).all())
    return any_same


def _is_adjusted(new: np.ndarray, old: np.ndarray, time: np.ndarray) -> bool:
    """Whether a scenario made one from the other, with a power or a yearly creep."""
    if len(new) <= _FEWEST_SHARED or min(new.min(), old.min()) <= 0:
        return False
    change = np.log(new / old)
    for cause in (time - time.mean(), np.log(old)):
        design = np.column_stack([np.ones(len(new)), cause])
        line = design @ np.linalg.lstsq(design, change, rcond=None)[0]
        if np.abs(change - line).max() < _TOLERANCE:
            return True
    return False
