"""Reads the indices and the stock's trajectory in BAM's .rdat file."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.facts import FitFacts
from catchq.core.findings import Finding, Level
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.bam.output import Output
from catchq.frameworks.text_model import LARGEST_GRADIENT
from catchq.readers.files import File
from catchq.stats.lognormal import sd_log_of
from catchq.tables.check import check_table
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

_SMALL = (1e-5, 1e-4)  # a model adds one of these to the index and its prediction before the log
_AGREE = 0.002  # relative difference in an index's likelihood that rounding can explain
# Each reference F, with the trajectory's ratios to it and their columns in t.series.
_STATUS = {
    "Fmsy": {"b_bmsy": "SSB.SSBmsy", "f_fmsy": "F.Fmsy"},
    "F30": {"b_bf30": "SSB.SSBF30", "f_f30": "F.F30.ratio"},
    "F40": {"b_bf40": "SSB.SSBF40", "f_f40": "F.F40.ratio"},
    "Fproxy": {"b_bproxy": "SSB.SSBFproxy", "f_fproxy": "F.Fproxy.ratio"},
}


def recognises(source: Any) -> bool:
    """Others write the same form of text, but the registry asks them first."""
    if not isinstance(source, File):
        return False
    start = source.content[:2000].replace(b"\0", b"")
    if not re.search(rb"\A\W*This file written with ADMB2R|\binfo = (structure|list)", start):
        return False
    return b"t.series" in source.content.replace(b"\0", b"") or b"rec.model" in start


def read(source: File) -> Result:
    output = Output(source.text, str(source.path))
    names = [found[1] for name in output.names if (found := re.fullmatch(r"U\.(.+)\.ob", name))]
    indices = [_index(output, name) for name in names]
    if not any(rows["used"].any() for rows, _ in indices):
        raise output.refuse("t.series has no index that the model fits (U.NAME.ob and U.NAME.pr)")
    cells = pd.concat([rows for rows, _ in indices], ignore_index=True)
    table, findings = check_table(Raw(cells, output.origin, trusted=True), FIT)
    findings += [finding for _, found in indices for finding in found]
    facts = _facts(output)
    findings += _run_findings(facts, source.path.name)
    for reference in filter(output.is_search_limit, _STATUS):
        message = (
            f"Its {reference} of {output.number(reference):g} is only the largest F that the model "
            "tried, so the trajectory has no ratios to it."
        )
        findings.append(Finding("note", "reference_at_limit", source.path.name, message))
    tables = {"observations": table, "trajectory": _trajectory(output)}
    return Result("read", tables, findings, facts.as_settings(), [source.record])


def _index(output: Output, name: str) -> tuple[pd.DataFrame, list[Finding]]:
    for needed in (f"U.{name}.pr", f"cv.U.{name}"):
        if needed not in output.names:
            raise output.refuse(f"t.series has U.{name}.ob, and no column {needed}")
    reported = output.number(f"lk.U.{name}")
    rows = pd.DataFrame(
        {
            "series": name,
            "year": output.column("year"),
            "observed": output.column(f"U.{name}.ob"),
            "predicted": output.column(f"U.{name}.pr"),
            "cv": output.column(f"cv.U.{name}"),
            "cv_sampling": output.column(f"cv.unwgted.U.{name}"),
            "error": "lognorm",
            "used": reported != 0,
            "q": output.column(f"q.{name}").fillna(output.number(f"q.{name}")),
            "index_weight": output.number(f"w.U.{name}"),
        }
    )
    rows = rows[rows["observed"] > 0]
    if reported == 0:
        message = "The model predicts it, and its likelihood is 0, so it is read as not used."
        return rows, [Finding("note", "observation_not_fitted", name, message)]
    if not (sound := (rows["predicted"] > 0) & (rows["cv"] > 0)).all():
        years = listing(rows["year"][~sound])
        raise output.refuse(f"the index {name} has no positive prediction or CV in {years}")
    return _checked(rows, name, reported)


def _checked(rows: pd.DataFrame, name: str, reported: float) -> tuple[pd.DataFrame, list[Finding]]:
    """The CVs that give the model's own likelihood. Some models print them before weighting."""
    if math.isnan(reported):
        message = f"The file has no likelihood lk.U.{name}, so its CVs could not be checked."
        advice = f"Check that the model fits it, and that cv.U.{name} is after weighting."
        return rows, [Finding("warning", "likelihood_not_checked", name, message, advice)]

    def agrees(cv: pd.Series) -> bool:
        found = (_likelihood(rows, cv, small) for small in _SMALL)
        return any(math.isclose(x, reported, rel_tol=_AGREE, abs_tol=1e-4) for x in found)

    if agrees(rows["cv"]):
        return rows, []
    if agrees(weighted := rows["cv"] / rows["index_weight"]):
        message = "The file has its CVs before weighting. They were divided by its weight."
        note = Finding("note", "weight_applied", name, message)
        return rows.assign(cv=weighted, cv_sampling=rows["cv"]), [note]
    message = (
        f"Its values and CVs give a negative log likelihood of {_likelihood(rows, rows['cv']):.5g}"
        f", and the model reports {reported:.5g}. The model may fit other errors or other years."
    )
    advice = "Check the model's .tpl file before you rely on advice for this index."
    return rows, [Finding("warning", "likelihood_differs", name, message, advice)]


def _likelihood(rows: pd.DataFrame, cv: pd.Series, small: float = 0) -> float:
    with np.errstate(all="ignore"):
        residual = np.log((rows["observed"] + small) / (rows["predicted"] + small))
        return float(0.5 * np.square(residual / sd_log_of(cv)).sum(skipna=False))


def _trajectory(output: Output) -> pd.DataFrame:
    unfished = output.number("SSB0")
    table = pd.DataFrame(
        {
            "year": output.column("year").astype(int),
            "biomass": output.column("SSB"),
            "f": output.column("F.full"),
            "depletion": output.column("SSB") / (unfished if unfished > 0 else math.nan),
        }
    )
    for reference, ratios in _STATUS.items():
        for measure, name in ratios.items():
            if name in output.names and not output.is_search_limit(reference):
                table[measure] = output.column(name)
    return table[output.in_model]


def _facts(output: Output) -> FitFacts:
    objective, gradient = output.number("lk.total"), abs(output.number("gradient.max"))
    return FitFacts(
        framework="bam",
        converged=gradient <= LARGEST_GRADIENT if gradient > 0 else None,
        objective=None if math.isnan(objective) else objective,
        gradient=gradient if gradient > 0 else None,
        on_bounds=output.on_bounds(),
        biomass_label="SSB",
        f_label="apical F",
    )


def _run_findings(facts: FitFacts, name: str) -> list[Finding]:
    findings = []
    if facts.converged is False:
        message = f"The final gradient is {facts.gradient:g}, so it may not have converged."
        findings.append(Finding("warning", "fit_not_converged", name, message, "Refit it first."))
    for parameter in facts.on_bounds or ():
        message = "This parameter is on or near a bound."
        level: Level = "warning" if parameter.startswith("log_q") else "note"
        findings.append(Finding(level, "parameter_on_bound", parameter, message))
    return findings
