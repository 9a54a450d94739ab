"""How the refit loop went, in words."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import amount, count, interval, labels, listing, number, paragraph, table_text
from catchq.cv.scale import on_log_scale
from catchq.frameworks.plan import KEYS
from catchq.refit.structure.summary import search_text

TITLE = "Reweighting"
METHOD = (
    "The recommended CVs are written into the model, which is refitted, until no CV would change "
    "by more than the tolerance. The sampling errors are always those of the first fit. A "
    "state-space model is refitted with its SDs free instead, as its residuals cannot judge them. "
    "Where the model lets ages share SDs and correlations, changes to these are screened in the "
    "linearised model, and adopted only if a refit's AIC confirms them."
)
REFERENCES = ()
_WITHHELD = "advice withheld"
_HEADLINES = {
    "settled": "Settled after {refits}.",
    "partly_settled": "PARTLY settled after {refits}.",
    "withheld": "Not reweighted.",
    "cycle": "NOT settled: a cycle after {refits}.",
    "not_settled": "NOT settled after {refits}.",
    "refit_failed": "NOT settled: stopped after {refits}.",
}


def summarise(result: Result) -> str:
    status, refits, reason = result["outcome"].iloc[0][["status", "refits", "reason"]]
    headline = _HEADLINES[status].format(refits=count(int(refits), "refit"))
    if status == "settled" and not refits:
        headline = "No refit was needed."
    parts = [paragraph(f"{headline} {reason}", "  ")]
    parts += search_text(result) if "changes" in result else [table_text(_overview(result))]
    parts += _movement(result)
    folder = getattr(result, "folder", None)  # a saved result holds no path
    if pd.notna(name := result["outcome"]["last_fit"].iloc[0]):
        parts.append(f"  The last fit is in {folder / name if folder else name}")
    elif folder and status == "refit_failed":
        parts.append(f"  The runs are in {folder}")
    if files := getattr(result, "configuration_files", None):
        parts.append(f"  The result's configuration is the text of its {listing(files)}.")
    return "\n\n".join(parts)


def verdicts(result: Result) -> pd.DataFrame:
    """In a loop that partly settled, each series either settled or had its advice withheld."""
    status = result["outcome"]["status"].iloc[0]
    status = "settled" if status == "partly_settled" else status
    said = [
        (
            name,
            "withheld" if error == _WITHHELD else status,
            f"Mean {scale} from {first} to {last}.",
        )
        for name, scale, first, last, error in _overview(result).to_numpy()
    ]
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def own_scale(steps: pd.DataFrame) -> pd.DataFrame:
    """Each step's error as `size`, on the scale of the series' own error model."""
    log = on_log_scale(steps)
    sizes = {
        f"size{end}": steps[f"cv{end}"].mask(log, steps[f"sd_log{end}"])
        for end in ("", "_low", "_high")
    }
    return steps.assign(**sizes, scale=log.map({True: "log SD", False: "CV"}))


def _overview(result: Result) -> pd.DataFrame:
    steps = own_scale(result["steps"]).assign(subject=labels(result["steps"]))
    first = steps[steps["step"] == 0].set_index("subject")["size"]
    last = steps[steps["step"] == steps["step"].max()]
    basis = last["error_estimated"].map({True: "estimated by the model", False: "fixed"})
    return pd.DataFrame(
        {
            ", ".join(present(steps, *KEYS)): last["subject"],
            "scale": last["scale"],
            "first": last["subject"].map(first).map(number),
            "last": [interval(*row) for row in last[["size", "size_low", "size_high"]].to_numpy()],
            "error": basis.mask(last["withheld"], _WITHHELD),
        }
    )


def _movement(result: Result) -> list[str]:
    stock, said = result["trajectory"], []
    last = stock[(stock["step"] == result["steps"]["step"].max()) & (stock["step"] > 0)]
    for column, default in (("biomass", "Biomass"), ("f", "F")):
        if len(rows := last[last[f"{column}_change"].notna()]):
            year, value, change = rows.iloc[-1][["year", column, f"{column}_change"]]
            name = facts_of(result).label(column, default)
            old, new = amount(value / (1 + change)), amount(value)
            said.append(f"{name} in {year:g} went from {old} to {new} ({change:+.1%}).")
    return [paragraph(" ".join(said), "  ")] if said else []
