"""Decides each index's action, and keeps its evidence and checks as values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.rows import row_views
from catchq.core.text import listing
from catchq.cv.actions import (
    CALLED_BY,
    FREE_SD,
    NO_CHANGE,
    REMEDIES,
    RESIZE,
    Action,
    Check,
    called_for,
    first_called,
    in_run,
    size_change,
)
from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.indices import INDEX_KEYS, UNJUDGED, Indices
from catchq.cv.misfit import Misfits, names_of
from catchq.cv.states import MOVED, Basis, Case, Verdict
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL
from catchq.linear.explanations import Shape

_BEYOND_LINEAR = ("implausible", "shared q", "bias", "below sampling")  # open questions
_MEANS = (
    "assumed_cv", "sampling_cv", "already_added_cv", "recommended_cv", "effective_cv",
    "fixed_error",
)  # fmt: skip


class Decided(NamedTuple):
    indices: pd.DataFrame  # a row for each index, with its action and all its evidence
    checks: pd.DataFrame
    resized: np.ndarray  # by series: its errors move as its index's action says


class Adopted(NamedTuple):
    """What the linearised model says, where there is one."""

    changes: pd.DataFrame  # those of the recommended run
    indices: pd.DataFrame  # by name: what each index is worth, and how likely a fault in it is


def decide(
    indices: Indices, series: pd.DataFrame, misfits: Misfits, adopted: Adopted | None = None
) -> Decided:
    """`series` has the facts, verdict and advice of each age of each index."""
    table = _evidence(indices, series, misfits)
    judged = ~table["case"].isin(UNJUDGED).to_numpy()[:, None]
    if adopted:
        table = _with_adopted(table, adopted)
    called = in_run(table, adopted.changes) if adopted else called_for(indices, series, table)
    made, passed = _outcomes(indices, series, misfits, table)
    called, made = called & judged, made & judged
    passed &= made

    checked = (made if adopted else passed)[[Check.SIZE, Check.SHAPE]].any(axis=1)
    candidates = called.reindex(columns=list(Action), fill_value=False)
    candidates[Action.KEEP], candidates[Action.NONE] = checked, True
    table["action"] = first = first_called(candidates)
    others = candidates & (first[:, None] != np.array(list(Action)))
    table["other_actions"] = names_of(others.drop(columns=list(NO_CHANGE)))
    table["checks_passed"], table["checks_failed"] = names_of(passed), names_of(made & ~passed)
    table["next_run"] = table["next_run"].where(table["action"] == Action.REFIT)

    direction = indices.repeat(np.where(table["action"] == Action.NARROW, -1, 1))
    moved = size_change(series) * direction > MOVED
    table["advised_ages"] = _ages(indices, series, moved)
    for name in ("assumed_cv", "recommended_cv", "effective_cv"):
        table[name] = table[name].mask(indices.any(moved), indices.mean(series[name].where(moved)))
    resized = moved.to_numpy() & indices.repeat(table["action"].isin(RESIZE))
    return Decided(table, _checks(table, made, passed, called), resized)


def _evidence(indices: Indices, series: pd.DataFrame, misfits: Misfits) -> pd.DataFrame:
    open_question, next_run = _open_questions(indices, series, misfits)
    return pd.concat([indices.table, misfits.by_index], axis=1).assign(
        **{name: indices.mean(series[name]) for name in _MEANS},
        least_cv=indices.least(series["assumed_cv"]),
        most_cv=-indices.least(-series["assumed_cv"]),
        shared_sd_p=indices.least(series["shared_sd_p"]),
        own_sd_ages=_ages(indices, series, series["needs_own_sd"]),
        own_sd=indices.any(series["needs_own_sd"]),
        outlier_years=_outlier_years(indices, series),
        provisional=indices.any(series["provisional"]),
        open_question=open_question,
        next_run=next_run,
    )


def _with_adopted(table: pd.DataFrame, adopted: Adopted) -> pd.DataFrame:
    """The run's first change to an index's q stands for the shape that it showed by itself."""
    table = table.join(adopted.indices, on="series").assign(covariate=None)
    table["rests_on"] = table["rests_on"].eq(True)
    changes = adopted.changes.sort_values("action", key=lambda x: x.map(list(Action).index))
    for change in row_views(changes.drop_duplicates("series")):
        own = table["series"] == change["series"]
        table.loc[own, "probability"] = change["probability"]
        if change["shape"] in REMEDIES:
            table.loc[own & (table["shape"] != change["shape"]), "shape_p"] = np.nan
            table.loc[own, "shape_alike"] = None
            for name in ("shape", "break_year", "covariate", "factor", "factor_low", "factor_high"):
                table.loc[own, name] = change[name]
    ages = changes.dropna(subset="age").groupby("series")["age"].agg(listing)
    table["own_sd_ages"] = table["series"].map(ages).astype(object).fillna(table["own_sd_ages"])
    return table


def _open_questions(indices: Indices, series: pd.DataFrame, misfits: Misfits) -> list[pd.Series]:
    """Why only a refit can tell, and the run that would."""
    fails, too_large = misfits.fails, series["verdict"] == Verdict.TOO_LARGE
    shape = misfits.by_index["shape"].where(misfits.by_index["shape_provisional"])
    fixed = (series["case"] == Case.STATE_SPACE) & ~series["error_estimated"]
    at_floor = too_large & (series["basis"] == Basis.DATA) & series["model_freedom"].isna()
    questions = {
        ("implausible", None): indices.any(series["implausible"]),
        ("shared q", None): indices.any(fails["bias"] & (series["q_sharers"] > 1)),
        ("bias", None): indices.any(fails["bias"]),
        ("pattern", "drift_q"): indices.any(fails[["trend", "runs", "conflict"]].any(axis=1)),
        ("age power", "power"): indices.any(fails["biomass"] & series["by_age"]),
        ("slope", "power"): indices.any(fails["biomass"]),
        ("power", "power"): shape.eq(Shape.POWER) | indices.any(misfits.provisional),
        ("step", "split_q"): shape.eq(Shape.STEP),
        ("odd year", "drop_year"): shape.eq(Shape.ODD_YEAR),
        ("below sampling", None): indices.any(series["below_sampling"]),
        ("too large", None): indices.any(too_large & series["provisional"]),
        ("fixed", FREE_SD): indices.any(fixed & (series["verdict"] == Verdict.NOT_TESTED)),
        ("at floor", None): indices.any(at_floor & ~series["within_chance"]),
    }
    holds = np.array([np.asarray(where, bool) for where in questions.values()])
    answered = np.array([name not in _BEYOND_LINEAR for name, _ in questions])
    holds &= ~(answered[:, None] & indices.table["linearised"].to_numpy())
    first = np.where(holds.any(0), holds.argmax(0), -1)
    return [
        pd.Series(np.array([*one, None], object)[first]) for one in zip(*questions, strict=True)
    ]


def _outcomes(
    indices: Indices, series: pd.DataFrame, misfits: Misfits, table: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The checks that were made, and those that found nothing."""
    tested = series["verdict"] != Verdict.NOT_TESTED
    wrong_size = tested & (series["verdict"] != Verdict.CONSISTENT) & ~series["within_chance"]
    fails = {word: indices.any(misfits.fails[word]) for word in ("runs", "bias", "conflict")}
    others_p = table.reindex(columns=["against_others_p"])["against_others_p"]
    outcomes = {
        Check.SIZE: (indices.any(tested), indices.any(wrong_size)),
        Check.SHAPE: (table["shape"].notna(), table["shape"].ne(Shape.CONSTANT)),
        Check.RUNS: (table["runs_p"].notna(), fails["runs"]),
        Check.BIAS: (indices.any(series["bias_p"].notna()), fails["bias"]),
        Check.CONFLICT: (table["conflict_p"].notna(), fails["conflict"]),
        Check.YEAR_EFFECTS: (
            table["year_effect_p"].notna(),
            table["year_effect_p"] < YEAR_EFFECT_LEVEL,
        ),
        Check.SHARED_SD: (table["shared_sd_p"].notna(), table["own_sd"]),
        Check.OTHER_DATA: (others_p.notna(), others_p < MISFIT_LEVEL),
    }
    made, failed = (pd.DataFrame({x: both[i] for x, both in outcomes.items()}) for i in (0, 1))
    return made, ~failed


def _checks(
    table: pd.DataFrame, made: pd.DataFrame, passed: pd.DataFrame, called: pd.DataFrame
) -> pd.DataFrame:
    """A row for each check that was made, or for each action that it calls for."""
    silent = made & ~passed
    for action, check in CALLED_BY.items():
        silent[check] &= ~called[action]
    kinds = pd.DataFrame(
        [(str(check), outcome, None) for outcome in (True, False) for check in passed]
        + [(str(check), False, str(action)) for action, check in CALLED_BY.items()],
        columns=["check", "passed", "calls_for"],
    )
    index, kind = np.nonzero(np.hstack([passed, silent, called[list(CALLED_BY)]]))
    keys = table[present(table, *INDEX_KEYS)].iloc[index].reset_index(drop=True)
    return keys.join(kinds.iloc[kind].reset_index(drop=True))


def _ages(indices: Indices, series: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    ages = series["age"][chosen].dropna() if "age" in series else pd.Series(dtype=object)
    named = ages.astype(object).groupby(indices.ages.member[ages.index.to_numpy(int)]).agg(listing)
    return named.reindex(indices.table.index).astype(object)


def _outlier_years(indices: Indices, series: pd.DataFrame) -> pd.Series:
    years = series["outlier_years"].dropna()
    if "age" in series:
        ages = series["age"][years.index]
        years = years + ages.map(" (age {})".format, na_action="ignore").astype(object).fillna("")
    named = years.groupby(indices.ages.member[years.index.to_numpy(int)]).agg("; ".join)
    return named.reindex(indices.table.index).astype(object)
