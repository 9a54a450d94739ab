"""The record that a text model's new input carries, in comments, of what a report cannot show.

Where `apply` rewrote an input file's errors, the next report shows the totals as sampling error,
and new advice would add to them a second time.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, findings_table
from catchq.core.result import Result
from catchq.core.text import records
from catchq.frameworks.plan import Plan, for_each_series
from catchq.frameworks.registry import framework_of
from catchq.frameworks.text_file import digits
from catchq.frameworks.text_model import EditedFiles, edited_files
from catchq.stats.lognormal import sd_log_of

_MARK = "# catchq record "
# `cv` is given for a total that the model holds fixed, and `raised_from` for an extreme year.
_NUMBERS = ["time", "observed", "cv", "cv_sampling", "raised_from", "corrected_beta"]
_PRINTED = 1e-3  # a report rounds what it was given
_TAIL = 2**16  # bytes at the end of a file, in which a record is sought


def with_record(plan: Plan, new: EditedFiles) -> EditedFiles:
    """The record ends the first file, which holds the indices, and replaces any earlier one."""
    if not new.changed:
        return new
    file, rows = new.texts[0], plan.rows
    earlier = _lined_up(rows, _parsed(file.old, file.path))
    fixed = rows["error_rule"] == "fixed"
    in_file = rows["error_changed"] & (plan.errors_rewritten | ~fixed)
    # A total that stays the same may still have taken the sampling error's place.
    in_file |= plan.errors_rewritten & rows["new_used"] & (rows["new_cv"] > rows["new_cv_sampling"])
    needed = in_file | rows["downweighted"] | rows["corrected_beta"].notna()
    estimated = (rows["error_rule"] == "free") | (rows["error_estimated"] & ~fixed)
    record = pd.DataFrame(
        {
            "series": rows["new_series"],
            "time": rows["time"],
            "observed": rows["new_observed"],
            "cv": rows["new_cv"].mask(estimated),
            "cv_sampling": rows["new_cv_sampling"],
            "raised_from": earlier["raised_from"].fillna(
                rows["cv_sampling"].where(rows["downweighted"])
            ),
            "corrected_beta": rows["corrected_beta"],
        }
    )[(needed | earlier["observed"].notna()) & ~rows["dropped"]]
    for line, text in enumerate(file.old):
        if text.startswith(_MARK):
            file.delete(line)
    for row in records(record):
        numbers = {name: float(digits(row[name])) for name in _NUMBERS if pd.notna(row[name])}
        file.append(_MARK + json.dumps({"series": str(row["series"]), **numbers}))
    return replace(new, files=edited_files(new.texts).files)


def with_earlier_advice(read: Result, *places: Path) -> Result:
    """`places` are the model's input files, or the folders that may hold them."""
    if not framework_of(read).runs_in_folder or "cv_sampling" not in read["observations"]:
        return read
    found = [_parsed(lines, path) for path, lines in _files_with_a_record(places)]
    if found:
        rows = read["observations"]
        findings = _restore(rows, _lined_up(rows, pd.concat(found)))
        read.findings = findings_table(read.findings, findings, analysis=read.analysis)
    return read


def _files_with_a_record(places: Iterable[Path]) -> Iterator[tuple[Path, list[str]]]:
    for place in places:
        for path in sorted(place.iterdir()) if place.is_dir() else [place]:
            if not (path.is_file() and os.access(path, os.R_OK)):
                continue
            with path.open("rb") as stream:
                stream.seek(max(path.stat().st_size - _TAIL, 0))
                if b"\n" + _MARK.encode() in stream.read().replace(b"\r", b"\n"):
                    yield path, re.split(r"\r\n?|\n", path.read_bytes().decode("latin-1"))


def _parsed(lines: Iterable[str], path: Path) -> pd.DataFrame:
    try:
        rows = [json.loads(line.removeprefix(_MARK)) for line in lines if line.startswith(_MARK)]
        table = pd.DataFrame(rows, columns=["series", *_NUMBERS])
        return table.astype({"series": object} | dict.fromkeys(_NUMBERS, float))
    except (ValueError, TypeError):
        raise InputError(
            f"{path}: a line that begins '{_MARK.strip()}' is damaged. Restore it, or apply the "
            "advice to the original model again."
        ) from None


def _lined_up(rows: pd.DataFrame, record: pd.DataFrame) -> pd.DataFrame:
    """The record of each row's observation. Of several, it is the one with the row's error."""
    own = rows[["series", "time", "observed", "cv"]].astype({"series": object})
    both = own.reset_index(names="row").merge(record, on="series", suffixes=("_fit", ""))
    both = both[
        np.isclose(both["time_fit"], both["time"], rtol=0, atol=0.01)
        & np.isclose(both["observed_fit"], both["observed"], rtol=_PRINTED, atol=0)
    ]
    both = both.assign(gap=(both["cv_fit"] - both["cv"]).abs()).sort_values("gap", kind="stable")
    return both.drop_duplicates("row").set_index("row")[_NUMBERS].reindex(rows.index)


def _restore(rows: pd.DataFrame, record: pd.DataFrame) -> list[Finding]:
    if (raised := rows["cv_sampling"] > record["raised_from"] * (1 + _PRINTED)).any():
        rows["downweighted"] = raised
    if record["corrected_beta"].notna().any():
        rows["corrected_beta"] = record["corrected_beta"]

    findings = []
    as_written = np.isclose(rows["cv"], record["cv"], rtol=_PRINTED)
    restored = (rows["cv_sampling"] > record["cv_sampling"] * (1 + _PRINTED)) & as_written
    normal = rows["error"] == "norm"
    if restored.any():
        rows.loc[restored, "cv_sampling"] = record["cv_sampling"]
        rows.loc[restored & ~normal, "sd_log_sampling"] = sd_log_of(record["cv_sampling"])
        message = (
            "Its errors are the totals that catchq wrote, so the original sampling error was "
            "taken from the record in the input file."
        )
        note = Finding("note", "sampling_error_restored", "", message)
        findings += for_each_series(rows, restored, note)
    # A normal error is written as an SD, so its CV moves with the prediction.
    if (stale := rows["used"] & record["cv"].notna() & ~normal & ~as_written).any():
        message = "The report's errors are not those that catchq wrote in the input file."
        advice = "Run the model again. If you edited them, new advice adds to your values."
        warning = Finding("warning", "report_differs", "", message, advice)
        findings += for_each_series(rows, stale, warning)
    return findings
