"""Are the surveys shown to follow the stock? They set beta's scale, so without that it has none.

CPUE series that agree with one another cannot stand in: the model then takes their common pattern
as abundance, finds the survey barely moved by it, and returns a large beta.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.text import labels
from catchq.hyperstability.design import Design
from catchq.hyperstability.states import Status
from catchq.stats.basic import TAIL
from catchq.stats.batch import divide
from catchq.stats.multiplicity import sidak

LEAST_SHARE = 0.25  # of a group's series that must pass, for the group to have a mean
_FEWEST_YEARS = 4
_LONGEST_SIMULATED = 100  # years; beyond that, the normal approximation serves
_DRAWS = 2000
_PERSISTENCE = np.array([0, 0.3, 0.55, 0.75, 0.9, 0.999])  # from noise to a random walk
_SIMULATED = (0, 3, 5)  # places in _PERSISTENCE


class Support(NamedTuple):
    """By series, for its stock and age. NaN where nothing was fitted."""

    correlation: np.ndarray  # of the surveys with the CPUE
    p: np.ndarray  # the smaller of the tests' one-sided P values
    tests: np.ndarray

    @property
    def lacking(self) -> np.ndarray:
        return np.asarray(self.p > TAIL)


def survey_support(design: Design, used: np.ndarray) -> Support:
    """Test the surveys against the CPUE and, where there are several, against one another."""
    found = np.full((3, len(used)), np.nan)
    for members, logs in design.blocks:
        own = used[members]
        if not own.any():
            continue
        scaled = logs[:, own] / np.nanstd(logs[:, own], axis=0)
        survey = design.survey[members[own]]
        surveys = scaled[:, survey]
        correlation, p = agreement(_mean(surveys), _mean(scaled[:, ~survey]))
        seen = np.isfinite(surveys)
        shared = seen[seen.sum(axis=1) > 1].sum(axis=0)
        several = shared.max() >= _FEWEST_YEARS
        if several:
            longest = shared.argmax()
            p = min(p, agreement(surveys[:, longest], _mean(np.delete(surveys, longest, 1)))[1])
        found[:, members[own]] = [[correlation], [p], [2 if several else 1]]
    return Support(*found)


def group_supported(design: Design, support: Support, members: np.ndarray) -> bool:
    """Stouffer's test over stocks. A stock's ages may err together, so they count as one."""
    tested = members & np.isfinite(support.p)
    if not tested.any():
        return True
    p = sidak(support.p[tested], support.tests[tested])
    z = pd.Series(-special.ndtri(p.clip(1 / _DRAWS, 1 - 1 / _DRAWS)))
    by_stock = z.groupby(labels(design.series[tested], ["stock"]).to_numpy()).mean()
    together = special.ndtr(-by_stock.sum() / np.sqrt(len(by_stock)))
    level = sidak(TAIL, support.tests[tested].min())
    return bool(together <= level and (~support.lacking[tested]).mean() >= LEAST_SHARE)


def withhold(fitted: pd.DataFrame, support: Support, where: np.ndarray) -> pd.DataFrame:
    """Give the status and its reason to those of the series `where` that lack support."""
    lacking = support.lacking & where
    reason = np.where(
        support.correlation < 0,
        "the survey index runs against the CPUE, and no second survey confirms it",
        "the survey index agrees with the CPUE, or with another survey, no better than chance",
    )
    status = np.where(lacking, Status.SURVEY_UNINFORMATIVE.value, fitted["status"].to_numpy(object))
    reason = np.where(lacking, reason, fitted["reason"].to_numpy(object))
    return fitted.assign(status=status, reason=reason)


def agreement(survey: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """The correlation, and the P that a survey unrelated to `other` would rise with it so well.

    The statistic is the likelihood ratio of a regression with AR(1) errors. Its P is the largest
    among simulated surveys of noise, of an AR(1) series and of a random walk.
    """
    both = np.isfinite(survey + other)
    y, x = survey[both], other[both]
    if len(y) < _FEWEST_YEARS or min(y.std(), x.std()) < 1e-9:
        return np.nan, 0.5
    correlation = float(np.corrcoef(y, x)[0, 1])
    steps = np.diff(np.flatnonzero(both))
    white_y, white_x = _whitened(np.c_[y, x], steps).transpose(2, 0, 1)
    white_x = white_x / np.linalg.norm(white_x, axis=1, keepdims=True)
    ratio = _likelihood_ratio((white_y**2).sum(axis=1), (white_y * white_x).sum(axis=1))
    if len(y) > _LONGEST_SIMULATED:
        p = special.ndtr(-np.sqrt((len(y) - 2) * np.log(ratio)))
    else:
        whiten, draws, squares = _unrelated(tuple(steps))
        simulated = _likelihood_ratio(squares, np.einsum("gt,gts->gs", white_x, whiten) @ draws)
        p = ((simulated >= ratio).reshape(-1, _DRAWS).sum(axis=1).max() + 1) / (_DRAWS + 1)
    # Yearly changes can agree while the trends are opposed, so the plain correlation must pass too.
    half = len(y) / 2 - 1
    plain = special.betainc(half, half, (1 - correlation) / 2)
    return correlation, float(max(p, plain))


def _mean(columns: np.ndarray) -> np.ndarray:
    return divide(np.nansum(columns, axis=1), np.isfinite(columns).sum(axis=1))


def _likelihood_ratio(squares: np.ndarray, products: np.ndarray) -> np.ndarray:
    """The least sum of squares without a positive slope, over the least with one."""
    left = squares - np.maximum(products, 0) ** 2
    return np.asarray(squares.min(axis=0) / np.maximum(left.min(axis=0), 1e-12))


def _whitened(columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By persistence, year and column: innovations, free of the mean.

    They carry the determinant, so that the least sum of squares has the best restricted likelihood.
    """
    correlation = np.c_[np.zeros(len(_PERSISTENCE)), _PERSISTENCE[:, None] ** steps][..., None]
    sd = np.sqrt(1 - correlation**2)
    white = (columns - correlation * np.roll(columns, 1, axis=0)) / sd
    level = (1 - correlation) / sd
    information = (level**2).sum(axis=1, keepdims=True)
    white -= level * (level * white).sum(axis=1, keepdims=True) / information
    log_det = np.log(sd).sum(axis=1, keepdims=True) + np.log(information) / 2
    return np.asarray(white * np.exp(log_det / len(steps)))


@lru_cache(maxsize=16)
def _unrelated(steps: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whitening matrices, simulated surveys (a column each), and their sums of squares."""
    time = np.cumsum([0, *steps])
    # RandomState's stream is frozen, so the P values are the same under every numpy.
    noise = np.random.RandomState(0).standard_normal((len(time), _DRAWS))
    lags = np.abs(time[:, None] - time)
    draws = np.hstack([np.linalg.cholesky(_PERSISTENCE[i] ** lags) @ noise for i in _SIMULATED])
    whiten = _whitened(np.eye(len(time)), np.array(steps))
    return whiten, draws, ((whiten @ draws) ** 2).sum(axis=1)
