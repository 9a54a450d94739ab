"""A scenario is a named change to the base model."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from catchq.advice.edits import Edits
from catchq.core.rows import Row
from catchq.frameworks.protocol import Model
from catchq.linear.what_if import Prediction

LONGEST_NAME = 48


class Kind(StrEnum):
    BASE = "base"
    ADVICE = "advice"
    REMEDY = "remedy"
    DROP = "drop"
    WEIGHT = "weight"
    YEAR = "year"
    POWER = "power"
    GIVEN = "given"


class Role(StrEnum):
    NONE = ""
    RECOMMENDED = "recommended"
    RIVAL = "rival"  # about as likely, and with another stock


@dataclass(frozen=True)
class Scenario:
    name: str
    kind: Kind
    description: str
    edits: Edits = field(default_factory=Edits)
    series: tuple[str, ...] = ()
    changes: Sequence[Row] = ()  # the actions that it carries out, where it comes from a check
    group: str = "default"  # or the word in the option `add` that asks for it
    role: Role = Role.NONE
    probability: float = math.nan  # of the explanation behind it
    prediction: Prediction | None = None
    only_predicted: bool = False
    refusal: str = ""  # why it cannot be run, where that is known beforehand
    folder: str = ""
    builds_on: Model | None = None  # the refit that it edits, in place of the base


BASE = Scenario("base", Kind.BASE, "The model as it was fitted")


def plain_name(text: str) -> str:
    """Safe as a folder's name on any system, and as a word on the command line."""
    letters = unicodedata.normalize("NFC", text)
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in letters)
    return "_".join(kept.split())[:LONGEST_NAME] or "run"


def named_apart(scenarios: Iterable[Scenario]) -> Iterator[Scenario]:
    """Give each a folder, and a name, that no other has even where case is ignored."""
    taken: set[str] = set()
    for scenario in scenarios:
        stem = folder = plain_name(scenario.name)
        number = 1
        while folder.casefold() in taken:
            number += 1
            folder = f"{stem}_{number}"
        taken.add(folder.casefold())
        keeps_name = scenario.kind == Kind.GIVEN and number == 1
        yield replace(scenario, name=scenario.name if keeps_name else folder, folder=folder)
