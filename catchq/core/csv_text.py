"""CSV output in which users' text stays text: a spreadsheet must not run it as a formula."""

import pandas as pd

_RISKY = r"^('*[=+\-@\t\r])"
_GUARDED = r"^'('*[=+\-@\t\r])"


def is_text(column: pd.Series) -> bool:
    return str(column.dtype.kind) not in "biuf"


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV, with an apostrophe before any text that starts like a formula."""
    guarded = table.copy()
    for name in table:
        if is_text(table[name]):
            guarded[name] = _guard(table[name])
        elif table[name].dtype.kind == "b":
            guarded[name] = table[name].map({True: "TRUE", False: "FALSE"})
    header = list(_guard(pd.Series(table.columns)))
    text: str = guarded.to_csv(index=False, header=header, lineterminator="\r\n")
    return text.encode()


def unguard(text: pd.Series) -> pd.Series:
    return text.str.replace(_GUARDED, r"\1", regex=True)


def _guard(text: pd.Series) -> pd.Series:
    return text.astype("string").str.replace(_RISKY, r"'\1", regex=True)
