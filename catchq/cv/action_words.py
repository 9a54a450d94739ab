"""An index's action and its evidence, in words."""

import pandas as pd

from catchq.core.rows import Row as Row
from catchq.core.rows import row_views
from catchq.core.text import interval, number, p_text
from catchq.cv.indices import UNJUDGED
from catchq.cv.prepare import REASONS
from catchq.cv.scale import scale_name
from catchq.cv.shapes import FEWEST_YEARS
from catchq.cv.states import REMEDIES, Action, Shape
from catchq.tables.fleet_kind import FleetKind

ALL_PASSED = "It passed every check that could be made."
_FOLLOWS = "a model that follows its index could explain that"
_DOUBTS = {
    "implausible": "No plausible error would cover its residuals. Check its units and predictions.",
    "shared q": "Ages that share one q lie to opposite sides of the fit. Give each its own q.",
    "bias": "It lies to one side of its fit. If its q is fixed or has a prior, refit with q free.",
    "slope": "Its residuals follow its prediction. A free power would test that.",
    "pattern": "Its residuals have a pattern of no simple shape. A drifting q would test that.",
    "age power": "One of its ages follows abundance by a power. A free power would test that.",
    "power": f"Its residuals rise with biomass, but {_FOLLOWS}.",
    "step": "Its residuals have a step, but are all within its assumed error.",
    "odd year": "One year stands out, but its residuals are all within its assumed error.",
    "below sampling": "The model's estimate of its error is below its sampling error, so the "
    "model may be following it too closely. Refit with the error at its sampling CVs.",
    "too large": f"Its assumed error looks too large, but {_FOLLOWS}.",
    "fixed": "Its fixed error is not too small, but only a refit with the SD free can show "
    "whether it is too large.",
    "at floor": "Its residuals are smaller than its sampling error, below which a survey's error "
    "is not taken. The model may be following it too closely.",
}
_SHAPE_NAMES = {
    Shape.STEP: "a step",
    Shape.DRIFT: "a drift",
    Shape.POWER: "a power",
    Shape.ODD_YEAR: "an odd year",
}


def evidence(table: pd.DataFrame) -> pd.Series:
    """The reason for each index's action."""
    said = pd.Series(ALL_PASSED, table.index, dtype=object)
    more = (table["action"] != Action.KEEP) | table["error_estimated"]
    said[more] = pd.Series(list(map(_evidence, row_views(table[more]))), table.index[more], object)
    noted = (table["action"] == Action.KEEP) & table["outlier_years"].notna()
    said[noted] += " One value stands out, in " + table["outlier_years"][noted] + "."
    return said


def _evidence(row: Row) -> str:
    action = Action(row["action"])
    if action in REMEDIES.values():
        if REMEDIES.get(row["shape"]) == action and not row["shape_provisional"]:
            return shape_words(row)
        return f"In {row['outlier_years']} it lies far beyond its other residuals."
    if action == Action.LEAVE_OUT and row["shape"] == Shape.POWER and row["factor"] <= 0:
        return f"It does not track the stock. {shape_words(row)}"
    if action == Action.NONE:
        if row["case"] in UNJUDGED:
            return f"There is nothing to judge, since {REASONS[row['case']]}."
        return f"It has {row['n_years']} years, and a test of its shape needs {FEWEST_YEARS}."
    if action == Action.REFIT:
        return _DOUBTS[row["doubt"]]
    words = {
        Action.LEAVE_OUT: conflict_words,
        Action.CORRELATE_AGES: year_effect_words,
        Action.SPLIT_SD: shared_sd_words,
        Action.KEEP: _estimate_words,
    }
    return words.get(action, _size_words)(row)


def shape_words(row: Row) -> str:
    factors = [row[f"factor{end}"] for end in ("", "_low", "_high")]
    size, p = interval(*factors), f"(P {p_text(row['shape_p'])})"
    sized: str = f" by a factor of {size}" if pd.notna(row["factor"]) else ""
    if row["shape"] == Shape.STEP:
        text = f"Its q steps{sized} in {row['break_year']} {p}."
    elif row["shape"] == Shape.DRIFT:
        rate = interval(*(100 * (factor - 1) for factor in factors), digits=1)  # type: ignore[misc]
        text = f"Its q drifts{f' by {rate} percent a year' if sized else ''} {p}."
    elif row["shape"] == Shape.POWER:
        text = f"It varies as its prediction to the power {size} {p}."
    else:
        text = f"{row['break_year']} is off{sized} {p}."
    if pd.notna(row["shape_alike"]):
        text += f" {_SHAPE_NAMES[row['shape_alike']].capitalize()} fits about as well."
    return text


def conflict_words(row: Row) -> str:
    return f"It pulls against {row['conflict_with']} (P {p_text(row['conflict_p'])})."


def year_effect_words(row: Row) -> str:
    sd = interval(*(row[f"year_effect_sd{end}"] for end in ("", "_low", "_high")))
    text = (
        f"Its ages are high or low together (P {p_text(row['year_effect_p'])}). The year effects "
        f"have a log SD of {sd}, which is {row['year_effect_share']:.0%} of its residual variance."
    )
    return text + (
        " The model's own correlation does not cover them." if row["ages_correlated"] else ""
    )


def shared_sd_words(row: Row) -> str:
    who: str = "It is" if pd.isna(row["own_sd_ages"]) else f"Age {row['own_sd_ages']} is"
    return f"{who} noisier than the others that share its SD (P {p_text(row['shared_sd_p'])})."


def _size_words(row: Row) -> str:
    size = "small" if row["action"] == Action.WIDEN else "large"
    assumed = f"{scale_name(row['error'])}, {number(row['assumed_cv'])} on average"
    text = f"Its assumed {assumed}{_at_ages(row)}, is too {size}."
    if abs(row["effective_cv"] / row["assumed_cv"] - 1) > 0.01 and pd.isna(row["advised_ages"]):
        text += f" With the weight on its likelihood, it acts as {number(row['effective_cv'])}."
    return text


def _at_ages(row: Row) -> str:
    return "" if pd.isna(row["advised_ages"]) else f" at age {row['advised_ages']}"


def _estimate_words(row: Row) -> str:
    """An estimated error cannot be tested, but can be set beside what is usual."""
    least, most, amount = (number(row[f"{end}_cv"]) for end in ("least", "most", "assumed"))
    if least != most:
        amount = f"{least} to {most} by age, and {amount} on average"
    text = f"The model estimates a {scale_name(row['error'])} of {amount}"
    if row["fixed_error"] > 0:
        fixed = number(row["fixed_error"])
        text = f"Its {scale_name(row['error'])} is {amount}, in which {fixed} is fixed by you"
        text += " and the rest is estimated"
    if row["kind"] == FleetKind.CPUE:
        return f"{text}. Francis et al. (2003) found 0.15 to 0.2 for CPUE."
    if pd.isna(row["sampling_cv"]):
        return f"{text}. Give its sampling CVs to see how much of that is catchability."
    text += f", which adds {number(row['already_added_cv'])} as squares to its sampling error of "
    text += number(row["sampling_cv"])
    return f"{text}. Francis et al. (2003) found about 0.2 added to a survey."


def instruction(row: Row) -> str:
    """What to do, in a few words."""
    error = (
        f"{scale_name(row['error'])} to {number(row['recommended_cv'])} on average{_at_ages(row)}"
    )
    odd = row["break_year"] if row["shape"] == Shape.ODD_YEAR else row["outlier_years"]
    own_sd: str = "it" if pd.isna(row["own_sd_ages"]) else f"age {row['own_sd_ages']}"
    return {
        Action.KEEP: "keep it as it is",
        Action.WIDEN: f"widen its {error}",
        Action.NARROW: f"narrow its {error}",
        Action.SPLIT_SD: f"give {own_sd} its own SD",
        Action.CORRELATE_AGES: "correlate its ages",
        Action.SPLIT_Q: f"split its q in {row['break_year']}",
        Action.DRIFT_Q: "let its q drift",
        Action.POWER: "give it a power, so that it need not be proportional to abundance",
        Action.DROP_YEAR: f"check {odd}, and try the model without it",
        Action.LEAVE_OUT: "try the model without it",
        Action.REFIT: "only a refit can tell",
        Action.NONE: "no action",
    }[Action(row["action"])]
