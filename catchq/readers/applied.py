"""Restores the sampling error of a model that was run in a folder that `apply` wrote.

Where `apply` rewrote an input file's errors, the next report shows the totals as sampling error,
and new advice would add to them a second time.
"""

from pathlib import Path

import numpy as np

from catchq.core.findings import Finding, findings_table
from catchq.core.result import Result, load
from catchq.core.store import is_saved_result, read_manifest
from catchq.core.text import listing

_KEYS = ["series", "time"]
_PRINTED = 1e-3  # a report rounds what it was given


def with_earlier_sampling(read: Result, folder: Path) -> Result:
    if read.settings.get("framework") not in ("stock_synthesis", "casal2"):
        return read
    if not is_saved_result(folder) or read_manifest(folder).get("analysis") != "apply":
        return read
    written, rows = load(folder).tables.get("observations"), read["observations"]
    if written is None or "new_cv_sampling" not in written:
        return read
    was = rows[_KEYS].merge(written.drop_duplicates(_KEYS, keep=False), "left", _KEYS)
    restored = (
        np.isclose(rows["cv"], was["new_cv"], rtol=_PRINTED)
        & np.isclose(rows["observed"], was["new_observed"], rtol=_PRINTED)
        & (rows["cv_sampling"] > was["new_cv_sampling"] * (1 + _PRINTED))
    )
    if restored.any():
        for name in ("cv_sampling", "sd_log_sampling"):
            rows[name] = rows[name].mask(restored, was[f"new_{name}"])
        message = "Its errors are the totals that catchq wrote here, so the original sampling "
        message += "error was taken from observations.csv."
        subject = listing(rows["series"][restored].unique())
        note = Finding("note", "sampling_error_restored", subject, message)
        read.findings = findings_table(read.findings, [note])
    return read
