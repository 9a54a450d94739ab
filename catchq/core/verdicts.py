"""A summary's verdicts: a row for each subject, with its keys and whether it has an answer."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from catchq.core.rows import Row
from catchq.core.text import paragraph

_KEYS = {"stock": "string", "series": "string", "age": "Int64"}


class Answer(NamedTuple):
    subject: str
    verdict: str
    detail: str
    row: Row  # which gives the keys
    answered: bool = True


def verdict_table(answers: Iterable[Answer]) -> pd.DataFrame:
    rows = [(*x[:3], *map(x.row.get, _KEYS), x.answered) for x in answers]
    table = pd.DataFrame(rows, columns=["subject", "verdict", "detail", *_KEYS, "answered"])
    return table.astype(_KEYS | {"answered": "bool"})


def in_full(verdicts: pd.DataFrame) -> list[str]:
    """Each verdict as a heading, over its detail."""
    return [
        f"  {subject}: {verdict}\n{paragraph(detail, '    ')}"
        for subject, verdict, detail in verdicts[["subject", "verdict", "detail"]].to_numpy()
    ]
