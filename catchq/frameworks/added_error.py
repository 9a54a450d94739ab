"""Whether a text model's new errors go in as one added amount, or rewrite each sampling error."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.text_file import digits

Floats = NDArray[np.float64]
PRINTED = 2e-5  # the relative error of a sum of numbers printed to six digits
CLOSE_ENOUGH = 0.1
_REMEDY = "Set errors_in to auto"


def amount_for(error: Floats, mean: float) -> float:
    """What gives this mean total, added as squares, or NaN, since it cannot lower the errors."""
    from scipy.optimize import brentq  # slow to import, and reading does not need it

    if not differs(error.mean(), mean, PRINTED):
        return 0.0
    if error.mean() > mean:
        return np.nan
    return float(digits(brentq(lambda p: np.hypot(error, p).mean() - mean, 0, 2 * mean)))


def one_amount_serves(
    plan: Plan, where: pd.Series, totals: Floats | None, advised: Floats, amount: str
) -> bool:
    """`totals` are those of the amount that gives the advised mean, or None if there is none."""
    if totals is not None and not differs(totals, advised, PRINTED).any():
        return True
    errors_in = plan.choices.errors_in
    if errors_in == "exact":
        return False
    rows = plan.rows[where & plan.rows["new_used"]]
    if (differs(rows["new_cv_sampling"], rows["cv_sampling"]) & rows["cv_sampling"].notna()).any():
        refuse_single_years(plan, where)
        return False
    if totals is None:
        if errors_in == "control":
            plan.refuse(where, f"no {amount} takes its errors as low as advised. {_REMEDY}")
        return False
    gap = np.abs(totals / advised - 1).max()
    if errors_in == "auto" and gap > CLOSE_ENOUGH:
        return False
    message = (
        f"One {amount} gives the advised mean, and leaves the sampling errors as they are. Single "
        f"years differ from the advice by up to {gap:.1%}."
    )
    advice = "For the advised total in every year, set errors_in to exact."
    plan.say(where, "warning" if gap > CLOSE_ENOUGH else "note", "one_adjustment", message, advice)
    return True


def refuse_single_years(plan: Plan, where: pd.Series) -> None:
    if plan.choices.errors_in == "control":
        plan.refuse(where, f"only rewriting its sampling errors can change single years. {_REMEDY}")


def record_written(plan: Plan, cv: pd.Series) -> None:
    """Put the CVs that the model will really use into the plan. `cv` has some of its rows."""
    rows = plan.rows
    old = rows["cv"][cv.index]
    cv = cv.where(differs(cv, old, PRINTED), old)
    cv = cv[differs(cv, rows["new_cv"][cv.index], PRINTED) & cv.notna()]
    rows.loc[cv.index, "new_cv"] = cv
    plan.derive()


def say_rewritten(plan: Plan, where: pd.Series, amount: str, errors: str) -> None:
    plan.errors_rewritten |= where
    message = f"No single {amount} gives these totals, so the {errors} are rewritten."
    advice = "Keep the comments at the end of the file, which record the sampling errors."
    plan.say(where, "note", "sampling_error_replaced", message, advice)
