"""The options of a tuning, in the form that the analysis uses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from catchq.core import syntax
from catchq.core.errors import InputError

Span = tuple[int, int]
STATE_SPACE, VPA = "state-space", "vpa"


@dataclass(frozen=True)
class Settings:
    method: str
    combine: str
    plus_group: int | str | None
    first_year: int | None
    last_year: int | None
    only: Sequence[str]
    kind: Mapping[str, str]
    fleet_ages: Mapping[str, Span]
    fleet_years: Mapping[str, Span]
    mean_f_ages: Span | None
    oldest_ratio: float
    oldest_ages: int
    span: float | None
    robustness: int
    min_se: float
    pope: bool
    project: int
    bootstrap: int
    retro: int
    sensitivity: bool
    seed: int
    drift: Sequence[str] = ()
    constant: Sequence[str] = ()
    measures: Mapping[str, str] = field(default_factory=dict)
    hindcast: int = 0

    @property
    def follows_cohorts(self) -> bool:
        return self.method == STATE_SPACE


def parse_span(option: str, *items: object) -> Span:
    """The first and last of a range, written as '2-6', as 2 and 6, or as 2, 3, 4, 5, 6."""
    text = " ".join(map(str, items))
    words = [word for word in re.split(r"[\s,:-]+|to", text.strip()) if word]
    if words and all(re.fullmatch(r"[0-9]{1,4}(\.0*)?", word) for word in words):
        values = [int(float(word)) for word in words]
        first, last = values[0], values[-1]
        if first <= last and (len(values) == 2 or values == list(range(first, last + 1))):
            return first, last
    raise InputError(f"Option {syntax.option(option)} is {text!r}. Give a range, such as 2-6.")
