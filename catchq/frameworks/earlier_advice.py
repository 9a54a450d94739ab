"""Restores what a report cannot show, for a model that was run in a folder that `apply` wrote.

Where `apply` rewrote an input file's errors, the next report shows the totals as sampling error,
and new advice would add to them a second time.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, findings_table
from catchq.core.result import Result, load
from catchq.core.store import saved_analysis
from catchq.core.text import listing
from catchq.frameworks.registry import framework_of

_KEYS = ["series", "time"]
_PRINTED = 1e-3  # a report rounds what it was given


def with_earlier_advice(read: Result, folder: Path) -> Result:
    if not framework_of(read).runs_in_folder:
        return read
    if saved_analysis(folder) != "apply":
        return read
    applied = load(folder)
    written, rows = applied.tables.get("observations"), read["observations"]
    if written is not None and "new_cv_sampling" in written and "cv_sampling" in rows:
        written = written.assign(series=written.get("new_series", written["series"]))
        was = rows[_KEYS].merge(written.drop_duplicates(_KEYS, keep=False), "left", _KEYS)
        read.findings = findings_table(read.findings, applied._changes(), _restore(rows, was))
    return read


def _restore(rows: pd.DataFrame, was: pd.DataFrame) -> list[Finding]:
    same_data = np.isclose(rows["observed"], was["new_observed"], rtol=_PRINTED)
    as_written = same_data & np.isclose(rows["cv"], was["new_cv"], rtol=_PRINTED)
    raised = (rows["cv_sampling"] > was["cv_sampling"] * (1 + _PRINTED)) | was["changed"].eq(False)
    if (downweighted := same_data & raised & was["downweighted"].eq(True)).any():
        rows["downweighted"] = downweighted
    if (corrected := was["corrected_beta"].where(same_data)).notna().any():
        rows["corrected_beta"] = corrected

    findings = []
    restored = as_written & (rows["cv_sampling"] > was["new_cv_sampling"] * (1 + _PRINTED))
    if restored.any():
        for name in ("cv_sampling", "sd_log_sampling"):
            rows[name] = rows[name].mask(restored, was[f"new_{name}"])
        message = (
            "Its errors are the totals that catchq wrote here, so the original sampling error was "
            "taken from observations.csv."
        )
        subject = listing(rows["series"][restored].unique())
        findings.append(Finding("note", "sampling_error_restored", subject, message))
    # A normal error is written as an SD, so its CV moves with the prediction.
    fixed = rows["used"] & was["error_rule"].eq("fixed") & (rows["error"] != "norm")
    if (stale := fixed & ~as_written).any():
        message = "The report's errors are not those that catchq wrote in this folder."
        advice = "Run the model again. If you edited them, new advice adds to your values."
        subject = listing(rows["series"][stale].unique())
        findings.append(Finding("warning", "report_differs", subject, message, advice))
    return findings
