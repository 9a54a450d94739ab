"""Single values and plain tables in a report. What is missing or unreadable is None or empty."""

import math
import re

import pandas as pd


def number_after(text: str, keyword: str) -> float | None:
    return number(after(text, keyword))


def after(text: str, keyword: str) -> str:
    found = re.search(rf"\n ?{keyword} +([^\r\n]*)", text)
    return found[1].strip() if found else ""


def number(text: str) -> float | None:
    try:
        value = float(text.split()[0])
    except (ValueError, IndexError):
        return None
    return value if math.isfinite(value) else None


def table(text: str, header: str) -> pd.DataFrame:
    """The numbers under a header, up to the next blank line."""
    found = re.search(rf"\n *({header}.*)((?:\n.*\S.*)*)", text)
    if not found:
        return pd.DataFrame()
    names = found[1].split()
    rows = [dict(zip(names, line.split(), strict=False)) for line in found[2].splitlines()]
    cells = pd.DataFrame(rows)
    return pd.DataFrame({name: pd.to_numeric(cells[name], errors="coerce") for name in cells})


def time_series(text: str) -> str:
    start = re.search(r"\n ?TIME_SERIES\s", text)
    if not start:
        return ""
    end = re.compile(r"\n ?SPR_(?:SERIES|series)").search(text, start.end())
    return text[start.start() : end.start() if end else None]
