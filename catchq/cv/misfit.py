"""Whether an index misfits: over all its ages, and then age by age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers
from catchq.cv import patterns, shapes
from catchq.cv.conflict import conflicts
from catchq.cv.diagnostics import BIAS_LEVEL, MISFIT_LEVEL, Residuals
from catchq.cv.indices import Indices, Years, by_year
from catchq.cv.linear_tests import shape_tests
from catchq.cv.prepare import Fit, Settings
from catchq.cv.states import Case
from catchq.cv.year_effects import YearEffects, year_effects
from catchq.linear.explanations import FEWEST_YEARS, Shape

PATTERNS = {"drift_p": "trend", "runs_p": "runs", "biomass_p": "biomass", "conflict_p": "conflict"}
_SHAPE_WORDS = {
    Shape.STEP: "step",
    Shape.DRIFT: "trend",
    Shape.POWER: "biomass",
    Shape.ODD_YEAR: "odd year",
    Shape.SEASON: "season",
}
WORDS = (*PATTERNS.values(), "bias", "step", "odd year", "season")


class Misfits(NamedTuple):
    by_index: pd.DataFrame
    own: pd.DataFrame  # by series and word: what it fails, unless its whole index already fails
    fails: pd.DataFrame  # the same, with what its index fails over all ages
    provisional: np.ndarray  # by series: its slope on biomass may be the model's doing
    year_effects: pd.DataFrame
    by_row: pd.DataFrame


class Fitted(NamedTuple):
    """Each index's residuals by year, with its year effects and every shape."""

    years: Years
    one_step: Years | None
    effects: YearEffects
    candidates: dict[Shape, shapes.Candidate]


def fit_shapes(fit: Fit, indices: Indices, residuals: Residuals, time_step: float) -> Fitted:
    years, one_step = by_year(fit, indices, residuals.deviation, residuals.precision), None
    if residuals.one_step.any():
        z = np.where(fit.repeat(residuals.one_step), residuals.z, np.nan)
        one_step = by_year(fit, indices, z, np.ones(len(z)))
    effects = year_effects(indices, years, one_step)
    if fit.linear:
        found = shape_tests(fit.linear, fit.linear_row, years)
    else:
        found = shapes.candidates(years, effects.weight, effects.scale)
    found[Shape.SEASON] = shapes.seasons(years, effects.weight, time_step)
    return Fitted(years, one_step, effects, found)


def find_misfits(
    fit: Fit, indices: Indices, judged: pd.DataFrame, fitted: Fitted, settings: Settings
) -> Misfits:
    years, one_step, effects, found = fitted
    table, follows = indices.table, _may_follow(fit, indices, settings)
    rises = found[Shape.POWER].size.estimate > 0
    power_p = indices.mean(fit.series["power_p"])  # from a refit with the power free
    never, normal = np.zeros(len(table), bool), indices.any(fit.series["case"] == Case.NO_CV)
    state_space = table["state_space"].to_numpy() & (not fit.linear)
    # A state-space prediction holds the observation itself, so they always rise together.
    not_a_power = normal | (rises & (state_space | (power_p >= MISFIT_LEVEL)))
    doubtful_power = follows & rises & np.isnan(power_p)
    within_error = follows & ~state_space
    doubtful = {Shape.STEP: within_error, Shape.DRIFT: never, Shape.POWER: doubtful_power}
    excluded = {Shape.STEP: never, Shape.DRIFT: never, Shape.POWER: not_a_power}
    doubtful[Shape.ODD_YEAR], excluded[Shape.ODD_YEAR] = within_error, table["error"].eq("t")
    doubtful[Shape.SEASON] = excluded[Shape.SEASON] = never
    linear = table["error"].eq("norm").to_numpy()
    chosen = shapes.choose(
        found, doubtful, excluded, years, effects.weight, linear, settings.time_step
    )
    chosen.table.loc[normal, ["factor", "factor_low", "factor_high"]] = np.nan

    by_index = pd.concat(
        [chosen.table, effects.by_index, _patterns(indices, judged, years, one_step)], axis=1
    )
    by_index["n_years"] = years.batch.n
    # An index with ages is judged as a whole, so its ages share one strict level.
    ages = indices.repeat(table["n_ages"].clip(lower=1))
    strict = BIAS_LEVEL / ages
    own = own_failures(judged, np.where(ages > 1, strict, MISFIT_LEVEL), strict)
    slope_rises = own["biomass"].to_numpy() & (judged["biomass_slope"] > 0).to_numpy()
    own["biomass"] &= ~(slope_rises & indices.repeat(doubtful_power | not_a_power))
    as_a_whole = _index_failures(by_index).iloc[indices.ages.member].set_axis(own.index)
    fails = own | as_a_whole
    own.loc[as_a_whole.any(axis=1) & (ages > 1)] = False

    by_row = pd.DataFrame(np.nan, fit.rows.index, ["year_residual", "shape_fit"])
    by_row.iloc[years.rows] = np.column_stack([chosen.residual, chosen.fitted])[years.cell]
    provisional = slope_rises & indices.repeat(doubtful_power)
    return Misfits(by_index, own, fails, provisional, effects.by_year, by_row)


def _may_follow(fit: Fit, indices: Indices, settings: Settings) -> np.ndarray:
    """Whether an index's residuals are as small as a model that follows it would leave them."""
    squares = indices.ages.sum(fit.batch.sum(fit.residual**2))
    df = indices.ages.sum(np.maximum(fit.batch.n - settings.parameters, 0))
    return np.asarray((squares < df) & (settings.parameters_are_a_guess and not fit.linear))


def _patterns(
    indices: Indices, judged: pd.DataFrame, years: Years, one_step: Years | None
) -> pd.DataFrame:
    """Runs and conflict, over all ages. Ordinary state-space residuals always seem to conflict."""
    columns = ["runs_p", "conflict_with", "conflict_p"]
    table = indices.table
    if len(table) == len(judged):
        return judged[columns]
    found = pd.DataFrame(index=table.index, columns=columns)
    block = group_numbers(table, ["group"])
    state_space = table["state_space"].to_numpy()
    for own, is_one_step in ((years, False), (one_step, True)):
        if own is None:
            continue
        z, batch = own.mean * np.sqrt(own.precision), own.batch
        has = batch.n >= FEWEST_YEARS
        found.loc[has, "runs_p"] = patterns.runs_test(z, batch)[1][has]
        partner, p = conflicts(z, np.floor(own.time).astype(int), batch, block)
        has &= is_one_step | ~state_space
        found.loc[has, "conflict_p"] = p[has]
        found.loc[has, "conflict_with"] = table["series"].reindex(partner).to_numpy()[has]
    found = found.astype({"runs_p": float, "conflict_p": float})
    return found.assign(
        conflict_with=found["conflict_with"].where(found["conflict_p"] < MISFIT_LEVEL)
    )


def own_failures(
    judged: pd.DataFrame, level: float | np.ndarray, bias_level: float | np.ndarray
) -> pd.DataFrame:
    fails = {word: judged[column] < level for column, word in PATTERNS.items()}
    fails["bias"] = judged["bias_p"] < bias_level
    return pd.DataFrame(fails).reindex(columns=list(WORDS), fill_value=False)


def _index_failures(by_index: pd.DataFrame) -> pd.DataFrame:
    firm = ~by_index["shape_provisional"]
    fails = {word: firm & (by_index["shape"] == shape) for shape, word in _SHAPE_WORDS.items()}
    fails |= {word: by_index[f"{word}_p"] < MISFIT_LEVEL for word in ("runs", "conflict")}
    return pd.DataFrame(fails).reindex(columns=list(WORDS), fill_value=False)


def names_of(flags: pd.DataFrame) -> pd.Series:
    """For people: each row's true columns, such as 'trend, runs', or None."""
    code = pd.Series(flags.to_numpy(bool) @ (1 << np.arange(flags.shape[1])), flags.index)
    names = list(flags.columns)
    texts = {
        int(c): ", ".join(name for i, name in enumerate(names) if c >> i & 1) for c in code.unique()
    }
    return code.map(texts).astype(object).where(code > 0, None)
