"""The published fit of each stock and age (Harley, Myers and Dunn 2001), with its screening."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from catchq.hyperstability.design import FEWEST_YEARS, Design, Selection
from catchq.hyperstability.maximum import BATCH, Fits
from catchq.hyperstability.states import Status
from catchq.stats.basic import TAIL
from catchq.stats.multiplicity import bonferroni

_FIGURES = (
    "beta", "beta_low", "beta_high", "beta_se", "sigma", "log_sigma_se", "phi", "intercept",
)  # fmt: skip


def fit_published(design: Design, chosen: Selection, min_phi: float) -> pd.DataFrame:
    """One row for each series of the design, surveys included."""
    out = {name: np.full(len(design.series), np.nan) for name in _FIGURES}
    status, reason = chosen.status.copy(), chosen.reason.copy()
    sharing = np.full(len(status), None, object)
    for members, matrices in _batches(design, chosen):
        fits = Fits(matrices, design.survey[members], chosen.known[members])
        figures, regular = fits.figures()
        phi, negative = figures["phi"][:, 0], fits.negative
        rejected = (phi < min_phi) | negative.any(axis=1) | ~regular
        for i, own in enumerate(members):
            if rejected[i]:
                status[own], reason[own] = _rejection(
                    phi[i], min_phi, design.names[own[negative[i]]]
                )
            if len(own) > 3 or negative[i].sum() > 1:  # three series fit almost any correlations
                fit = {name: part[i] for name, part in figures.items()}
                sharing[own] = _correlated_pair(matrices[i], fit, negative[i], design.names[own])
        figures |= fits.limits(~fits.survey & ~rejected[:, None], figures["beta_se"])
        for name, values in figures.items():
            out[name][members] = values
    return pd.DataFrame(out).assign(status=status.astype(str), reason=reason, shared_errors=sharing)


def _rejection(phi: float, min_phi: float, negative: np.ndarray) -> tuple[Status, str]:
    if phi < min_phi:
        return Status.LOW_CONTRAST, (
            f"abundance has too little contrast: the variance of its log (phi) is {phi:.3f}, "
            f"below the cut-off of {min_phi:g}"
        )
    if len(negative):
        return Status.NEGATIVE_VARIANCE, (
            f"the fit needs a negative error variance for {', '.join(negative)}"
        )
    return Status.NOT_CONVERGED, "the likelihood has no clear maximum"


def _batches(design: Design, chosen: Selection) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Fits with the same number of series go together."""
    by_width: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for block in design.blocks:
        if (used := chosen.used[block.members]).any():
            by_width.setdefault(used.sum(), []).append((block.members[used], block.logs[:, used]))
    for width, fits in by_width.items():
        longest = max(len(logs) for _, logs in fits)
        size = max(1, BATCH // (width**2 * max(longest, 9)))
        for first in range(0, len(fits), size):
            members, matrices = zip(*fits[first : first + size], strict=True)
            yield np.array(members), list(matrices)


def _correlated_pair(
    logs: np.ndarray, figures: dict[str, np.ndarray], exact: np.ndarray, names: np.ndarray
) -> str | None:
    """The pair of series whose errors are most clearly correlated, if any pair's are.

    This is a score test with Bonferroni's bound. It ignores estimation, which makes it cautious.
    With W the inverse covariance and e = W (logs - mean), series i and j have the score
    sum(e[i] e[j] - W[i, j]) over years, whose variance is sum(W[i, i] W[j, j] + W[i, j]²).
    """
    seen = np.isfinite(logs)
    loading = figures["beta"] * np.sqrt(figures["phi"])
    precision = seen / figures["sigma"] ** 2
    scaled = precision * loading
    inverse = precision[..., None] * np.eye(len(names))
    inverse -= scaled[..., None] * scaled[:, None] / (1 + scaled @ loading)[:, None, None]
    residual = np.einsum("tij,tj->ti", inverse, np.nan_to_num(logs - figures["intercept"]))
    own = np.einsum("tii->ti", inverse)
    variance = own.T @ own + (inverse**2).sum(axis=0)
    score = (residual.T @ residual - inverse.sum(axis=0)) / np.sqrt(np.maximum(variance, 1e-300))
    copies = (seen & exact).T.astype(int) @ (seen & exact) >= FEWEST_YEARS  # both free of error
    score = np.triu(np.where(copies, np.inf, score), 1)
    if bonferroni(special.ndtr(-score.max()), math.comb(len(names), 2)) >= TAIL:
        return None
    return " and ".join(names[list(np.unravel_index(score.argmax(), score.shape))])
