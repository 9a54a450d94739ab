"""The smoothed index in words."""

import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import amount, estimate_text, labels, number, table_text
from catchq.core.verdicts import Answer, in_full, verdict_table
from catchq.tables.fit_index import KEYS
from catchq.variance import summary
from catchq.variance.states import Basis, Status

TITLE = "What is the index without the survey's noise?"
METHOD = (
    "Log abundance is a random walk, seen through the survey's sampling error plus an added CV. "
    "The variances are fitted by maximum likelihood, with real gaps between surveys. The filtered "
    "index uses the surveys up to each year, and the smoothed index uses them all. Their 95% "
    "intervals allow for uncertainty in the fitted variances. With the published AR(1) or IMA(1,1) "
    "method, the filtered index is the survey less theta times its one-step residual."
)
REFERENCES = summary.REFERENCES
_BASIS = {
    Basis.SURVEY: "estimated from the survey alone",
    Basis.GIVEN: "as given",
    Basis.MODEL: "as the model has it",
    Basis.VPA: "from the VPA",
}


def summarise(result: Result) -> str:
    if len(result["series"]) <= summary.IN_FULL:
        return "\n\n".join(in_full(verdicts(result)))
    series = _series(result)
    rows = series.to_dict("records")
    overview = {
        "series": labels(series),
        "year": ["-" if pd.isna(year) else f"{year:g}" for year in series["year"]],
        "survey": [amount(row["observed"]) for row in rows],
        "filtered": [
            amount(row["filtered"], row["filtered_low"], row["filtered_high"]) for row in rows
        ],
        "added CV": [estimate_text(row, "added_cv") for row in rows],
        "separable": series["separable"].map({True: "yes", False: "no"}),
    }
    return f"  The last year of {len(series):,} series.\n\n{table_text(pd.DataFrame(overview))}"


def verdicts(result: Result) -> pd.DataFrame:
    series = _series(result)
    return verdict_table(
        Answer(subject, _headline(row), _detail(row), row)
        if row["status"] == Status.OK
        else Answer(subject, "not analysed", row["reason"], row, answered=False)
        for subject, row in zip(labels(series), series.to_dict("records"), strict=True)
    )


def _series(result: Result) -> pd.DataFrame:
    """Each series, with its last year and its first forecast."""
    series = result["series"]
    keys = present(series, *KEYS)
    columns = [*keys, "year", "observed", "filtered", "filtered_low", "filtered_high"]
    last = result["index"].drop_duplicates(keys, keep="last")[columns]
    ahead = result["forecast"].drop_duplicates(keys)[[*keys, "forecast", "low", "high"]]
    for part in (last, ahead):
        part = part.astype(series[keys].dtypes.to_dict())
        series = series.merge(part, how="left", on=keys)
    return series


def _headline(row: Row) -> str:
    doubt = "" if row["separable"] else ", amount of smoothing uncertain"
    if row["observed"] == 0:
        doubt += ", but the survey caught none"
    return f"{amount(row['filtered'])} in {row['year']:g}{doubt}"


def _detail(row: Row) -> str:
    use = amount(row["filtered"], row["filtered_low"], row["filtered_high"])
    parts = [
        f"The filtered index for {row['year']:g} is {use}, against {amount(row['observed'])}."
        if row["observed"] > 0
        else f"With no positive survey in {row['year']:g}, earlier ones project {use}."
    ]
    if pd.notna(row["forecast"]):
        parts.append(f"A year on, expect {amount(row['forecast'], row['low'], row['high'])}.")
    if "theta" in row:
        model = "IMA(1,1)" if pd.isna(row["phi"]) else f"AR(1), with phi {row['phi']:.2f},"
        parts.append(
            f"The {model} has residual variance {row['residual_variance']:.3f}. The survey "
            f"variance is {row['survey_variance']:.3f}, {_BASIS[row['basis']]}, so theta is "
            f"{row['theta']:.2f}."
        )
    else:
        added = ""
        if pd.notna(row["added_cv"]):
            added = f", with an added CV of {estimate_text(row, 'added_cv')}"
        parts.append(
            f"The survey's total CV is {number(row['survey_cv'])}{added}, {_BASIS[row['basis']]}. "
            f"The stock's yearly change has log SD {estimate_text(row, 'process_sd')}, so a new "
            f"survey gets a weight of {number(row['weight'])} against the past."
        )
    if pd.notna(row.get("raw_vs_vpa")):
        parts.append(summary.against_vpa(row))
    return " ".join([*parts, "Fit an assessment to the raw index, not to this one."])
