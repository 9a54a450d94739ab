"""Each action in words: what to do, why, and what is left for later."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from catchq.core.rows import Row
from catchq.core.template import fill
from catchq.core.text import count, interval, listing, number, probability
from catchq.cv.actions import FREE_SD, REMEDIES, RESIZE, Action, Check
from catchq.cv.indices import UNJUDGED
from catchq.cv.prepare import REASONS
from catchq.cv.scale import scale_name
from catchq.cv.states import Case, Verdict
from catchq.linear.explanations import FEWEST_YEARS, Shape
from catchq.linear.recommendation import SMALLEST_POWER
from catchq.tables.fleet_kind import FleetKind


class Words(NamedTuple):
    instruction: str
    later: str = ""  # where another action comes first


WORDS = {
    Action.SPLIT_Q: Words("split its q in {break_year}"),
    Action.DRIFT_Q: Words("let its q drift", "its q drifts"),
    Action.POWER: Words(
        "give it a power, so that it need not be proportional to abundance", "it needs a power"
    ),
    Action.SEASONAL_Q: Words("give it a q for each season", "its q differs by season"),
    Action.COVARIATE: Words("let its q follow {covariate}", "its q follows a covariate"),
    Action.DROP_YEAR: Words("check {odd}, and try the model without it", "one year stands out"),
    Action.LEAVE_OUT: Words("try the model without it", "it pulls against another index"),
    Action.CORRELATE_AGES: Words(
        "correlate its ages, or else fix its errors at {widening:number} times their size",
        "its ages err together",
    ),
    Action.SPLIT_SD: Words("give {noisy} its own SD", "it may need its own SD"),
    Action.WIDEN: Words(
        "widen its {scale} to {recommended_cv:number} on average{at}", "its errors look too small"
    ),
    Action.NARROW: Words(
        "narrow its {scale} to {recommended_cv:number} on average{at}", "its errors look too large"
    ),
    Action.REFIT: Words("only a refit can tell"),
    Action.KEEP: Words("keep it as it is"),
    Action.NONE: Words("it cannot be judged"),
}
AS_A_RUN = {
    Action.SPLIT_Q: "{series} gets a second q from {break_year}",
    Action.DRIFT_Q: "the q of {series} drifts",
    Action.POWER: "{series} gets a power",
    Action.SEASONAL_Q: "{series} is corrected for its seasons",
    Action.COVARIATE: "the q of {series} follows {covariate}",
    Action.DROP_YEAR: "{series} loses its odd year",
    Action.LEAVE_OUT: "{series} is left out",
    Action.CORRELATE_AGES: "the ages of {series} are correlated",
    Action.SPLIT_SD: "the SD of {series} is split",
    Action.WIDEN: "the errors of {series} are widened",
    Action.NARROW: "the errors of {series} are narrowed",
    FREE_SD: "the SD of {series} is estimated",
}
SIZE_IN_A_RUN = {
    Action.SPLIT_Q: " ({factor:number} times the first)",
    Action.DRIFT_Q: " ({rate:+.1%} a year)",
    Action.POWER: " ({factor:number})",
    Action.DROP_YEAR: " ({break_year})",
    Action.WIDEN: " (by a factor of {factor:number})",
    Action.NARROW: " (by a factor of {factor:number})",
}
CHECKS = {
    Check.SIZE: "errors of the right size",
    Check.SHAPE: "a constant catchability (q)",
    Check.RUNS: "no long runs of residuals",
    Check.BIAS: "no bias",
    Check.CONFLICT: "no conflict with another index",
    Check.YEAR_EFFECTS: "no year effects across ages",
    Check.SHARED_SD: "no need for a separate SD",
    Check.OTHER_DATA: "agreement with what the model predicts without it",
}
ALL_PASSED = "It passed every check that could be made."
CONFLICT = "It pulls against {conflict_with} ({conflict_p:p})."
OUTLIER = "In {outlier_years} it lies far beyond its other residuals."
_FOLLOWS = "a model that follows its index could explain that"
_OPEN_QUESTIONS = {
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
    Shape.STEP: "A step",
    Shape.DRIFT: "A drift",
    Shape.POWER: "A power",
    Shape.ODD_YEAR: "An odd year",
    Shape.SEASON: "A q for each season",
}


def instruction(row: Row, setting: str = "") -> str:
    """What to do about the index of a row of `actions`. `setting` is its model's own for errors."""
    if row["action"] in RESIZE and pd.isna(row["recommended_cv"]):
        return f"{row['action']} its errors, as in the run to adopt"
    if setting and row["action"] in RESIZE:
        return f"{row['action']} its errors: {setting}"
    by_year = row["shape"] == Shape.ODD_YEAR or pd.isna(row["outlier_years"])
    values: Row = {
        "scale": scale_name(row["error"]),
        "at": _at_ages(row),
        "odd": row["break_year"] if by_year else row["outlier_years"],
        "covariate": "a covariate" if pd.isna(row.get("covariate")) else row["covariate"],
        "noisy": "it" if pd.isna(row["own_sd_ages"]) else f"age {row['own_sd_ages']}",
    }
    return fill(WORDS[Action(row["action"])].instruction, {**row, **values})


def reason(row: Row, resized: Sequence[Row]) -> str:
    """The evidence for an index's action. `resized` has the ages whose errors it moves."""
    action, text = Action(row["action"]), _evidence(row, resized)
    if not row["linearised"] or action in (Action.NONE, Action.REFIT):
        return text
    if action != Action.KEEP:
        return f"{text} With all the indices weighed together, {_chance('that', row)}."
    if pd.notna(row["checks_failed"]):
        text = text.removeprefix(ALL_PASSED) + (
            f" It fails a check ({row['checks_failed']}), but with all the indices weighed "
            f"together, {_chance('a fault in it', row)}."
        )
    return f"{text} {blind_spot(row) if row['rests_on'] else ''}".strip()


def blind_spot(row: Row) -> str:
    change = row["blind_biomass_change"]
    if not (row["blind_drift"] < 0.5 and change < 9):
        return "The stock rests on it, and no other data could show a drift in its q."
    return (
        f"The stock rests on it: a drift in its q of {row['blind_drift']:.1%} a year could pass "
        f"unseen, and would {'raise' if change > 0 else 'lower'} biomass by {abs(change):.0%}."
    )


def _chance(what: str, row: Row) -> str:
    return f"{what} has a probability of {probability(row['probability'])}"


def _evidence(row: Row, resized: Sequence[Row]) -> str:
    action = Action(row["action"])
    if action in REMEDIES.values():
        named = REMEDIES.get(row["shape"]) == action and not row["shape_provisional"]
        return shape(row) if named else fill(OUTLIER, row)
    if (
        action == Action.LEAVE_OUT
        and row["shape"] == Shape.POWER
        and row["factor"] < SMALLEST_POWER
    ):
        return f"It does not track the stock. {shape(row)}"
    if action in RESIZE:
        return " ".join([_size(row), *_new_size(resized)])
    others = {
        Action.LEAVE_OUT: lambda row: fill(CONFLICT, row),
        Action.CORRELATE_AGES: year_effects,
        Action.SPLIT_SD: shared_sd,
        Action.REFIT: lambda row: _OPEN_QUESTIONS[row["open_question"]],
        Action.KEEP: _kept,
        Action.NONE: _not_judged,
    }
    return str(others[action](row))


def shape(row: Row) -> str:
    sized: str = " by a factor of {factor:interval}" if pd.notna(row["factor"]) else ""
    if row["shape"] == Shape.STEP:
        text = f"Its q steps{sized} in {{break_year}}"
    elif row["shape"] == Shape.DRIFT:
        rate, low, high = (100 * (row[f"factor{end}"] - 1) for end in ("", "_low", "_high"))
        text = "Its q drifts" + f" by {interval(rate, low, high, 1)} percent a year" * bool(sized)
    elif row["shape"] == Shape.POWER:
        text = "It varies as its prediction to the power {factor:interval}"
    elif row["shape"] == Shape.SEASON:
        text = "Its q is {factor:number} times as high in one season as in another"
    elif row["shape"] == Shape.COVARIATE:
        text = f"Its q changes{sized} for each unit of {{covariate}}"
    else:
        text = f"{{break_year}} is off{sized}"
    text = fill(text + " ({shape_p:p})" * pd.notna(row.get("shape_p")) + ".", row)
    if row["shape"] == Shape.POWER and row["factor"] > 0:
        more = "more" if row["factor"] > 1 else "less"
        text += f" A power of 1 is proportional, so it rises and falls {more} than predicted."
    if pd.notna(row.get("shape_alike")):
        text += f" {_SHAPE_NAMES[row['shape_alike']]} fits about as well."
    return text


def year_effects(row: Row) -> str:
    text = (
        "Its ages are high or low together ({year_effect_p:p}). The year effects have a log SD of "
        "{year_effect_sd:interval}, which is {year_effect_share:.0%} of its residual variance."
    )
    uncovered = " The model's own correlation does not cover them." * row["ages_correlated"]
    return str(fill(text, row) + uncovered)


def shared_sd(row: Row) -> str:
    who: str = "It is" if pd.isna(row["own_sd_ages"]) else "Age {own_sd_ages} is"
    return fill(who + " noisier than the others that share its SD ({shared_sd_p:p}).", row)


def _at_ages(row: Row) -> str:
    return "" if pd.isna(row["advised_ages"]) else f" at age {row['advised_ages']}"


def _size(row: Row) -> str:
    size = "small" if row["action"] == Action.WIDEN else "large"
    assumed = f"{scale_name(row['error'])}, {number(row['assumed_cv'])} on average"
    text = f"Its assumed {assumed}{_at_ages(row)}, is too {size}."
    if number(row["effective_cv"]) != number(row["assumed_cv"]):
        text += f" With the weight on its likelihood, it acts as {number(row['effective_cv'])}."
    return text


def _new_size(ages: Sequence[Row]) -> Iterator[str]:
    """Every figure is a mean total on the index's own scale, so that all can be compared."""
    if len(ages) > 1:
        amounts = (f"{number(age['recommended_cv'])} at age {age['age']}" for age in ages)
        yield f"The advice is {listing(amounts, 30)}."
        return
    own = ages[0]
    if own["linearised"]:
        return
    if pd.notna(own["freed_cv"]):
        yield fill("With the SD free, the model estimates {freed_cv:interval}.", own)
        return
    test = count(own["n"], "residual") + " ({p_value:p})" * pd.notna(own["p_value"])
    if own["kind"] != FleetKind.CPUE and own["verdict"] == Verdict.TOO_LARGE:
        yield fill(f"That rests on its {test}.", own)  # an added error of 0 is only a bound
        return
    yield fill(f"Its {test} imply {{implied_total:interval}}.", own)
    if own["weight"] < 1 and number(own["implied_total"]) != number(own["recommended_cv"]):
        yield "The advice blends that with the published default."
    if own["case"] == Case.STATE_SPACE:
        yield fill("The model shrinks its residuals, so free the SD with {reweight:command}.", own)


def _kept(row: Row) -> str:
    text = _estimate(row) if row["error_estimated"] else ALL_PASSED
    if pd.notna(row["outlier_years"]):
        text += f" One value stands out, in {row['outlier_years']}."
    return text


def _estimate(row: Row) -> str:
    least, most, amount = (number(row[f"{end}_cv"]) for end in ("least", "most", "assumed"))
    if least != most:
        amount = f"{least} to {most} by age, and {amount} on average"
    scale = scale_name(row["error"])
    text = f"The model estimates a {scale} of {amount}"
    if row["fixed_error"] > 0:
        text = f"Its {scale} is {amount}, in which {{fixed_error:number}} is fixed by you"
    elif row["kind"] != FleetKind.CPUE and pd.notna(row["sampling_cv"]):
        text += ", which adds {already_added_cv:number} as squares to its sampling error of "
        text += "{sampling_cv:number}"
    return fill(text + ".", row)


def _not_judged(row: Row) -> str:
    if row["case"] in UNJUDGED:
        return f"There is nothing to judge, since {REASONS[row['case']]}."
    return f"It has {row['n_years']} years, and a test of its shape needs {FEWEST_YEARS}."
