"""The states that the tables of `beta` and `prior` hold, as plain text."""

from enum import StrEnum


class Status(StrEnum):
    """Whether a series has an estimate. Any other state is also the code of its finding."""

    OK = "ok"
    NOT_IDENTIFIED = "not_identified"
    TOO_FEW_YEARS = "too_few_years"
    CONSTANT = "constant"
    TOO_MANY_SERIES = "too_many_series"
    LOW_CONTRAST = "low_contrast"
    NEGATIVE_VARIANCE = "negative_variance"
    NOT_CONVERGED = "not_converged"
    SURVEY_UNINFORMATIVE = "survey_uninformative"
    WHOLE_STOCK = "whole_stock"
