"""Reads the biomass and abundance observations in a Casal2 text report."""

import codecs
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.casal2 import run
from catchq.frameworks.casal2.estimates import Estimates, read_estimates
from catchq.frameworks.casal2.report import Block, split_blocks
from catchq.readers.files import File
from catchq.tables.check import check_table
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

_INDICES = ("biomass", "abundance", "process_biomass", "process_abundance")
_OTHERS = "proportions|removals|tag_|_by_|_at_|age_length"  # compositions and tags
_ERRORS = {"lognormal": "lnorm", "normal": "norm"}
_PSEUDO = ("none", "pseudo")  # the likelihood of an observation that is only predicted
_NUMBERS = [
    "year", "observed", "expected", "residual", "error_value", "process_error", "adjusted_error",
]  # fmt: skip
_ROUNDING = 1e-4  # the report prints six significant digits


def recognises(source: Any) -> bool:
    if not isinstance(source, File):
        return False
    start = source.content[:4000]
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # from PowerShell's >
    text = start.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return bool(re.search(r"(?m)\A\W*Casal2\s*\nCall:|^\*\w+\[[^\]\n]+\]\s*$", text[:2000]))


def read(source: File) -> Result:
    origin = str(source.path)
    blocks = split_blocks(source.text, origin)
    indices = [block for block in blocks if _is_index(block)]
    unfitted = [block.label for block in indices if block.key("likelihood") in _PSEUDO]
    indices = [block for block in indices if block.label not in unfitted]
    if unfitted and not indices:
        raise InputError(
            f"{origin}: the model fits no index in this report, since {listing(unfitted)} has "
            "no likelihood. Add a @report for an index that it fits, and run the model again."
        )
    if not indices:
        raise InputError(
            f"{origin}: this Casal2 report has no biomass or abundance observation. Add a @report "
            "of type observation for each index, and run the model again."
        )
    label, times = Counter(block.label for block in indices).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{origin}: observation {label} is reported {times} times, as in a run over several "
            "parameter sets. Give the report of one estimation run (casal2 -e)."
        )
    estimates = read_estimates(blocks)
    cells = pd.concat([_observations(block, estimates) for block in indices])
    table, findings = check_table(Raw(cells, origin, trusted=True), FIT)
    findings += _findings(blocks, table, estimates, source.path.name)
    if unfitted:
        message = "The model predicts it and does not fit it (a pseudo-observation): left out."
        findings.append(Finding("note", "observation_not_fitted", listing(unfitted), message))
    version = re.search(r"(?m)^Version: *(\S+)", source.text[:2000])
    facts = run.facts(blocks, version[1] if version else None)
    tables = {"observations": table}
    if len(stock := run.trajectory(blocks)):
        tables["trajectory"] = stock
    return Result("read", tables, findings, facts.as_settings(), [source.record])


def _is_index(block: Block) -> bool:
    kind = block.key("observation_type", None if block.type == "observation" else "")
    if kind and kind not in _INDICES and not re.search(_OTHERS, kind):
        problem = f"{block.label} is of the type {kind}, which catchq does not know"
        raise block.refuse(problem, "If it is no index, remove its @report.")
    return kind in _INDICES


def _observations(block: Block, estimates: Estimates) -> pd.DataFrame:
    likelihood = block.key("likelihood")
    if likelihood not in _ERRORS:
        problem = f"{block.label} has the likelihood {likelihood}, which catchq does not know"
        raise block.refuse(problem, "Remove its @report, or give the other series as a table.")
    rows = block.table(["category"], _NUMBERS)
    multiplier = block.number("error_value_multiplier", 1)
    _check_arithmetic(block, rows, multiplier)
    several = rows["category"].nunique() > 1
    return pd.DataFrame(
        {
            "series": block.label + ", " + rows["category"] if several else block.label,
            "year": rows["year"],
            "observed": rows["observed"],
            "predicted": rows["expected"],
            "cv": rows["adjusted_error"],
            "cv_sampling": rows["error_value"],
            "error": _ERRORS[likelihood],
            "likelihood_weight": block.number("likelihood_multiplier", 1),
            "error_estimated": estimates.include(block.label, rows["process_error"].iloc[0]),
            "cv_group": block.label if several else None,
            "label": block.label,
            "category": rows["category"],
            "process_error": rows["process_error"],
            "error_multiplier": multiplier,
        }
    )


def _check_arithmetic(block: Block, rows: pd.DataFrame, multiplier: float) -> None:
    """The columns that follow from others show up a changed digit."""
    observed, expected = rows["observed"], rows["expected"]
    with np.errstate(all="ignore"):
        total = np.hypot(rows["error_value"], rows["process_error"]) * multiplier
    gap = (observed - expected - rows["residual"]).abs()
    sound = {
        "residual is not observed less expected": gap
        <= _ROUNDING * (observed.abs() + expected.abs()),
        "adjusted_error does not follow from error_value and process_error": (
            (rows["adjusted_error"] - total).abs() <= _ROUNDING * total
        ),
        "this category lacks some years": (
            rows.groupby("category")["year"].transform("size") == rows["year"].nunique()
        ),
        "the years are out of order": rows["year"].diff().fillna(0).ge(0)
        & ~rows.duplicated(["category", "year"]),
    }
    for problem, holds in sound.items():
        if not holds.all():
            raise block.refuse(problem, line=holds.idxmin())


def _findings(
    blocks: list[Block], table: pd.DataFrame, estimates: Estimates, name: str
) -> list[Finding]:
    def lines(kind: str) -> list[str]:
        return [line for block in blocks if block.type == kind for line in block.lines]

    findings = []
    scored = re.findall(
        r"observation->(\S+?)(?:->?\d{4})?\s", "\n".join(lines("objective_function"))
    )
    reported = {block.label for block in blocks if block.type == "observation"}
    if absent := [label for label in dict.fromkeys(scored) if label not in reported]:
        message = f"The model fits {listing(absent)}, and the report leaves out their values."
        advice = "If one is an index, add a @report for it and run the model again."
        findings.append(Finding("note", "observation_not_reported", name, message, advice))
    fixed = table["label"][(table["process_error"] > 0) & ~table["error_estimated"]].unique()
    if len(fixed) and estimates.unexplained:
        message = (
            f"The report does not say what the transformation {listing(estimates.unexplained)} "
            f"stands for, so the process error of {listing(fixed)} is taken as fixed."
        )
        advice = "Add a @report of type parameter_transformation, under the same label."
        findings.append(Finding("note", "estimates_not_reported", name, message, advice))
    if len(fixed) and not estimates.listed:
        message = f"The report lists no estimates, so the process error of {listing(fixed)} is "
        message += "taken as fixed."
        advice = "Add a @report of type estimate_value: an estimated error cannot be tested."
        findings.append(Finding("note", "estimates_not_reported", name, message, advice))
    if any(re.fullmatch(r"(Result: *)?Failed", line) for line in lines("estimation_result")):
        message = "The minimiser did not converge."
        findings.append(Finding("warning", "fit_not_converged", name, message, "Refit it first."))
    return findings
