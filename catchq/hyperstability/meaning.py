"""What a beta means for the assessor."""

from typing import Any

import numpy as np

from catchq.core.text import number


def abundance_decline(cpue_decline: Any, beta: Any, low: Any, high: Any) -> dict[str, Any]:
    """The fall in abundance behind a fall in CPUE. As beta nears 0, any fall is possible.

    As CPUE = q N^beta, it is 1 - (1 - cpue_decline)^(1 / beta).
    """

    def decline(power: Any) -> Any:
        return 1 - (1 - cpue_decline) ** (1 / np.maximum(power, 1e-9))

    return {
        "abundance_decline": np.where(np.asarray(beta) > 0, decline(beta), np.nan),
        "abundance_decline_low": np.where(np.asarray(high) > 0, decline(high), np.nan),
        "abundance_decline_high": np.where(np.asarray(high) > 0, decline(low), np.nan),
    }


def decline_text(row: Any) -> str:
    if np.isnan(row["abundance_decline"]):
        return "-"
    value, low, high = (
        number(100 * row[f"abundance_decline{end}"], 0) for end in ("", "_low", "_high")
    )
    return f"{value}% ({low} to {high}%)"


def decline_sentence(cpue_decline: float, row: Any, what: str = "CPUE") -> str:
    if np.isnan(row["abundance_decline"]):
        return "CPUE does not rise with abundance, so a fall in it says nothing of the stock."
    return f"If {what} fell {100 * cpue_decline:g}%, abundance probably fell {decline_text(row)}."
