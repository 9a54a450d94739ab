"""The words that describe a survey and its years. Tables hold them as plain text."""

from enum import StrEnum


class Flag(StrEnum):
    """In order of sign: 0, 1 and -1."""

    NONE = "none"
    HIGH = "high"
    LOW = "low"


class Status(StrEnum):
    OK = "ok"
    NOT_TESTED = "not_tested"
