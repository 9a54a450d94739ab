"""The options of a tuning, in the form that the analysis uses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from catchq.core.errors import InputError

Span = tuple[int, int]


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    combine: str = "auto"
    plus_group: int | str | None = None
    first_year: int | None = None
    last_year: int | None = None
    only: Sequence[str] = ()
    kind: Mapping[str, str] = field(default_factory=dict)
    fleet_ages: Mapping[str, Span] = field(default_factory=dict)
    fleet_years: Mapping[str, Span] = field(default_factory=dict)
    mean_f_ages: Span | None = None
    oldest_ratio: float = 1.0
    oldest_ages: int = 3
    span: float | None = None
    robustness: int = 0
    min_se: float = 0.2
    pope: bool = False
    project: int = 2
    bootstrap: int = 0
    retro: int = 0
    sensitivity: bool = False
    seed: int = 1


def parse_span(option: str, *items: object) -> Span:
    """The first and last of a range, written as '2-6', as 2 and 6, or as 2, 3, 4, 5, 6."""
    text = " ".join(map(str, items))
    words = [word for word in re.split(r"[\s,:-]+|to", text.strip()) if word]
    if words and all(re.fullmatch(r"[0-9]{1,4}(\.0*)?", word) for word in words):
        values = [int(float(word)) for word in words]
        first, last = values[0], values[-1]
        if first <= last and (len(values) == 2 or values == list(range(first, last + 1))):
            return first, last
    flag = "--" + option.replace("_", "-")
    raise InputError(f"Option {option} ({flag}) is {text!r}. Give a range, such as 2-6.")
