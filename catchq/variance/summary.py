"""The variance split in words."""

import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import estimate_text, labels, number, paragraph, table_text
from catchq.core.verdicts import Answer, in_full, verdict_table
from catchq.tables.fit_index import KEYS
from catchq.variance.states import Status

TITLE = "What is the survey's true variance?"
METHOD = (
    "The log index is compared with the log of a VPA that is taken to be independent of it. The "
    "variance of their difference is the sum of their error variances, and the variances of their "
    "year-to-year changes tell the two apart. The published moment estimates, which can be "
    "negative, stand beside restricted maximum-likelihood estimates with 95% profile intervals. "
    "What the survey's variance has beyond its sampling variance is put down to catchability, and "
    "is given as a CV to add, as squares, to the sampling CVs. More stations reduce only the "
    "sampling part."
)
REFERENCES = (
    "Pennington, M. and Godø, O.R. (1992). Measuring the effect of changes in catchability on the "
    "variance of marine survey abundance indices. ICES C.M. 1992/D:9.",
)
IN_FULL = 4  # series; more than this are shown as a table


def summarise(result: Result) -> str:
    parts = result["components"]
    if len(parts) <= IN_FULL:
        return "\n\n".join(in_full(verdicts(result)))
    rows = parts.to_dict("records")
    overview = {
        "series": labels(parts),
        "n": parts["n"],
        "moments": parts["survey_variance"].map(number),
        "likelihood": [estimate_text(row, "survey_variance_ml") for row in rows],
        "sampling": parts["sampling_variance"].map(number),
        "added CV": [estimate_text(row, "added_cv") for row in rows],
        "fails": parts["failed_assumptions"],
    }
    lead = f"The variance of the log index, in {len(parts):,} series."
    if pd.notna(ratio := parts["variance_ratio_ml"].dropna().median()):
        lead += f" At the median it is {ratio:.1f} times the sampling variance."
    if (result.findings["code"] == "vpa_not_independent").any():
        lead += " Where the VPA is not independent, that tends to make these figures too small."
    return f"{paragraph(lead, '  ')}\n\n{table_text(pd.DataFrame(overview))}"


def verdicts(result: Result) -> pd.DataFrame:
    parts = result["components"]
    keys = present(parts, *KEYS)
    doubled = result["design"][result["design"]["station_ratio"] == 2]
    doubled = doubled[[*keys, "survey_cv", "floor_cv"]].astype(parts[keys].dtypes.to_dict())
    rows = parts.merge(doubled, how="left", on=keys, suffixes=("", "_doubled")).to_dict("records")
    return verdict_table(
        Answer(subject, _headline(row), _detail(row), row)
        if row["status"] == Status.OK
        else Answer(subject, "not analysed", row["reason"], row, answered=False)
        for subject, row in zip(labels(parts), rows, strict=True)
    )


def _headline(row: Row) -> str:
    failed = row["failed_assumptions"]
    return _size(row) + (f", in doubt ({failed})" if failed else "")


def _size(row: Row) -> str:
    if pd.isna(row["sampling_variance"]):
        return f"total CV {number(row['survey_cv'])}"
    if row["added_cv_low"] > 0:
        return "noisier than its sampling CVs say"
    if row["variance_ratio_ml_high"] < 1:
        return "less noisy than its CVs say"
    return "no clear error beyond sampling"


def _detail(row: Row) -> str:
    total = estimate_text(row, "survey_cv")
    if pd.isna(row["sampling_variance"]):
        use = f"a total CV of {total}."
    else:
        use = (
            f"an added CV of {estimate_text(row, 'added_cv')}, as squares, on sampling CVs of "
            f"about {number(row['sampling_cv'])}. The survey's total CV is estimated at {total}."
        )
    parts = [
        ("If the assumptions held, it would need " if row["failed_assumptions"] else "Use ") + use,
        f"Over {row['n']} years, the log index has error variance "
        f"{estimate_text(row, 'survey_variance_ml', 3)} and the VPA "
        f"{estimate_text(row, 'vpa_variance_ml', 3)}; the published moment estimates are "
        f"{row['survey_variance']:.3f} and {row['vpa_variance']:.3f}.",
        f"The slope on the VPA is {estimate_text(row, 'slope')}.",
    ]
    if pd.notna(row["sampling_variance"]):
        parts.append(f"Twice the stations would give a CV of {number(row['survey_cv_doubled'])}")
        floor = f", and no number of them less than {number(row['floor_cv'])}."
        parts[-1] += floor if row["floor_cv"] > 0 else "."
    return " ".join([*parts, against_vpa(row)])


def against_vpa(row: Row) -> str:
    return (
        f"Variance about the VPA is {number(row['raw_vs_vpa'], 3)} raw, "
        f"{number(row['filtered_vs_vpa'], 3)} filtered and {number(row['smoothed_vs_vpa'], 3)} "
        "smoothed."
    )
