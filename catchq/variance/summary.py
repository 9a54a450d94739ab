"""The variance split in words."""

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import labels, number, paragraph, table_text
from catchq.variance.findings import Row, doubts, estimate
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
        return in_full(verdicts(result))
    rows = parts.to_dict("records")
    overview = {
        "series": labels(parts),
        "n": parts["n"],
        "moments": parts["survey_variance"].map(number),
        "likelihood": [estimate(row, "survey_variance_ml") for row in rows],
        "sampling": parts["sampling_variance"].map(number),
        "added CV": [estimate(row, "added_cv") for row in rows],
        "fails": failed_assumptions(result),
    }
    lead = f"The variance of the log index, in {len(parts):,} series."
    if pd.notna(ratio := parts["variance_ratio_ml"].dropna().median()):
        lead += f" At the median it is {ratio:.1f} times the sampling variance."
    if (result.findings["code"] == "vpa_not_independent").any():
        lead += " Where the VPA is not independent, that tends to make these figures too small."
    return f"{paragraph(lead, '  ')}\n\n{table_text(pd.DataFrame(overview))}"


def in_full(said: pd.DataFrame) -> str:
    return "\n\n".join(
        f"  {subject}: {verdict}\n{paragraph(detail, '    ')}"
        for subject, verdict, detail in said.to_numpy()
    )


def verdicts(result: Result) -> pd.DataFrame:
    parts = result["components"].assign(doubts=failed_assumptions(result))
    doubled = result["design"][result["design"]["station_ratio"] == 2]
    design = dict(zip(labels(doubled), doubled.to_dict("records"), strict=True))
    said = []
    for subject, row in zip(labels(parts), parts.to_dict("records"), strict=True):
        if row["status"] != Status.OK:
            said.append((subject, "not analysed", row["reason"]))
            continue
        failed = row["doubts"]
        headline = _headline(row) + (f", in doubt ({failed})" if failed else "")
        said.append((subject, headline, _detail(row, design.get(subject), bool(failed))))
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def failed_assumptions(result: Result) -> list[str]:
    """For each row of `components`: words such as 'slope, autocorrelation', or none."""
    parts, findings = result["components"], result.findings
    dependent = set(findings["subject"][findings["code"] == "vpa_not_independent"])
    return [
        ", ".join([*doubts(row), "VPA not independent"] if subject in dependent else doubts(row))
        for subject, row in zip(labels(parts), parts.to_dict("records"), strict=True)
    ]


def _headline(row: Row) -> str:
    if pd.isna(row["sampling_variance"]):
        return f"total CV {number(row['survey_cv'])}"
    if row["added_cv_low"] > 0:
        return "noisier than its sampling CVs say"
    if row["variance_ratio_ml_high"] < 1:
        return "less noisy than its CVs say"
    return "no clear error beyond sampling"


def _detail(row: Row, doubled: Row | None, doubtful: bool) -> str:
    total = estimate(row, "survey_cv")
    if doubled is None:
        use = f"a total CV of {total}."
    else:
        use = (
            f"an added CV of {estimate(row, 'added_cv')}, as squares, on sampling CVs of about "
            f"{number(row['sampling_cv'])}. The survey's total CV is estimated at {total}."
        )
    parts = [
        ("If the assumptions held, it would need " if doubtful else "Use ") + use,
        f"Over {row['n']} years, the log index has error variance "
        f"{estimate(row, 'survey_variance_ml', 3)} and the VPA "
        f"{estimate(row, 'vpa_variance_ml', 3)}; the published moment estimates are "
        f"{row['survey_variance']:.3f} and {row['vpa_variance']:.3f}.",
        f"The slope on the VPA is {estimate(row, 'slope')}.",
    ]
    if doubled is not None:
        parts.append(f"Twice the stations would give a CV of {number(doubled['survey_cv'])}")
        floor = f", and no number of them less than {number(doubled['floor_cv'])}."
        parts[-1] += floor if doubled["floor_cv"] > 0 else "."
    return " ".join([*parts, against_vpa(row)])


def against_vpa(row: Row) -> str:
    return (
        f"Variance about the VPA is {number(row['raw_vs_vpa'], 3)} raw, "
        f"{number(row['filtered_vs_vpa'], 3)} filtered and {number(row['smoothed_vs_vpa'], 3)} "
        "smoothed."
    )
