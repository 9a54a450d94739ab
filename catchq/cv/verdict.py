"""The calibrated test of the assumed CVs, and the estimates of what they should be."""

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.cv.error_models import added_cv, chi_square_tails
from catchq.cv.indices import Indices
from catchq.cv.kappa import FEWEST_POINTS, kappa
from catchq.cv.prepare import REASONS, Fit, Settings
from catchq.cv.states import Case, Verdict
from catchq.stats.basic import TAIL
from catchq.stats.batch import Batch
from catchq.stats.multiplicity import sidak

ESTIMABLE = (Case.TESTED, Case.ESTIMATED)
_FREED_LIMITS = ["freed_cv_low", "freed_cv_high"]
_STANDS_OUT = 2.0  # a standardised residual that can be said to decide a verdict


def judge(fit: Fit, indices: Indices, settings: Settings) -> pd.DataFrame:
    """One row for each series. Series that share a CV share a verdict and estimates."""
    series = fit.series
    case, n = series["case"].to_numpy(), fit.batch.n
    pool = _pools(series, settings.pool_ages)
    pools = Batch(fit.repeat(pool), int(pool.max()) + 1)
    # Shrinkage only makes residuals smaller, so they can still show a fixed error to be too small.
    one_sided = (case == Case.STATE_SPACE) & ~series["error_estimated"].to_numpy()
    one_sided &= n >= max(FEWEST_POINTS, settings.parameters + 1)
    counted = np.isin(case, ESTIMABLE) | one_sided
    measured = series["model_freedom"].notna().to_numpy()
    own_df = np.where(measured, (n - series["model_freedom"]).clip(1, n), n - settings.parameters)
    least_df = np.where(measured, series["least_df"].clip(1, own_df), own_df)
    df, df_low = (np.bincount(pool, np.where(counted, values, 0)) for values in (own_df, least_df))

    z = fit.residual
    squares = pools.sum(z**2)
    uneven = np.bincount(pool, series["chi_square_scale"].fillna(1)) / np.bincount(pool)
    verdict, p_value = _verdict(squares / uneven, df / uneven, df_low / uneven)
    tested = (case == Case.TESTED) | (one_sided & (verdict[pool] == Verdict.TOO_SMALL))
    estimable = np.isin(case, ESTIMABLE) | tested
    too_large = verdict == Verdict.TOO_LARGE
    halved = chi_square_tails(squares, np.bincount(pool, np.where(counted, n / 2, 0)))[0]
    provisional = (too_large & (halved >= TAIL))[pool] & tested & ~measured
    provisional &= settings.parameters_are_a_guess
    df = np.where(too_large, df_low, df) * (np.bincount(pool, estimable) > 0)
    largest = pools.argmax(z**2)
    z_largest = np.append(z, 0)[largest]
    rest = np.maximum(squares - z_largest**2, 0)
    without, _ = _verdict(rest / uneven, (df - 1) / uneven, (df_low - 1) / uneven)
    decides = (without != verdict) & (np.abs(z_largest) > _STANDS_OUT) & (df > 1)
    owns = np.append(fit.batch.member, -1)[largest[pool]] == np.arange(len(pool))
    year = np.append(fit.rows["year"].to_numpy(float), np.nan)[largest]

    masr = np.where(estimable, fit.batch.median(np.abs(z)), np.nan)
    added = added_cv(fit.misfit, fit.sampling, pools, df)[:, pool]
    total = added_cv(fit.misfit, np.zeros(len(z)), pools, df)[:, pool]
    table = pd.DataFrame(
        {
            "kappa": np.where(series["error"] == "t", np.nan, kappa(masr, n)),
            "p_value": np.where(tested, p_value[pool], np.nan),
            "verdict": np.where(tested, verdict[pool], Verdict.NOT_TESTED),
            "reason": series["case"].map(REASONS).astype(object).mask(tested),
            **dict(zip(("added_cv", "added_cv_low", "added_cv_high"), added, strict=True)),
            **dict(zip(("total_cv", "total_cv_low", "total_cv_high"), total, strict=True)),
            "df": np.rint(df[pool]).astype(int),
            "pooled_series": np.bincount(pool)[pool],
            "masr": masr,
            "decisive_year": np.where(tested & decides[pool] & owns, year[pool], np.nan),
            "provisional": provisional,
        }
    )
    table["within_chance"] = _within_chance(fit, indices, table, own_df, least_df)
    return _with_freed(table, fit)


def _within_chance(
    fit: Fit, indices: Indices, table: pd.DataFrame, df: np.ndarray, df_low: np.ndarray
) -> np.ndarray:
    """An age that fails no worse than one of so many would, in an index that passes as a whole."""
    fails = table["verdict"].isin([Verdict.TOO_SMALL, Verdict.TOO_LARGE]).to_numpy()
    ages = np.where(table["pooled_series"] > 1, 1, indices.repeat(indices.table["n_ages"]))
    if not (fails & (ages > 1)).any():
        return np.zeros(len(table), bool)
    counted = (table["df"] > 0) | (fit.series["case"] == Case.STATE_SPACE)
    sums = [
        indices.ages.sum(np.where(counted, values, 0))
        for values in (fit.batch.sum(fit.residual**2), df, df_low)
    ]
    as_a_whole = indices.repeat(_verdict(*sums)[0]) == table["verdict"]
    return np.asarray(fails & ~as_a_whole & (sidak(table["p_value"].to_numpy(), ages) >= 2 * TAIL))


def _with_freed(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """A refit with the SD free decides, where it gives an interval."""
    assumed, low, high = fit.batch.mean(fit.assumed), *fit.series[_FREED_LIMITS].to_numpy(float).T
    decided = low <= high
    verdict = np.select(
        [assumed < low, assumed > high], [Verdict.TOO_SMALL, Verdict.TOO_LARGE], Verdict.CONSISTENT
    )
    return table.assign(
        verdict=table["verdict"].mask(decided, pd.Series(verdict)),
        p_value=table["p_value"].mask(decided),
        reason=table["reason"].mask(decided),
        within_chance=table["within_chance"] & ~decided,
    )


def _verdict(
    squares: np.ndarray, df: np.ndarray, df_low: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of squared residuals against chi-square, on df_low in the lower tail."""
    lower, upper = chi_square_tails(squares, df)
    if not np.array_equal(df, df_low):
        lower = chi_square_tails(squares, df_low)[0]
    verdict = np.select(
        [upper < TAIL, lower < TAIL], [Verdict.TOO_SMALL, Verdict.TOO_LARGE], Verdict.CONSISTENT
    )
    return verdict, np.minimum(1, 2 * np.minimum(lower, upper))


def _pools(series: pd.DataFrame, pool_ages: bool) -> np.ndarray:
    """A number for each set of series that share one CV."""
    named = series["cv_group"].notna()
    keys = series[
        [*present(series, "stock"), "kind", "case", "error_estimated", "cv_group"]
    ].assign(
        series=series["series"].mask(named),
        own=np.where(named | pool_ages, -1, np.arange(len(series))),
    )
    return group_numbers(keys, list(keys.columns))
