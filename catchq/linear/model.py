"""A fit's indices, with the linearised model of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.frameworks.covariance import MOST_ROWS, Covariance, NoCovariance, Quantity
from catchq.stats.estimated_errors import EstimatedErrors
from catchq.stats.linearised import Linearised, with_other_curvature
from catchq.tables.fit import has_say, is_abundance
from catchq.tables.fleet_kind import FleetKind

_LEAST_SD = 0.05  # of its fitted value, where an estimated SD has no sampling error beneath it
_HELD_LEVEL = 0.02  # of the precision that the level would have if the model did not follow it
_LEAST_STRETCH = 0.25  # of the stock's ups and downs, beyond which the linear model says little
_WITH_DEPLETION = {"biomass": -1, "f": 1}
_DEFAULTS: dict[str, Any] = {
    "age": np.nan, "t_df": np.nan, "likelihood_weight": 1.0, "beta": 1.0,
    "sampling_sd": np.nan, "error_estimated": False, "beta_estimated": False, "state_space": False,
    "ages_correlated": False, "q_group": np.nan, "kind": "", "cv_group": "",
}  # fmt: skip


@dataclass(frozen=True)
class LinearModel:
    """Its rows are those of the fit's indices of abundance that count in the likelihood."""

    rows: pd.DataFrame  # indexed by their position in the fit table
    fit: Linearised
    errors: EstimatedErrors
    quantities: Sequence[Quantity]
    known_catches: bool = False

    @cached_property
    def indices(self) -> dict[str, np.ndarray]:
        """The rows of each index."""
        numbers, names = pd.factorize(self.rows["series"])
        return {name: np.flatnonzero(numbers == i) for i, name in enumerate(names)}

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {str(name): column.to_numpy() for name, column in self.rows.items()}

    def __getitem__(self, column: str) -> np.ndarray:
        return self._columns[column]

    def series(self) -> Iterator[np.ndarray]:
        """The rows of each age of each index."""
        numbers = group_numbers(self.rows, ["series", "age"])
        return (np.flatnonzero(numbers == i) for i in range(numbers.max() + 1))

    def q_groups(self, rows: np.ndarray) -> np.ndarray:
        """The rows that share a q have the same number, counted from 0."""
        groups = self["q_group"][rows]
        groups = np.nan_to_num(self["age"][rows]) if np.isnan(groups).any() else groups
        return np.unique(groups, return_inverse=True)[1]

    def log_abundance(self, rows: np.ndarray) -> np.ndarray:
        """What a power multiplies: the log of what each q sees, about its mean."""
        logs = np.log(self["predicted"][rows]) / self["beta"][rows]
        groups = self.q_groups(rows)
        return np.asarray(logs - (np.bincount(groups, logs) / np.bincount(groups))[groups])

    def power_after(self, rows: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
        """The power that a refit finds, from the coefficient on the base run's log abundance.

        The stock itself moves once the index no longer holds it, and the power is on that.
        """
        x, beta = self.log_abundance(rows), self["beta"][rows[0]]
        unfollowed = x @ self.fit.errors(rows) @ self.fit.precision[np.ix_(rows, rows)] @ x
        stretch = 1 - (1 - unfollowed / (x @ x + 1e-12)) * coefficient / beta
        return np.asarray(beta + coefficient / np.maximum(stretch, _LEAST_STRETCH))

    def least_multiplier(self, rows: np.ndarray) -> float:
        """A survey's errors do not fall below their sampling part. That of CPUE is not known."""
        if self["kind"][rows[0]] == FleetKind.CPUE and not self["error_estimated"][rows].any():
            return 0
        return float((self.errors.floor[rows] / self.fit.sd[rows]).mean())

    def has_fixed_q(self, rows: np.ndarray) -> bool:
        """Whether the model holds an index's level, by a fixed q or a firm prior."""
        level = self.fit.precision[np.ix_(rows, rows)].sum() / (self.fit.sd[rows] ** -2).sum()
        return bool(level > _HELD_LEVEL)

    def of_stock(self, values: np.ndarray, name: str = "biomass") -> np.ndarray:
        """From values whose last axis is the quantities. NaN if the fit lacks this one."""
        names = [quantity.name for quantity in self.quantities]
        return values[..., names.index(name)] if name in names else values.sum(axis=-1) * np.nan

    def log_changes(self, linear: np.ndarray) -> np.ndarray:
        """What a refit would show, from the linear changes in the log quantities."""
        return self.with_control_rule(self.with_depletion(linear))

    def with_control_rule(self, log_changes: np.ndarray) -> np.ndarray:
        """A forecast catch rises in a line with the stock, however small it is to begin with."""
        is_catch = np.isin([one.name for one in self.quantities], ["catch"]) & self.known_catches
        return np.where(is_catch & (log_changes > 0), np.log1p(np.abs(log_changes)), log_changes)

    def with_depletion(self, linear: np.ndarray) -> np.ndarray:
        """With known catches, a rise is linear in 1 / biomass and in F.

        A fall follows the same curve to second order, so that it never passes zero.
        """
        sign = np.array([_WITH_DEPLETION.get(one.name, 0) for one in self.quantities])
        rise = linear * sign * self.known_catches
        bent = np.where(rise > 0, np.log1p(np.abs(rise)), rise - np.log1p(rise**2) / 2)
        return np.asarray(linear + sign * (bent - rise))

    def log_change(self, linear: np.ndarray, name: str = "biomass") -> np.ndarray:
        return self.of_stock(self.log_changes(linear), name)


def linearise(table: pd.DataFrame, covariance: Covariance, adds_linearly: bool) -> LinearModel:
    """`table` is the whole fit table, whose rows the covariance names."""
    rows = _fitted_rows(table.reset_index(drop=True))
    if rows.empty or len(rows) > MOST_ROWS:
        raise NoCovariance(
            f"The fit has {len(rows):,} observations of abundance, and the linearised model takes "
            f"1 to {MOST_ROWS:,}."
        )
    place = pd.Index(covariance.rows).get_indexer(rows.index)
    if (place < 0).any():
        raise NoCovariance(f"The covariance lacks the index {rows['series'][place < 0].iloc[0]}.")
    chosen = np.r_[place, len(covariance.rows) + np.arange(len(covariance.quantities))]
    matrix, correlation = covariance.matrix[np.ix_(chosen, chosen)], covariance.error_correlation
    if correlation is not None:
        correlation = correlation[np.ix_(place, place)]

    weight = rows["likelihood_weight"].to_numpy()
    residual, sd, curvature = _as_normal(rows)
    if curvature.any():
        matrix = with_other_curvature(matrix, curvature * weight)
    fit = Linearised.of(residual, sd / np.sqrt(weight), matrix, correlation)
    if len(covariance.held_effects):
        effects = np.column_stack(list(covariance.held_effects))[place]
        fit = fit.with_effects(np.arange(len(rows)), effects).as_fit()
    errors = _estimated_errors(rows, fit, adds_linearly)
    return LinearModel(rows, fit, errors, covariance.quantities, covariance.known_catches)


def _fitted_rows(table: pd.DataFrame) -> pd.DataFrame:
    normal = table["error"] == "norm"
    seen = table["used"] & (table["predicted"] > 0) & table["observed"].notna()
    fitted = seen & (normal | (table["observed"] > 0)) & is_abundance(table) & has_say(table)
    sampling = table.reindex(columns=["sd_log_sampling", "cv_sampling"]).to_numpy(float).T
    table = table.assign(
        sd=table["sd_log"].mask(normal, table["cv"]), sampling_sd=np.where(normal, *sampling[::-1])
    )
    if "q_group" in table:
        table["q_group"] = pd.Series(pd.factorize(table["q_group"])[0]).replace(-1, np.nan)
    columns = ["series", "year", "time", "observed", "predicted", "error", "sd"]
    rows = table.loc[fitted, [*columns, *present(table, *_DEFAULTS)]]
    return rows.assign(
        **{
            name: rows[name].to_numpy(object, na_value=usual).astype(type(usual))
            if name in rows
            else usual
            for name, usual in _DEFAULTS.items()
        },
        year=rows["year"].to_numpy(float) // 1,
    )


def _as_normal(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each log residual and its SD, and what the expected curvature adds to the observed one.

    A t error is replaced by the normal one that has the same score and information.
    """
    ratio = (rows["observed"] / rows["predicted"]).to_numpy()
    sd, error = rows["sd"].to_numpy(float), rows["error"].to_numpy(str)
    normal = error == "norm"
    r = np.where(normal, ratio - 1, np.log(np.where(normal, 1, ratio)))
    r += (error == "lnorm") * sd**2 / 2
    df = np.where(error == "t", rows["t_df"], np.nan)
    is_t, spread = np.isfinite(df), df * sd**2 + r**2
    expected = (df + 1) / (df + 3) / sd**2
    observed = (df + 1) * (df * sd**2 - r**2) / spread**2
    return (
        np.where(is_t, (df + 1) * r / spread / expected, r),
        np.where(is_t, expected**-0.5, sd),
        np.where(is_t, expected - observed, 0),
    )


def _estimated_errors(rows: pd.DataFrame, fit: Linearised, adds_linearly: bool) -> EstimatedErrors:
    shared = rows[["cv_group"]].assign(series=rows["series"].where(rows["cv_group"] == ""))
    group = np.where(rows["error_estimated"], group_numbers(shared, ["cv_group", "series"]), -1)
    acting = fit.sd / rows["sd"].to_numpy(float)
    sampling = np.fmin(rows["sampling_sd"].to_numpy() * acting, fit.sd)
    sampling[rows["sampling_sd"].isna() & rows["error_estimated"]] = 0
    return EstimatedErrors(
        group=group,
        floor=np.maximum(sampling, _LEAST_SD * fit.sd),
        shape=np.where(sampling > 0, acting, fit.sd),
        power=1 if adds_linearly else 2,
        integrated=bool(rows["state_space"].any()),
        expected=rows["likelihood_weight"].to_numpy(),
    ).calibrated(fit)
