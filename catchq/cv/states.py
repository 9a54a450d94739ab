"""The words that describe a series. Tables hold them as plain text."""

from enum import StrEnum


class Case(StrEnum):
    """Whether a series is tested, or else why not."""

    TESTED = "tested"
    NOT_FITTED = "not_fitted"
    NOT_ABUNDANCE = "not_abundance"
    T_ERROR = "t_error"
    NO_CV = "no_cv"
    EXACT_FIT = "exact_fit"
    STATE_SPACE = "state_space"
    TOO_SHORT = "too_short"
    ESTIMATED = "estimated"


class Verdict(StrEnum):
    """What the residuals say of the assumed CVs."""

    CONSISTENT = "consistent"
    TOO_SMALL = "too_small"
    TOO_LARGE = "too_large"
    NOT_TESTED = "not_tested"


class Basis(StrEnum):
    """What the advice rests on."""

    DATA = "data"
    MODEL = "model"  # the model's own estimate stands
    ASSUMED = "assumed"  # the model's fixed error stands
    DEFAULT = "default"
    NONE = "none"


class Shape(StrEnum):
    """How an index's residuals depart from a constant q."""

    CONSTANT = "constant"
    STEP = "step"
    DRIFT = "drift"
    POWER = "power"
    ODD_YEAR = "odd_year"


class Action(StrEnum):
    """What to do about an index."""

    KEEP = "keep"  # checks were made, and passed
    WIDEN = "widen"
    NARROW = "narrow"
    SPLIT_SD = "split_sd"
    CORRELATE_AGES = "correlate_ages"
    SPLIT_Q = "split_q"
    DRIFT_Q = "drift_q"
    POWER = "power"
    DROP_YEAR = "drop_year"
    LEAVE_OUT = "leave_out"
    REFIT = "refit"  # only a refit can tell
    NONE = "none"


REMEDIES = {
    Shape.STEP: Action.SPLIT_Q,
    Shape.DRIFT: Action.DRIFT_Q,
    Shape.POWER: Action.POWER,
    Shape.ODD_YEAR: Action.DROP_YEAR,
}
