"""The parts of ASAP's output, each checked for its shape as it is taken."""

from typing import Any

import numpy as np

from catchq.core.errors import InputError
from catchq.frameworks.added_error import Floats
from catchq.frameworks.r_text import parse
from catchq.readers.files import File


class Rdat:
    """A part is named as in R, such as `parms$styr`."""

    def __init__(self, source: File) -> None:
        self.origin = str(source.path)
        self._parts = parse(source.text, self.origin)
        self.year_count, self.age_count, self.fleet_count, self.index_count = (
            self._count(name) for name in ("nyears", "nages", "nfleets", "nindices")
        )
        self.by_age("N.age")  # so that the counts are those of real tables
        self.numbers("catch.obs", self.fleet_count, self.year_count)
        self.numbers("index.nobs", self.index_count)
        self.years = int(self.number("parms$styr")) + np.arange(self.year_count)
        self.series = [series_name(n) for n in range(self.index_count)]

    def refusal(self, problem: str) -> InputError:
        return InputError(
            f"{self.origin}: {problem}. Give the .rdat file as ASAP 3 wrote it, from a run that "
            "finished."
        )

    def _part(self, name: str) -> Any:
        part = self._parts
        for key in name.split("$"):
            if not isinstance(part, dict) or key not in part:
                raise self.refusal(f"it has no {name}")
            part = part[key]
        return part

    def names(self, name: str) -> list[str]:
        part = self._part(name)
        return list(part) if isinstance(part, dict) else []

    def numbers(self, name: str, *shape: int) -> Floats:
        part = self._part(name)
        try:
            values = np.atleast_1d(np.asarray(part, float))
        except (TypeError, ValueError):
            raise self.refusal(f"{name} is not numbers") from None
        if shape and values.shape != shape:
            sizes = (" by ".join(map(str, size)) for size in (values.shape, shape))
            raise self.refusal("{} has {} values, and should have {}".format(name, *sizes))
        if not np.isfinite(values).all():
            raise self.refusal(f"{name} has a missing or infinite value")
        return values

    def number(self, name: str) -> float:
        return float(self.numbers(name, 1)[0])

    def by_age(self, name: str) -> Floats:
        return self.numbers(name, self.year_count, self.age_count)

    def by_index(self, name: str) -> Floats:
        return self.numbers(name, self.index_count)

    def _count(self, name: str) -> int:
        value = self.number(f"parms${name}")
        if value % 1 or value < 1:
            raise self.refusal(f"parms${name} is {value:g}")
        return int(value)

    def timing(self, index: int) -> tuple[float, float]:
        """The parts of the year at which an index starts and ends. Month -1 is the year's mean."""
        month = self.by_index("control.parms$index.month")[index]
        return (0.0, 1.0) if month == -1 else ((month - 1) / 12, (month - 1) / 12)


def series_name(index: int) -> str:
    """ASAP numbers the indices that are in use."""
    return f"ind{index + 1:02d}"
