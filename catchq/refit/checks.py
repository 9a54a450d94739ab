"""Some edits are accepted and do nothing, so each refit is held against what it was given."""

import numpy as np

from catchq.advice.matching import aligned
from catchq.core.text import labels, listing
from catchq.frameworks.plan import differs
from catchq.refit.runs import Run

_PRINTED = 1e-4  # reports print six digits
_AS_WRITTEN = 1e-3  # how closely a refit's CVs must match those that it was given


def ignored_edits(run: Run) -> str:
    """What the refit did not do as it was asked, as a clause, or empty text."""
    assert run.applied
    rows = run.applied["observations"]
    new = aligned(rows, run.observations)
    counts = rows["new_used"] & ((rows["new_observed"] > 0) | (rows["error"] == "norm"))
    if (counts & differs(new["observed"], rows["new_observed"], _PRINTED)).any():
        return "its observations are not those of the first fit"
    if (counts & ~np.isfinite(new["predicted"])).any():
        return "some of its predictions are missing"
    # A normal error is written as an SD, so its CV moves with the prediction.
    fixed = (rows["error_rule"] == "fixed") & (rows["error"] != "norm")
    errors = fixed & differs(new["cv"], rows["new_cv"], _AS_WRITTEN)
    errors |= (rows["error_rule"] == "free") & ~new["error_estimated"].eq(True)
    ignored = {"it did not use the new errors of {}": errors & counts}
    for clause, where in ignored.items():
        if where.any():
            return clause.format(listing(labels(rows[where], ("stock", "series")).unique()))
    return ""
