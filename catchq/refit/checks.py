"""Some edits are accepted and do nothing, so each refit is held against what it was given."""

import numpy as np
import pandas as pd

from catchq.advice.matching import aligned
from catchq.core.result import Result
from catchq.core.text import labels, listing
from catchq.frameworks.groupings import Grouping
from catchq.frameworks.plan import differs
from catchq.refit.runs import Run, Status

_PRINTED = 1e-4  # reports print six digits
_AS_WRITTEN = 1e-3  # how closely a refit's CVs must match those that it was given


def refitted_rows(run: Run) -> pd.DataFrame:
    """The refit's observations, in the order of those that it was given."""
    assert run.applied
    rows = run.applied["observations"]
    return aligned(rows.assign(series=rows["new_series"]), run.observations)


def problem_of(run: Run) -> str:
    """Why a run is no result, or empty text."""
    return ignored_edits(run) if run.status == Status.DONE else run.reason


def ignored_edits(run: Run) -> str:
    """What the refit did not do as it was asked, as a clause, or empty text."""
    assert run.applied
    rows, new = run.applied["observations"], refitted_rows(run)
    counts = rows["new_used"] & ((rows["new_observed"] > 0) | (rows["error"] == "norm"))
    if rows["peel"].any():
        counts &= new["used"].eq(True)
    if (counts & differs(new["observed"], rows["new_observed"], _PRINTED)).any():
        return "its observations are not those of the first fit"
    if (counts & ~np.isfinite(new["predicted"])).any():
        return "some of its predictions are missing"
    # A normal error is written as an SD, so its CV moves with the prediction.
    fixed = (rows["error_rule"] == "fixed") & (rows["error"] != "norm")
    errors = fixed & differs(new["cv"], rows["new_cv"], _AS_WRITTEN)
    errors |= (rows["error_rule"] == "free") & ~new["error_estimated"].eq(True)
    beta = new.reindex(columns=["beta"])["beta"].astype(float)
    power = (rows["power"] == "fixed") & beta.notna() & differs(beta, rows["new_beta"], _AS_WRITTEN)
    left_out = rows["used"] & ~rows["new_used"]
    ignored = {
        "it did not use the new errors of {}": errors & counts,
        "it did not use the new power of {}": power & counts,
        "it still uses what was left out of {}": left_out & new["used"].eq(True),
    }
    assert run.model
    if "groupings" in run.applied and not _same_groupings(run.applied, run.model.read):
        return "it did not use the new keys"
    for clause, where in ignored.items():
        if where.any():
            return clause.format(listing(labels(rows[where], ("stock", "series")).unique()))
    return ""


def _same_groupings(applied: Result, read: Result) -> bool:
    """Other edits may change the keys too, so they are compared only where there is none."""
    if applied["observations"]["changed"].any():
        return True
    return "groupings" in read and Grouping.of(applied["groupings"]) == Grouping.of(
        read["groupings"]
    )


def ignored_structure(run: Run, base: Run) -> str:
    """Whether a model that was given new parameters went without them."""
    assert run.applied
    rows = run.applied["observations"]
    adds = rows[["new_q_block", "drift_q", "correlate_ages", "own_sd"]].any(axis=1)
    adds |= rows["new_covariate"].notna()
    adds |= (rows["power"] == "estimated") & ~rows.get("beta_estimated", adds & False).eq(True)
    if not adds.any() and not rows["peel"].any():
        return ""
    # Fewer data or a fixed error can take other parameters away.
    removes = (rows["used"] != rows["new_used"]) | (rows["error_rule"] == "fixed") | rows["peel"]
    removes |= rows["penalised"]  # and random effects are not counted
    if not removes.any() and run.fact("parameter_count") <= base.fact("parameter_count"):
        return "the model gained no parameter"
    moved = _moved(run, base)[adds | (not adds.any())]
    return "" if moved.any() else "its predictions are those of the base run"


def idle_peel(peel: Run, full: Run) -> str:
    return "" if _moved(peel, full).any() else "it removed no data that the fit depends on"


def _moved(run: Run, other: Run) -> pd.Series:
    assert run.applied
    before = refitted_rows(other) if other.applied else run.applied["observations"]
    new, old = (rows["predicted"].astype(float) for rows in (refitted_rows(run), before))
    moved: pd.Series = differs(new, old, 1e-6)
    return moved
