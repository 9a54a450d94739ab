"""A prior, and any posteriors, in words."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import estimate_text, labels, number, table_text
from catchq.core.verdicts import Answer, in_full, verdict_table
from catchq.hyperstability.design import KEYS
from catchq.hyperstability.meaning import decline_sentence, decline_text
from catchq.hyperstability.states import Status
from catchq.hyperstability.summary import IN_FULL, REFERENCES, headline

__all__ = ["METHOD", "REFERENCES", "TITLE", "summarise", "verdicts"]

TITLE = "A prior for beta"
METHOD = (
    "The prior is the normal distribution of beta that a random-effects meta-analysis found across "
    "age-specific trawl CPUE series of ICES stocks. A posterior combines it with the series' own "
    "maximum-likelihood estimate, taken as normal with its standard error from the Hessian."
)


def summarise(result: Result) -> str:
    said = verdicts(result)
    if len(said) <= IN_FULL + 1:
        return "\n\n".join(in_full(said))
    table = result["posterior"][result["posterior"]["data_beta"].notna()]
    rows = table.to_dict("records")
    fall = f"fall if CPUE fell {100 * result.settings['cpue_decline']:g}%"
    overview = {
        ", ".join(present(table, *KEYS)): labels(table),
        "data": [estimate_text(row, "data_beta") for row in rows],
        "posterior": [estimate_text(row, "beta") for row in rows],
        fall: [decline_text(row) for row in rows],
    }
    shown = [table_text(pd.DataFrame(overview), 20)] if rows else []
    return "\n\n".join([*in_full(said.head(1)), *shown])


def verdicts(result: Result) -> pd.DataFrame:
    prior, settings = result["prior"].to_dict("records")[0], result.settings
    changes = ["the mean lowered by 10%"] if settings["correct_bias"] else []
    changes += [f"the variance times {settings['widen']:g}"] if settings["widen"] != 1 else []
    form = "with " + " and ".join(changes) if changes else "as published"
    detail = (
        f"From {prior['n_series']} series, {form}. "
        f"The variance is {prior['variance']:.3g}, and {prior['share_below_1']:.0%} of the prior "
        f"lies below 1. {decline_sentence(settings['cpue_decline'], prior)} The typical error of "
        f"such CPUE has a log SD of {number(np.exp(prior['log_sigma_mean']))}."
    )
    verdict = f"beta is normal with mean {prior['mean']:.3g} and SD {prior['sd']:.3g}"
    said = [Answer(prior["group"], verdict, detail, {})]
    if "posterior" in result:
        table = result["posterior"]
        said += [
            _posterior(subject, row, prior["mean"], settings["cpue_decline"])
            for subject, row in zip(labels(table), table.to_dict("records"), strict=True)
        ]
    return verdict_table(said)


def _posterior(subject: str, row: Row, mean: float, decline: float) -> Answer:
    data = ""
    if pd.notna(row["data_beta"]):
        data = f"The data give {estimate_text(row, 'data_beta')}. "
    if row["status"] != Status.OK:
        detail = f"{data}There is no posterior, because {row['reason']}."
        return Answer(subject, "no posterior", detail, row, answered=False)
    detail = (
        f"The prior gives {mean:.3g}. {data}The posterior is {estimate_text(row, 'beta')}, with "
        f"{row['data_weight']:.0%} of the weight on the data. {decline_sentence(decline, row)}"
    )
    return Answer(subject, headline(row), detail, row)
