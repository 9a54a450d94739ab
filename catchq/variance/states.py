"""The states that the tables of `variance` and `smooth` hold, as plain text."""

from enum import StrEnum


class Status(StrEnum):
    OK = "ok"
    FAILED = "failed"


class Basis(StrEnum):
    """Where a smoothed series' survey variance came from."""

    SURVEY = "survey"
    GIVEN = "given"
    MODEL = "model"
    VPA = "vpa"
