"""The distributions across a group's series, by each method."""

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.hyperstability import sampler
from catchq.hyperstability.design import Design, Selection
from catchq.hyperstability.meta import Distribution, combine
from catchq.hyperstability.states import Status
from catchq.stats.basic import TAIL

Pooled = dict[str, tuple[np.ndarray, Distribution]]  # by parameter: its series, and the result
_LIMITS = (0.5, TAIL, 1 - TAIL)


def two_stage(design: Design, published: pd.DataFrame, members: np.ndarray) -> Pooled:
    block = design.series["block"].to_numpy()
    kept = (published["status"] == Status.OK).to_numpy(bool)
    surveys = design.survey & np.isin(block, block[members & kept])
    log_sigma, log_se = np.log(published["sigma"].to_numpy()), published["log_sigma_se"].to_numpy()
    pooled = {}
    for name, chosen, values, se in (
        ("beta", members, published["beta"].to_numpy(), published["beta_se"].to_numpy()),
        ("log_sigma", members, log_sigma, log_se),
        ("survey_log_sigma", surveys, log_sigma, log_se),
    ):
        if (used := chosen & kept & (se > 0)).sum() > 1:
            pooled[name] = used, combine(values[used], se[used])
    return pooled


def one_stage(
    design: Design,
    chosen: Selection,
    members: np.ndarray,
    published: pd.DataFrame,
    draws: int,
    seed: int,
) -> tuple[pd.DataFrame, Pooled]:
    """Every series' figures, and the distributions. Other groups' CPUE informs abundance only."""
    series, rows = design.series, design.rows
    used = chosen.used & series["block"].isin(series["block"][members & chosen.used]).to_numpy()
    series, rows = series[used], rows[used[rows["member"]]]
    stock = present(series, "stock")
    data = sampler.Data(
        log=rows["log"].to_numpy(),
        member=np.unique(rows["member"], return_inverse=True)[1],
        cell=np.unique(rows["cell"], return_inverse=True)[1],
        survey=design.survey[used],
        known=chosen.known[used],
        pooled=members[used],
        stock=group_numbers(series, stock),
        fleet=group_numbers(series, [*stock, "series"]),
        block=group_numbers(series, ["block"]),
    )
    start = published[["beta", "sigma"]].where(published["status"] == Status.OK, axis=0)
    found = sampler.sample(data, start.to_numpy()[used], draws, seed)
    beta, low, high = np.quantile(found.beta, _LIMITS, axis=0).astype(float)
    figures = {
        "beta": beta,
        "beta_low": low,
        "beta_high": high,
        "beta_se": found.beta.std(axis=0, dtype=float),
        "sigma": np.exp(np.median(found.log_sigma, axis=0), dtype=float),
        "log_sigma_se": np.where(
            np.isnan(data.known), found.log_sigma.std(axis=0, dtype=float), np.nan
        ),
        "phi": found.phi,
        "intercept": found.intercept,
    }
    fitted = pd.DataFrame(figures, series.index).reindex(design.series.index)
    surveys = used & design.survey & np.isnan(chosen.known)
    pooled = {
        name: (surveys if name == "survey_log_sigma" else used & members, _summarise(chain))
        for name, chain in found.populations.items()
    }
    return fitted.assign(status=chosen.status, reason=chosen.reason), pooled


def _summarise(chain: np.ndarray) -> Distribution:
    """Posterior medians and limits. The region is an ellipse in mean and SD that holds 95%."""
    figures = {
        name + end: float(value)
        for name, values in zip(("mean", "variance"), chain.T, strict=True)
        for end, value in zip(("", "_low", "_high"), np.quantile(values, _LIMITS), strict=True)
    }
    figures["mean_se"] = float(chain[:, 0].std())
    figures["effective_draws"] = effective_draws(chain[:, 0])
    points = np.c_[chain[:, 0], np.sqrt(chain[:, 1])]
    centre, root = points.mean(axis=0), np.linalg.cholesky(np.cov(points.T))
    distance = np.linalg.norm(np.linalg.solve(root, (points - centre).T), axis=0)
    angle = np.linspace(0, 2 * np.pi, 81)
    edge = (
        centre + np.quantile(distance, 1 - 2 * TAIL) * np.c_[np.cos(angle), np.sin(angle)] @ root.T
    )
    return Distribution(figures, np.c_[edge[:, 0], np.maximum(edge[:, 1], 0) ** 2])


def effective_draws(chain: np.ndarray) -> float:
    """How many independent draws the chain is worth, by Geyer's initial positive sequence."""
    n = len(chain)
    power = np.abs(np.fft.rfft(chain - chain.mean(), 2 * n)) ** 2
    covariance = np.fft.irfft(power)[: n - n % 2]
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    positive = pairs[np.logical_and.accumulate(pairs > 0)]
    return float(n / max(2 * positive.sum() - 1, 1))
