"""One action for each index, with the checks that it passed."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.text import listing
from catchq.cv.action_words import evidence
from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.indices import INDEX_KEYS, UNJUDGED, Indices
from catchq.cv.misfit import Misfits, words_of
from catchq.cv.states import REMEDIES, Action, Basis, Case, Shape, Verdict
from catchq.cv.year_effects import YEAR_EFFECT_LEVEL

_LEADING = ("action", "shape", "break_year", "factor", "year_effect_sd", "year_effect_p")
_PRIVATE = ["group", "subject", "case", "state_space", "ages_correlated", "error_estimated"]
_MOVES = 1e-3  # the least relative change in an error that counts as advice


def decide(indices: Indices, series: pd.DataFrame, misfits: Misfits) -> pd.DataFrame:
    """A row for each index. `series` has the facts, verdict and advice of each of its ages."""
    table = pd.concat([indices.table, misfits.by_index], axis=1)
    for name in ("assumed_cv", "sampling_cv", "already_added_cv", "recommended_cv"):
        table[name] = indices.mean(series[name])
    for name in ("effective_cv", "fixed_error"):
        table[name] = indices.mean(series[name])
    table["least_cv"] = _least(indices, series["assumed_cv"])
    table["most_cv"] = -_least(indices, -series["assumed_cv"])
    table["shared_sd_p"] = _least(indices, series["shared_sd_p"])
    table["own_sd_ages"] = _ages(indices, series, series["needs_own_sd"])
    table["outlier_years"] = _outlier_years(indices, series)
    table["doubt"], table["next_run"] = _doubts(indices, series, misfits)

    applies = _applies(indices, series, table)
    judged = ~table["case"].isin(UNJUDGED).to_numpy()
    applies = applies.where(pd.Series(judged), False)
    passed = _passed(indices, series, misfits, table, applies)
    checked = passed[["size", "shape"]].any(axis=1) & judged
    fallback = np.where(checked, Action.KEEP, Action.NONE)
    first = applies.to_numpy(bool).argmax(axis=1)
    any_applies = applies.any(axis=1).to_numpy()
    table["action"] = np.where(any_applies, np.array(list(map(str, applies)))[first], fallback)
    others = applies & (np.arange(applies.shape[1]) != first[:, None])
    table["other_actions"] = words_of(others.rename(columns=str)).replace("", None)
    table["checks_passed"] = words_of(passed).where(judged, "").replace("", None)
    table["provisional"] = indices.any(series["provisional"])
    table["next_run"] = table["next_run"].where(table["action"] == Action.REFIT)
    direction = indices.repeat(np.where(table["action"] == Action.NARROW, -1, 1))
    moved = _change(series) * direction > _MOVES
    table["advised_ages"] = _ages(indices, series, moved)
    for name in ("assumed_cv", "recommended_cv"):
        table[name] = table[name].mask(indices.any(moved), indices.mean(series[name].where(moved)))
    table["reason"] = evidence(table)
    return table


def public_columns(table: pd.DataFrame) -> pd.DataFrame:
    leading = [*present(table, *INDEX_KEYS), *_LEADING, "reason", "other_actions", "checks_passed"]
    shown = table.drop(
        columns=[*_PRIVATE, "doubt", "least_cv", "most_cv", "effective_cv", "fixed_error"]
    )
    return shown[list(dict.fromkeys([*leading, *shown.columns]))]


def _applies(indices: Indices, series: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Each action that the evidence calls for, in order of precedence."""
    firm = ~table["shape_provisional"]
    applies = {REMEDIES[shape]: firm & (table["shape"] == shape) for shape in REMEDIES}
    contrary = applies[Action.POWER] & (table["factor"] <= 0)
    applies[Action.POWER] &= ~contrary
    change = _change(series)
    # One age of one year is no reason to act on a whole index, unless it would set an error.
    outlier = series["outlier_years"].notna() & series["withheld"]
    applies[Action.DROP_YEAR] |= indices.any(outlier & (~series["by_age"] | (change > _MOVES)))
    hidden = pd.Series(indices.any(series["withheld"] & (change.abs() > _MOVES)))
    doubt = table["doubt"].notna()
    applies |= {
        Action.LEAVE_OUT: contrary | (table["conflict_p"] < MISFIT_LEVEL),
        Action.CORRELATE_AGES: table["year_effect_p"] < YEAR_EFFECT_LEVEL,
        Action.SPLIT_SD: pd.Series(indices.any(series["needs_own_sd"])),
    }
    # Advice that is withheld is no action, unless a remedy comes first.
    remedied = pd.DataFrame(applies).any(axis=1)
    stands = ~hidden | remedied
    applies[Action.WIDEN] = indices.any(change > _MOVES) & stands
    applies[Action.NARROW] = indices.any(change < -_MOVES) & stands
    applies[Action.REFIT] = doubt & ~remedied
    return pd.DataFrame(applies)


def _change(series: pd.DataFrame) -> pd.Series:
    """The relative change in each series' error that its verdict calls for."""
    fails = series["verdict"].isin([Verdict.TOO_SMALL, Verdict.TOO_LARGE])
    return (series["recommended_cv"] / series["assumed_cv"] - 1).where(fails, 0)


def _doubts(indices: Indices, series: pd.DataFrame, misfits: Misfits) -> list[pd.Series]:
    """Why only a refit can tell, and the run that would."""
    fails, too_large = misfits.fails, series["verdict"] == Verdict.TOO_LARGE
    unmeasured = series["model_freedom"].isna()
    shape = misfits.by_index["shape"].where(misfits.by_index["shape_provisional"])
    fixed = (series["case"] == Case.STATE_SPACE) & ~series["error_estimated"]
    at_floor = too_large & (series["basis"] == Basis.DATA) & unmeasured
    doubts = {
        ("implausible", None): indices.any(series["withheld_reason"] == "implausible"),
        ("shared q", None): indices.any(fails["bias"] & (series["q_sharers"] > 1)),
        ("bias", None): indices.any(fails["bias"]),
        ("pattern", "drift_q"): indices.any(fails[["trend", "runs", "conflict"]].any(axis=1)),
        ("age power", "power"): indices.any(fails["biomass"] & series["by_age"]),
        ("slope", "power"): indices.any(fails["biomass"]),
        ("power", "power"): shape.eq(Shape.POWER) | indices.any(misfits.provisional),
        ("step", "split_q"): shape.eq(Shape.STEP),
        ("odd year", "drop_year"): shape.eq(Shape.ODD_YEAR),
        ("below sampling", None): indices.any(series["below_sampling"]),
        ("too large", None): indices.any(too_large & series["provisional"]),
        ("fixed", "free_sd"): indices.any(fixed & (series["verdict"] == Verdict.NOT_TESTED)),
        ("at floor", None): indices.any(at_floor & ~series["within_chance"]),
    }
    holds = np.array([np.asarray(where, bool) for where in doubts.values()])
    first = np.where(holds.any(0), holds.argmax(0), -1)
    return [
        pd.Series(np.array([*names, None], object)[first]) for names in zip(*doubts, strict=True)
    ]


def _passed(
    indices: Indices,
    series: pd.DataFrame,
    misfits: Misfits,
    table: pd.DataFrame,
    applies: pd.DataFrame,
) -> pd.DataFrame:
    """The checks that were made, and that found nothing."""
    tested = series["verdict"] != Verdict.NOT_TESTED
    wrong_size = tested & (series["verdict"] != Verdict.CONSISTENT) & ~series["within_chance"]
    fails = {word: indices.any(misfits.fails[word]) for word in ("runs", "bias", "conflict")}
    return pd.DataFrame(
        {
            "size": indices.any(tested) & ~indices.any(wrong_size),
            "shape": table["shape"].eq(Shape.CONSTANT),
            "runs": table["runs_p"].notna() & ~fails["runs"],
            "bias": indices.any(series["bias_p"].notna()) & ~fails["bias"],
            "conflict": table["conflict_p"].notna() & ~fails["conflict"],
            "year effects": table["year_effect_p"] >= YEAR_EFFECT_LEVEL,
            "shared SD": table["shared_sd_p"].notna() & ~applies[Action.SPLIT_SD],
        }
    )


def _least(indices: Indices, values: pd.Series) -> np.ndarray:
    least = np.full(indices.ages.size, np.nan)
    np.fmin.at(least, indices.ages.member, values.to_numpy(float))
    return least


def _ages(indices: Indices, series: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    ages = series["age"][chosen].dropna() if "age" in series else pd.Series(dtype=object)
    named = ages.astype(object).groupby(indices.ages.member[ages.index.to_numpy(int)]).agg(listing)
    return named.reindex(indices.table.index).astype(object)


def _outlier_years(indices: Indices, series: pd.DataFrame) -> pd.Series:
    years = series["outlier_years"].dropna()
    if "age" in series:
        ages = series["age"][years.index]
        years = years + ages.map(" (age {})".format, na_action="ignore").astype(object).fillna("")
    named = years.groupby(indices.ages.member[years.index.to_numpy(int)]).agg("; ".join)
    return named.reindex(indices.table.index).astype(object)
