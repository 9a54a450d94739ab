"""The words that describe a series. Tables hold them as plain text."""

from enum import StrEnum

MOVED = 1e-3  # the least relative change in an error that counts as advice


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
