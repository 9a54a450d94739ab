"""What the answer rests on, in words."""

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.syntax import command
from catchq.core.text import hanging, number, paragraph, percent, probability, table_text
from catchq.cv.wording.actions import blind_spot
from catchq.refit.scenarios.lead import label, lead, leading_first, overview_table, table_note

TITLE = "Which run should be adopted, and what does it rest on?"
METHOD = (
    "The fit's Hessian gives the covariance of its predicted indices and its stock, and so how the "
    "whole model would respond to a change in its indices' likelihood. Each explanation of the "
    "fit, such as a step in one index's catchability, is weighed by its marginal likelihood in "
    "that linearised model, times a prior. The base run stands until the probability that nothing "
    "is wrong falls below 0.25, or below 0.4 where the explanations together move biomass by over "
    "5%. An index's blind spot is the drift in its catchability that would "
    "be found only four times in five."
)
REFERENCES = (
    "Cook, R.D. (1986). Assessment of local influence. Journal of the Royal Statistical Society B "
    "48: 133-169.",
)
_MOST = 6
_LIKELY = 0.05
SAID_IN_THE_LEAD = ("stock_rests_on", "remedies_disagree")


def summarise(result: Result) -> str:
    step = f"{command('scenarios')} refits the runs that matter."
    parts = [
        *(paragraph(sentence, "  ") for sentence in lead(result)),
        table_text(overview_table(result).loc[leading_first(result).index], _MOST),
        paragraph(f"{table_note(result)} {step}".strip(), "  "),
        "What the stock rests on\n" + table_text(indices_table(result), _MOST),
        "\n".join(map(hanging, [*resting_on(result), *_newest(result)])),
        "The likeliest explanations\n" + table_text(explanations_table(result), 4),
    ]
    return "\n\n".join(part for part in parts if part)


def further_findings(result: Result) -> tuple[list[Finding], list[Finding]]:
    return [
        found for found in findings_of(result.findings) if found.code not in SAID_IN_THE_LEAD
    ], []


def verdicts(result: Result) -> pd.DataFrame:
    chosen = result["scenarios"]["scenario"][result["scenarios"]["recommended"]].iloc[0]
    said = [(chosen, "recommended", " ".join(lead(result)), None)]
    for row in row_views(result["indices"][result["indices"]["rests_on"]]):
        said.append((row["series"], "the stock rests on it", blind_spot(row), row["series"]))
    return pd.DataFrame(said, columns=["subject", "verdict", "detail", "series"])


def resting_on(result: Result) -> list[str]:
    rows = row_views(result["indices"][result["indices"]["rests_on"]])
    return [f"{row['series']}: {blind_spot(row)}" for row in rows]


def indices_table(result: Result) -> pd.DataFrame:
    rows, biomass = result["indices"], label(result, "biomass")
    rows = rows.sort_values("blind_biomass_change", key=abs, ascending=False, kind="stable")
    return pd.DataFrame(
        {
            "index": rows["series"],
            "freedom": [number(value, 1) for value in rows["freedom"]],
            f"{biomass} without it": rows["biomass_change_without"].map(_capped),
            "unseen drift a year": rows["blind_drift"].map(_capped),
            f"its effect on {biomass}": rows["blind_biomass_change"].map(_capped),
        }
    )


def explanations_table(result: Result) -> pd.DataFrame:
    rows = result["explanations"]
    rows = rows[(rows["probability"] >= _LIKELY) | (rows["shape"] == "constant")]
    return pd.DataFrame(
        {
            "explanation": list(map(explanation_words, row_views(rows))),
            "probability": rows["probability"].map(probability).to_numpy(),
            f"{label(result, 'biomass')} if it holds": rows["biomass_change"]
            .map(_capped)
            .to_numpy(),
        }
    )


def explanation_words(row: Row) -> str:
    if row["shape"] == "constant":
        return "nothing is wrong"
    which = [f"{lead}{row[name]}" for name, lead in _LABELS.items() if pd.notna(row[name])]
    return " ".join(
        [f"{row['series']}: {_SHAPES.get(row['shape'], row['shape'].replace('_', ' '))}", *which]
    )


_SHAPES = {
    "step": "q steps",
    "drift": "q drifts",
    "power": "not proportional",
    "season": "q differs by season",
    "covariate": "q follows",
    "odd_year": "an odd value",
    "noisier": "noisier than assumed",
    "less_noisy": "less noisy than assumed",
    "year_effects": "ages err together",
    "own_sd": "needs its own SD",
}
_LABELS = {"break_year": "in ", "covariate": "", "age": "at age "}


def _newest(result: Result) -> list[str]:
    rows = result["observations"]
    rows = rows[rows["year"] == rows["year"].max()].dropna(subset="biomass_change")
    return [
        f"Of the newest observations, {row['series']} in {row['year']}"
        f"{'' if pd.isna(row.get('age')) else ' at age ' + str(row['age'])} counts most: without "
        f"it, {label(result, 'biomass')} would change by {percent(row['biomass_change'])}."
        for row in row_views(rows.sort_values("biomass_change", key=abs).tail(1))
    ]


def _capped(change: float) -> str:
    return "over +1,000%" if change > 10 else percent(change)
