"""The report of one assessment, and the index of many, as HTML that needs no other file."""

import platform
import re
from collections import Counter
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2

from catchq.core.command import command_named
from catchq.core.finding_text import lines_of
from catchq.core.findings import Finding, findings_of
from catchq.core.result import Result
from catchq.core.text import count, interval, number, p_text
from catchq.cv.decisions import not_covered
from catchq.cv.summary import collection_sentences
from catchq.diagnosis.parts import part_names
from catchq.diagnosis.status import Status
from catchq.diagnosis.stocks import stocks_of
from catchq.diagnosis.summary import CROSS_CHECK, added_cv_words
from catchq.influence.summary import SAID_IN_THE_LEAD
from catchq.report.advice import advice_tables
from catchq.report.lead import lead_of
from catchq.report.sections import arrange, data_address, figure_of, figure_of_index
from catchq.report.tables import evidence_tables
from catchq.report.terms import terms_of

MOST_ROWS = 200  # in one table or list of the page; the saved tables have them all
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib")
# The folders of an absolute path, on any system. A folder's name may be a few words.
_FOLDERS = (
    r"""(?<![^\s'"(\[])(?:[A-Za-z]:)?[\\/]+"""
    r"""(?:(?:[^\s\\/]+|[^\s\\/.:]+(?: [^\s\\/.:]+){1,4})[\\/]+)+"""
)


def report_files(result: Result, among_many: bool = False) -> dict[str, bytes]:
    """report.html and its figures."""
    analyses = result["analyses"].to_dict("records")
    findings = findings_of(result.findings)
    lead, routes = lead_of(result), result["added_cv"]["source"].nunique()
    uncovered = not_covered(findings, (one.decision for one in lead.statement.indices))
    answered = [*SAID_IN_THE_LEAD] * ("influence_stock" in result)
    answered += ["not_predicted"] * ("scenarios_scenarios" in result)
    return _files(
        "report.html",
        result,
        findings,
        [found for found in uncovered if found.code not in answered],
        part_names(result),
        among_many=among_many,
        lead=lead,
        cross_check=CROSS_CHECK,
        advice=advice_tables(result),
        tables=evidence_tables(result),
        added=added_cv_words(result).rename(columns=str.capitalize) if routes > 1 else None,
        flagged=result["flagged_residuals"].to_dict("records"),
        not_run=[row for row in analyses if row["status"] in (Status.NEEDS_DATA, Status.SKIPPED)],
    )


def index_files(result: Result) -> dict[str, bytes]:
    """index.html, which links each assessment's report and holds the tests across them."""
    tested = "cv_collection" in result
    stocks = stocks_of(result)
    across = [found for found in findings_of(result.findings) if not found.group]
    return _files(
        "index.html",
        result,
        across,
        across,
        ["cv"] if tested else [],
        assessments=stocks,
        states=Counter(stock.state for stock in stocks),
        sentences=collection_sentences(result["cv_collection"]) if tested else [],
        collection=result["cv_collection"].to_dict("records") if tested else [],
        defaults=result["cv_defaults"].to_dict("records") if tested else [],
    )


def _files(
    page: str,
    result: Result,
    findings: list[Finding],
    listed: list[Finding],
    analyses: list[str],
    **content: Any,
) -> dict[str, bytes]:
    sections, loose = arrange(result, findings, set(listed))
    lists = [loose, *(section.findings for section in sections)]
    summaries = [command_named(name).load_summary() for name in analyses]
    html = (
        _templates()
        .get_template(page)
        .render(
            terms=terms_of(analyses),
            folders=_folders(result),
            result=result,
            levels=Counter(line.level for some in lists for line in lines_of(some, MOST_ROWS)),
            sections=sections,
            loose=loose,
            methods=[(summary.TITLE, summary.METHOD) for summary in summaries],
            references=sorted({text for summary in summaries for text in summary.REFERENCES}),
            versions={"catchq": result.version} | _versions(),
            settings=_settings(result),
            **content,
        )
    )
    pictures = {picture.path: picture.png for section in sections for picture in section.pictures}
    return {page: html.encode(errors="replace"), **pictures}


def _settings(result: Result) -> dict[str, str]:
    own = {k: v for k, v in result.settings.items() if k not in ("name", "fingerprint", "reused")}
    parts = own.pop("analyses", {})
    words = {
        name: "; ".join(f"{key} = {value}" for key, value in chosen.items() if value is not None)
        for name, chosen in {"diagnose": own, **parts}.items()
    }
    return {name: text or "defaults" for name, text in words.items()}


def _folders(result: Result) -> re.Pattern[str]:
    """Finds the folders of a path, or else as its group a series' name that has a slash."""
    names = {*result.findings["series"].dropna(), *result["verdicts"]["series"].dropna()}
    slashed = sorted((name for name in names if re.search(r".[\\/]|[\\/].", name)), reverse=True)
    return re.compile(f"({'|'.join(map(re.escape, slashed)) or '(?!)'})|{_FOLDERS}")


@jinja2.pass_context
def _without_folders(context: jinja2.runtime.Context, text: str) -> str:
    """A report is passed around, so it names files but not where their author keeps them."""
    return str(context["folders"].sub(r"\1", str(text)))


@cache
def _versions() -> dict[str, str]:
    return {"Python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("catchq.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (count, interval, number, p_text, data_address, figure_of, figure_of_index, lines_of)
    templates.filters["without_folders"] = _without_folders
    templates.globals |= {helper.__name__: helper for helper in helpers} | {"most": MOST_ROWS}
    return templates
