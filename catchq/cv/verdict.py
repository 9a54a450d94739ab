"""The calibrated test of the assumed CVs, and the estimates of what they should be."""

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.cv.error_models import added_cv, chi_square_tails
from catchq.cv.kappa import kappa
from catchq.cv.prepare import REASONS, Fit, Settings
from catchq.cv.states import Case, Verdict
from catchq.stats.basic import TAIL
from catchq.stats.batch import Batch

ESTIMABLE = (Case.TESTED, Case.ESTIMATED)
_STANDS_OUT = 2.0  # a standardised residual that can be said to decide a verdict


def judge(fit: Fit, settings: Settings) -> pd.DataFrame:
    """One row for each series. Series that share a CV share a verdict and estimates."""
    case, n = fit.series["case"].to_numpy(), fit.batch.n
    estimable, tested = np.isin(case, ESTIMABLE), case == Case.TESTED
    pool = _pools(fit.series, settings.pool_ages)
    pools = Batch(fit.repeat(pool), int(pool.max()) + 1)
    df = np.bincount(pool, np.where(estimable, n - settings.parameters, 0))

    z = fit.residual
    squares = pools.sum(z**2)
    verdict, p_value = _verdict(squares, df)
    largest = pools.argmax(z**2)
    z_largest = np.append(z, 0)[largest]
    without, _ = _verdict(np.maximum(squares - z_largest**2, 0), df - 1)
    decides = (without != verdict) & (np.abs(z_largest) > _STANDS_OUT) & (df > 1)
    owns = np.append(fit.batch.member, -1)[largest[pool]] == np.arange(len(pool))
    year = np.append(fit.rows["year"].to_numpy(float), np.nan)[largest]

    masr = np.where(estimable, fit.batch.median(np.abs(z)), np.nan)
    added = added_cv(fit.misfit, fit.sampling, pools, df)[:, pool]
    total = added_cv(fit.misfit, np.zeros(len(z)), pools, df)[:, pool]
    return pd.DataFrame(
        {
            "kappa": kappa(masr, n),
            "p_value": np.where(tested, p_value[pool], np.nan),
            "verdict": np.where(tested, verdict[pool], Verdict.NOT_TESTED),
            "reason": fit.series["case"].map(REASONS).astype(object),
            **dict(zip(("added_cv", "added_cv_low", "added_cv_high"), added, strict=True)),
            **dict(zip(("total_cv", "total_cv_low", "total_cv_high"), total, strict=True)),
            "df": df[pool].astype(int),
            "pooled_series": np.bincount(pool)[pool],
            "masr": masr,
            "decisive_year": np.where(tested & decides[pool] & owns, year[pool], np.nan),
        }
    )


def _verdict(squares: np.ndarray, df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of squared standardised residuals against chi-square on df, in both tails."""
    lower, upper = chi_square_tails(squares, df)
    verdict = np.select(
        [upper < TAIL, lower < TAIL], [Verdict.TOO_SMALL, Verdict.TOO_LARGE], Verdict.CONSISTENT
    )
    return verdict, 2 * np.minimum(lower, upper)


def _pools(series: pd.DataFrame, pool_ages: bool) -> np.ndarray:
    """A number for each set of series that share one CV."""
    named = series["cv_group"].notna()
    keys = series[[*present(series, "stock"), "kind", "case", "cv_group"]].assign(
        series=series["series"].mask(named),
        own=np.where(named | pool_ages, -1, np.arange(len(series))),
    )
    return group_numbers(keys, list(keys.columns))
