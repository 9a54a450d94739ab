"""What became of an analysis, or of a whole assessment. Tables hold the plain values."""

from enum import StrEnum


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"
    NEEDS_DATA = "needs_data"
    FAILED = "failed"
