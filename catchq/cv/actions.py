"""The actions, and the evidence that calls for each."""

from enum import StrEnum

import numpy as np
import pandas as pd

from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.indices import Indices
from catchq.cv.states import MOVED, Verdict
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL
from catchq.linear.explanations import Shape


class Action(StrEnum):
    """What to do about an index. Where several are called for, the first is taken."""

    SPLIT_Q = "split_q"
    DRIFT_Q = "drift_q"
    POWER = "power"
    SEASONAL_Q = "seasonal_q"
    COVARIATE = "covariate"
    DROP_YEAR = "drop_year"
    LEAVE_OUT = "leave_out"
    CORRELATE_AGES = "correlate_ages"
    SPLIT_SD = "split_sd"
    WIDEN = "widen"
    NARROW = "narrow"
    REFIT = "refit"  # only a refit can tell
    KEEP = "keep"  # checks were made, and call for nothing
    NONE = "none"


class Check(StrEnum):
    SIZE = "size"
    SHAPE = "shape"
    RUNS = "runs"
    BIAS = "bias"
    CONFLICT = "conflict"
    YEAR_EFFECTS = "year effects"
    SHARED_SD = "shared SD"
    OTHER_DATA = "other data"


REMEDIES = {
    Shape.STEP: Action.SPLIT_Q,
    Shape.DRIFT: Action.DRIFT_Q,
    Shape.POWER: Action.POWER,
    Shape.SEASON: Action.SEASONAL_Q,
    Shape.COVARIATE: Action.COVARIATE,
    Shape.ODD_YEAR: Action.DROP_YEAR,
}
RESIZE = (Action.WIDEN, Action.NARROW)
NO_CHANGE = (Action.KEEP, Action.NONE)
FREE_SD = "free_sd"  # not an action, but a run that `refit` may call for
CALLED_BY = dict.fromkeys(REMEDIES.values(), Check.SHAPE) | {
    Action.LEAVE_OUT: Check.CONFLICT,
    Action.CORRELATE_AGES: Check.YEAR_EFFECTS,
    Action.SPLIT_SD: Check.SHARED_SD,
    Action.WIDEN: Check.SIZE,
    Action.NARROW: Check.SIZE,
}
SYMPTOMS = ("residual_trend", "residual_runs", "residual_biomass")  # of any change in q
EVIDENCE_FOR = {  # the findings that an action's own words make needless
    Action.SPLIT_Q: ("q_step", *SYMPTOMS),
    Action.DRIFT_Q: SYMPTOMS,
    Action.POWER: SYMPTOMS,
    Action.SEASONAL_Q: ("q_by_season", *SYMPTOMS),
    Action.COVARIATE: ("q_covariate", *SYMPTOMS),
    Action.DROP_YEAR: ("odd_year", "outlier"),
    Action.LEAVE_OUT: ("index_conflict",),
    Action.CORRELATE_AGES: ("year_effects",),
    Action.SPLIT_SD: ("sd_not_shared",),
}


def first_called(called: pd.DataFrame) -> np.ndarray:
    """`called` has a column for each action."""
    first = called[list(Action)].to_numpy(bool).argmax(axis=1)
    return np.asarray(np.take(list(map(str, Action)), first))


def called_for(indices: Indices, series: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    firm = ~table["shape_provisional"]
    called = {action: firm & (table["shape"] == shape) for shape, action in REMEDIES.items()}
    contrary = called[Action.POWER] & (table["factor"] <= 0)
    called[Action.POWER] &= ~contrary
    change = size_change(series)
    # One age of one year is no reason to act on a whole index, unless it would set an error.
    outlier = series["outlier_years"].notna() & series["withheld"]
    called[Action.DROP_YEAR] |= indices.any(outlier & (~series["by_age"] | (change > MOVED)))
    called[Action.LEAVE_OUT] = contrary | (table["conflict_p"] < MISFIT_LEVEL)
    called[Action.CORRELATE_AGES] = table["year_effect_p"] < YEAR_EFFECT_LEVEL
    called[Action.SPLIT_SD] = table["own_sd"]

    # Advice that is withheld is no action, unless a remedy comes first.
    remedied = pd.DataFrame(called).any(axis=1)
    stands = remedied | ~indices.any(series["withheld"] & (change.abs() > MOVED))
    called[Action.WIDEN] = stands & indices.any(change > MOVED)
    called[Action.NARROW] = stands & indices.any(change < -MOVED)
    called[Action.REFIT] = table["open_question"].notna() & ~remedied
    return pd.DataFrame(called)


def in_run(table: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """The actions that a recommended run makes."""
    called = pd.DataFrame(
        {x: table["series"].isin(changes["series"][changes["action"] == x]) for x in CALLED_BY}
    )
    return called.assign(**{Action.REFIT: table["open_question"].notna() & ~called.any(axis=1)})


def size_change(series: pd.DataFrame) -> pd.Series:
    """The relative change in each series' error that its verdict calls for."""
    fails = series["verdict"].isin([Verdict.TOO_SMALL, Verdict.TOO_LARGE]) | series["linearised"]
    return (series["recommended_cv"] / series["assumed_cv"] - 1).where(fails, 0)
