"""Estimates of beta in words."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import count, estimate_text, labels, number, paragraph, table_text
from catchq.core.verdicts import Answer, in_full, verdict_table
from catchq.hyperstability.design import KEYS
from catchq.hyperstability.meaning import abundance_decline, decline_sentence, decline_text
from catchq.hyperstability.states import Status

TITLE = "Is CPUE proportional to abundance?"
METHOD = (
    "CPUE is taken as q times abundance to the power beta; below 1 it is hyperstable. On the log "
    "scale each survey is abundance plus error, and each CPUE series is beta times abundance plus "
    "error. The published method fits each stock and age by maximum likelihood, drops fits with "
    "a negative variance or too little contrast, and combines the rest by random effects, all "
    "with profile intervals. The one-stage model fits all series at once by Markov chain Monte "
    "Carlo, and leaves none out: beta and the log error SDs are normal across series, with parts "
    "shared within a stock, a fleet and an age, and its intervals are posterior intervals. "
    "Unless the surveys are taken on trust, an estimate is given only where they agree with the "
    "CPUE or with one another beyond chance."
)
REFERENCES = (
    "Harley, S.J., Myers, R.A. and Dunn, A. (2001). Is catch-per-unit-effort proportional to "
    "abundance? Canadian Journal of Fisheries and Aquatic Sciences 58: 1760-1772.",
)
IN_FULL = 6  # series; more than this are shown as a table
_MOST_GROUPS = 4


def summarise(result: Result) -> str:
    estimates, population = result["estimates"], result["population"]
    if estimates.empty:
        return "  No CPUE series."
    if len(estimates) <= IN_FULL:
        return "\n\n".join(in_full(verdicts(result)))
    if len(population) <= _MOST_GROUPS:
        parts = in_full(verdicts(result).head(len(population)))
    else:
        parts = [table_text(_groups(population))]
    rows = estimates.to_dict("records")
    tally = pd.Series([headline(row) for row in rows]).value_counts()
    words = ", ".join(f"{n:,} {verdict}" for verdict, n in tally.items())
    parts.append(paragraph(f"{len(rows):,} CPUE series: {words}.", "  "))
    if len(usable := estimates[estimates["status"] == Status.OK]):
        parts.append(table_text(_overview(usable, result.settings["cpue_decline"]), 20))
    return "\n\n".join(parts)


def verdicts(result: Result) -> pd.DataFrame:
    """The groups first, and then the series."""
    estimates, decline = result["estimates"], result.settings["cpue_decline"]
    said = [_group(row, result) for row in result["population"].to_dict("records")]
    said += [
        Answer(subject, headline(row), _detail(row, decline), row, row["status"] == Status.OK)
        for subject, row in zip(labels(estimates), estimates.to_dict("records"), strict=True)
    ]
    table = verdict_table(said)
    if (result.findings["code"] == "surveys_unconfirmed").any():
        table.loc[table["answered"], "verdict"] += ", if the kinds are right"
    return table


def headline(row: Row) -> str:
    if row["status"] != Status.OK:
        return "not estimated"
    if row["beta"] <= 0:
        return "not following abundance"
    if row["beta_high"] < 1:
        return "hyperstable"
    return "hyperdepleted" if row["beta_low"] > 1 else "not shown to differ from proportional"


def _detail(row: Row, decline: float) -> str:
    if row["status"] != Status.OK:
        return f"No estimate, because {row['reason']}."
    pooled = " and the group's other series" if row["method"] == "one-stage" else ""
    return (
        f"Beta is {estimate_text(row, 'beta')}, from {count(row['n'], 'year')} shared with a survey"
        f"{pooled}. {decline_sentence(decline, row)} Its error has a log SD of "
        f"{number(row['sigma'])}."
    )


def _group(row: Row, result: Result) -> Answer:
    mean = {"beta" + end: row["mean" + end] for end in ("", "_low", "_high")}
    decline = result.settings["cpue_decline"]
    table = result["distributions"]
    others = {
        (other["method"], other["parameter"]): other
        for other in table[table["group"] == row["group"]].to_dict("records")
    }
    parts = [
        f"Over {row['n_series']:,} series of {count(row['n_stocks'], 'stock')}, the "
        f"{row['method']} mean of beta is {estimate_text(row, 'mean')}, with variance "
        f"{estimate_text(row, 'variance', 3)}: {row['share_below_1']:.0%} of series are below 1.",
        decline_sentence(decline, abundance_decline(decline, *mean.values()), "an average CPUE"),
    ]
    if row["method"] == "one-stage" and (other := others.get(("two-stage", "beta"))):
        parts.append(
            f"The published two-stage method keeps {other['n_series']:,} series and gives "
            f"{estimate_text(other, 'mean')}."
        )
    errors = [
        f"{number(np.exp(others[row['method'], parameter]['mean']))} for {name}"
        for parameter, name in (("log_sigma", "CPUE"), ("survey_log_sigma", "surveys"))
        if (row["method"], parameter) in others
    ]
    parts.append(f"The typical error has a log SD of {' and '.join(errors)}.")
    subject = "All series" if row["group"] == "all" else row["group"]
    verdict = "on average " + headline(mean | {"status": Status.OK})
    return Answer(subject, verdict, " ".join(parts), {})


def _groups(population: pd.DataFrame) -> pd.DataFrame:
    rows = population.to_dict("records")
    return pd.DataFrame(
        {
            "group": population["group"],
            "method": population["method"],
            "series": population["n_series"],
            "mean of beta": [estimate_text(row, "mean") for row in rows],
            "variance": [estimate_text(row, "variance", 3) for row in rows],
        }
    )


def _overview(estimates: pd.DataFrame, decline: float) -> pd.DataFrame:
    rows = estimates.to_dict("records")
    return pd.DataFrame(
        {
            ", ".join(present(estimates, *KEYS)): labels(estimates),
            "years": estimates["n"],
            "beta": [estimate_text(row, "beta") for row in rows],
            f"fall in stock if CPUE fell {100 * decline:g}%": [decline_text(row) for row in rows],
        }
    )
