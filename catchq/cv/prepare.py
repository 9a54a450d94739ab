"""Sorts a fit into series, keeps the rows that count, and says why a series cannot be tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import group_numbers, present, subjects, unusable_values
from catchq.core.options import refuse_unknown
from catchq.core.text import labels, listing
from catchq.cv.error_models import Misfit
from catchq.cv.kappa import FEWEST_POINTS
from catchq.cv.scale import on_log_scale
from catchq.cv.states import Case
from catchq.linear.model import LinearModel
from catchq.linear.reliance import residual_freedom
from catchq.stats.batch import Batch, divide
from catchq.stats.lognormal import cv_of, sd_log_of
from catchq.tables.fit import has_say, is_abundance
from catchq.tables.fleet_kind import FleetKind

KEYS = ("stock", "series", "age")
# Francis, Hurst and Renwick (2003): added to a survey's sampling CV, and a CPUE series' total.
DEFAULT_CV = 0.2
DEFAULT_PARAMETERS = 2  # q, and the trend in biomass
# What refits can measure of each series.
MEASURED = (
    "model_freedom", "model_freedom_se", "least_df", "power_p", "freed_cv", "freed_cv_low",
    "freed_cv_high",
)  # fmt: skip
_EXACT = 1e-5  # reports print six digits

# Why a series is not tested, in order of precedence.
REASONS = {
    Case.NOT_FITTED: "the model does not fit it, or gives it almost no weight",
    Case.NOT_ABUNDANCE: "it does not measure abundance",
    Case.T_ERROR: "its errors follow Student's t, and the fit has no t_df",
    Case.NO_CV: "it has normal errors and a prediction that is not positive",
    Case.EXACT_FIT: "its predictions equal its observations",
    Case.STATE_SPACE: "a state-space model shrinks its residuals",
    Case.TOO_SHORT: "it has too few points",
    Case.ESTIMATED: "the model estimated its error, so a test would be circular",
}


@dataclass(frozen=True)
class Settings:
    parameters: int = DEFAULT_PARAMETERS
    kind: Mapping[str, str] = field(default_factory=dict)
    mean_cv: bool = False
    pool_ages: bool = False
    swept_area: Sequence[str] = ()
    rule: str = "evidence"
    default_cv: float = DEFAULT_CV
    from_model: bool = False  # the kinds are a reader's guess, and not the user's word
    time_step: float = 1  # the years in one of the model's own years

    @property
    def parameters_are_a_guess(self) -> bool:
        """Any number but the default is the user's own, and is believed."""
        return self.parameters == DEFAULT_PARAMETERS


@dataclass(frozen=True)
class Fit:
    """The rows that count, in time order within series, and one row of facts for each series."""

    rows: pd.DataFrame
    series: pd.DataFrame
    batch: Batch
    misfit: Misfit
    residual: np.ndarray  # standardised by the assumed error
    assumed: np.ndarray  # with the effect of any weight on the likelihood
    sampling: np.ndarray
    floor: np.ndarray  # the sampling error, or the assumed error where the model has lowered it
    linear: LinearModel | None
    linear_row: np.ndarray  # each row's place in that, or -1

    def repeat(self, by_series: pd.Series | np.ndarray) -> np.ndarray:
        """A value for each series, repeated for each of its rows."""
        return self.batch.repeat(np.asarray(by_series))

    def as_input(self, effective: np.ndarray) -> np.ndarray:
        """The errors that give these, once the model has weighted its likelihood."""
        return _scaled(effective, self._root_weight, self.misfit.lnorm)

    @cached_property
    def _root_weight(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.repeat(acting_weight(self.series))))


def prepare(
    table: pd.DataFrame,
    settings: Settings,
    measured: pd.DataFrame | None = None,
    linear: LinearModel | None = None,
) -> tuple[Fit, list[Finding]]:
    for option, names in (("kind", settings.kind), ("swept_area", settings.swept_area)):
        refuse_unknown(option, names, table["series"].unique() if names else (), "series")
    keys = present(table, *KEYS)
    member = group_numbers(table, keys)
    if findings := _mixed_stocks(table, member):
        table = table[~table["stock"].isin([finding.group for finding in findings])]
        member = group_numbers(table, keys)
    everything = Batch(member, int(member.max()) + 1)
    normal = table["error"] == "norm"
    observed = table["observed"].notna() & (normal | (table["observed"] > 0))
    signed = table["used"] & normal & (table["predicted"] <= 0)
    sd = _normal_sd(table)
    counts = (table["used"] & observed & ((table["predicted"] > 0) | signed & (sd > 0))).to_numpy()
    rows, batch = table[counts].reset_index(drop=True), everything.only(counts)
    seen, predicted = rows["observed"].to_numpy(), rows["predicted"].to_numpy()

    series = _describe(table, everything, settings).assign(n=batch.n)
    linear_row = np.full(len(rows), -1)
    if linear:
        linear_row = linear.rows.index.get_indexer(pd.Index(np.flatnonzero(counts)))
        series = series.join(residual_freedom(linear, linear_row, batch.member))
    series = _with_measured(series, measured).assign(linearised=batch.sum(linear_row >= 0) > 0)
    no_cv = everything.sum(signed.to_numpy()) > 0
    exact = batch.sum(np.abs(seen - predicted) > _EXACT * np.abs(predicted)) == 0
    series["case"] = _cases(series, no_cv, exact, settings.parameters)

    assumed, sampling = _errors(rows, on_log_scale(rows).to_numpy())
    assumed = np.where(predicted > 0, assumed, np.nan)
    series["has_sampling"] = batch.sum(np.isfinite(sampling)) > 0
    sampling = np.where(np.isnan(sampling), assumed, sampling)
    misfit = Misfit.of(rows, assumed)
    assumed = _scaled(assumed, batch.repeat(acting_weight(series)) ** -0.5, misfit.lnorm)
    floor = np.where(assumed < sampling * (1 - _EXACT), assumed, sampling)
    if settings.mean_cv:
        sampling, floor = (batch.repeat(batch.mean(values)) for values in (sampling, floor))
    residual = misfit.standardised(assumed)
    if no_cv.any():
        residual = np.where(predicted > 0, residual, divide(seen - predicted, sd[counts]))
    findings += _left_out(table[~counts], keys)
    fit = Fit(rows, series, batch, misfit, residual, assumed, sampling, floor, linear, linear_row)
    return fit, findings


def acting_weight(table: pd.DataFrame) -> np.ndarray:
    """A weight w on the likelihood divides a fixed error by the root of w."""
    given = table.reindex(columns=["likelihood_weight", "error_estimated"])
    acts = has_say(table) & ~given["error_estimated"].eq(True).fillna(False)
    return given["likelihood_weight"].where(acts).fillna(1).to_numpy(float)


def _scaled(error: np.ndarray, factor: np.ndarray, lnorm: np.ndarray) -> np.ndarray:
    if (factor == 1).all():
        return error
    through_logs = cv_of(sd_log_of(error) * factor)
    return np.asarray(np.where(lnorm & (factor != 1), through_logs, error * factor))


def _with_measured(series: pd.DataFrame, measured: pd.DataFrame | None) -> pd.DataFrame:
    if measured is not None:
        keys = present(series, *KEYS)
        named = measured.drop(columns=keys).set_axis(pd.Index(labels(measured, keys)))
        series = series.join(named, on="subject")
    lacking = (*MEASURED, "chi_square_scale")
    return series.assign(**{name: np.nan for name in lacking if name not in series})


def _mixed_stocks(table: pd.DataFrame, member: np.ndarray) -> list[Finding]:
    """An error for each stock in which one series has two kinds or two error models."""
    findings: dict[str, Finding] = {}
    for name in present(table, "error", "kind"):
        if table[name].eq(table[name].iloc[0]).fillna(False).all():
            continue
        mixed = table[name].groupby(member).nunique().to_numpy()[member] > 1
        rows = table[mixed]
        for stock, subject in zip(labels(rows, ["stock"]), labels(rows, KEYS), strict=True):
            message = f"Series {subject} has more than one {name}."
            finding = Finding("error", "mixed_series", stock, message, "Split it in two.", stock)
            findings.setdefault(stock, finding._replace(stock=stock or None))
    if findings and len(findings) == labels(table, ["stock"]).nunique():
        first = next(iter(findings.values()))
        raise InputError(f"{first.message} {first.advice}")
    return list(findings.values())


def _normal_sd(table: pd.DataFrame) -> np.ndarray:
    """The SD in the index's own units, which a prediction at or below zero needs for a CV."""
    sd = table["cv"] * table["predicted"].abs()
    if "se" in table:
        sd = sd.where(sd > 0, pd.to_numeric(table["se"], errors="coerce"))
    return np.asarray(sd, float)


def _errors(rows: pd.DataFrame, log_scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The assumed error and its sampling part, each on the scale of its row's error model."""
    sd_log = rows.reindex(columns=["sd_log", "sd_log_sampling"]).to_numpy(float)
    cv = rows.reindex(columns=["cv", "cv_sampling"]).to_numpy(float)
    assumed, sampling = np.where(log_scale, sd_log.T, cv.T)
    return assumed, sampling


_DEFAULTS = {
    "kind": None,
    "species": None,
    "cv_group": None,
    "swept_area": None,
    "likelihood_weight": 1.0,
    "t_df": None,
    "fixed_error": np.nan,
    "error_estimated": False,
    "state_space": False,
    "ages_correlated": False,
}


def _describe(table: pd.DataFrame, batch: Batch, settings: Settings) -> pd.DataFrame:
    first = np.unique(batch.member, return_index=True)[1]
    series = table[present(table, *KEYS)].iloc[first].reset_index(drop=True)
    series["subject"] = labels(series)
    series["group"] = labels(series, ["stock"])
    for name, default in {"error": None, **_DEFAULTS}.items():
        if name not in table:
            series[name] = default
            continue
        values = table[name].groupby(batch.member)
        series[name] = values.first() if default is None else values.first().fillna(default)
    series["q"] = table["q"].groupby(batch.member).median() if "q" in table else np.nan
    series["q_group"] = _q_groups(table.iloc[first])
    series["q_sharers"] = series["q_group"].map(series["q_group"].value_counts())
    kind = series["series"].map(settings.kind).astype(object)
    kind = kind.where(kind.notna(), series["kind"])
    series["by_age"] = series["age"].notna() if "age" in series else False
    # A table that gives q with a species and calls the series a survey is asking for the q check.
    implied = kind.eq(FleetKind.SURVEY) & series["species"].notna() & ~series["by_age"]
    stated = series["swept_area"].astype("boolean").fillna(implied)
    series["swept_area"] = (stated | series["series"].isin(settings.swept_area)) & kind.ne(
        FleetKind.CPUE
    )
    series["kind_known"] = kind.notna()
    guessed = kind.isna() | settings.from_model
    series["kind_assumed"] = guessed & ~series["series"].isin(list(settings.kind))
    series["abundance"] = batch.sum(~is_abundance(table).to_numpy(bool)) == 0
    series["kind"] = np.where(kind.eq(FleetKind.CPUE), FleetKind.CPUE, FleetKind.SURVEY)
    flags = ["swept_area", "error_estimated", "state_space", "ages_correlated"]
    return series.astype(dict.fromkeys(flags, bool))


def _q_groups(series: pd.DataFrame) -> np.ndarray:
    """A number for each estimated q. It is NaN where q is fixed, or not known."""
    if "q_group" not in series:
        return np.full(len(series), np.nan)
    numbers = group_numbers(series, present(series, "stock", "q_group"))
    return np.where(series["q_group"].notna(), numbers, np.nan)


def _cases(
    series: pd.DataFrame, no_cv: np.ndarray, exact: np.ndarray, parameters: int
) -> np.ndarray:
    applies = {
        Case.NOT_FITTED: ~has_say(series),
        Case.NOT_ABUNDANCE: ~series["abundance"],
        Case.T_ERROR: (series["error"] == "t") & series["t_df"].isna(),
        Case.NO_CV: no_cv,
        Case.EXACT_FIT: exact & (series["n"] >= FEWEST_POINTS),
        Case.STATE_SPACE: series["state_space"] & ~series["linearised"],
        Case.TOO_SHORT: series["n"] < max(FEWEST_POINTS, parameters + 1),
        Case.ESTIMATED: series["error_estimated"],
    }
    return np.select(
        [np.asarray(applies[case], bool) for case in REASONS], list(REASONS), Case.TESTED
    )


def _left_out(rows: pd.DataFrame, keys: list[str]) -> list[Finding]:
    if rows.empty:
        return []
    used, unused = rows[rows["used"]], rows[~rows["used"]]
    findings = unusable_values(used, "observed", keys)
    findings += unusable_values(used[used["observed"] > 0], "predicted", keys)
    for about, own in subjects(unused, keys):
        message = f"Left out {listing(own['year'], 15)}, which the model did not use."
        findings.append(about("note", "unused_rows", message))
    return findings
