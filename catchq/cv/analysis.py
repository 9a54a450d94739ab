"""Checks every index of a fit at once: the evidence, then one decision for each, then words."""

from collections import defaultdict

import numpy as np
import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.rows import row_views
from catchq.cv import diagnostics
from catchq.cv.actions import Action
from catchq.cv.adopted import adopted_of, run_tables
from catchq.cv.advice import recommend
from catchq.cv.collection import Residuals, collection_tests
from catchq.cv.deciding import Decided, decide
from catchq.cv.findings import collection_findings, fit_findings
from catchq.cv.indices import INDEX_KEYS, Indices, indices_of
from catchq.cv.misfit import Misfits, find_misfits, fit_shapes
from catchq.cv.plausible_q import check_q
from catchq.cv.prepare import KEYS, MEASURED, Fit, Settings, prepare
from catchq.cv.shared_sd import shared_sds
from catchq.cv.verdict import judge
from catchq.cv.wording.actions import ALL_PASSED, reason
from catchq.linear.recommendation import Recommendation
from catchq.stats.lognormal import sd_log_of

LEADING = (
    "n", "kappa", "p_value", "verdict", "added_cv", "added_cv_low", "added_cv_high",
    "recommended_cv", "withheld", "withheld_reason", "reason",
)  # fmt: skip
_ACTIONS_LEADING = (
    "action", "shape", "break_year", "factor", "year_effect_sd", "year_effect_p", "reason",
    "other_actions", "checks_passed",
)  # fmt: skip
_WORKING = (
    "group", "subject", "case", "state_space", "ages_correlated", "error_estimated", "own_sd",
    "linearised", "checks_failed",
    "open_question", "least_cv", "most_cv", "fixed_error", "implausible", "implied_total",
    "implied_total_low", "implied_total_high",
)  # fmt: skip


def check_as_read(read: Result) -> Result:
    """The check of a fit's residuals alone, with every option at its default."""
    settings = Settings(from_model=facts_of(read).from_model)
    return analyse_fit(read["observations"], settings)._after(read)


def analyse_fit(
    table: pd.DataFrame,
    settings: Settings,
    measured: pd.DataFrame | None = None,
    recommendation: Recommendation | None = None,
) -> Result:
    """`measured` has what refits found out about each series."""
    linear, run, adopted, of_run = None, None, None, {}
    if recommendation:
        linear, run = recommendation.model, recommendation.run
        of_run = run_tables(run, recommendation)
        adopted = adopted_of(recommendation, of_run["changes"])
    fit, findings = prepare(table, settings, measured, linear)
    indices = indices_of(fit)
    judged = judge(fit, indices, settings)
    residuals = diagnostics.residuals_of(fit, judged["added_cv"].to_numpy())
    shapes = fit_shapes(fit, indices, residuals, settings.time_step)
    statistics, outlier = diagnostics.diagnose_series(
        fit, indices, residuals, shapes.candidates, settings
    )
    judged = pd.concat([judged, statistics, shared_sds(fit)], axis=1)
    misfits = find_misfits(fit, indices, judged, shapes, settings)
    advice, recommended = recommend(fit, judged, misfits, settings, run)

    observations = _observations(fit, recommended, advice["withheld"]).assign(outlier=outlier)
    observations[misfits.by_row.columns] = misfits.by_row
    judged = advice.join(judged)
    judged["provisional"] |= misfits.provisional
    judged["provisional"] |= indices.repeat(misfits.by_index["shape_provisional"])
    sd_log = fit.batch.mean(observations["recommended_sd_log"].to_numpy())
    judged.insert(5, "recommended_sd_log", sd_log)

    series = fit.series.join(judged)
    decided = decide(indices, series, misfits, adopted)
    series["action"] = indices.repeat(decided.indices["action"])
    observations["shape_fit"] = _shape_fit(fit, indices, misfits, decided.indices)
    actions = decided.indices.assign(reason=_reasons(decided, indices, series))
    collection = collection_tests(
        series, Residuals(fit.misfit.deviation, fit.misfit.lnorm, fit.sampling)
    )
    q, q_findings = check_q(fit.series)
    findings += fit_findings(actions, series, misfits.own, misfits.year_effects)
    findings += [*collection_findings(collection["collection"]), *q_findings]

    shown = ["kind", "error", *judged, "action", *(MEASURED if measured is not None else ())]
    shown += ["model_freedom"] * bool(linear)
    tables = {
        "series": _public(series, [*present(table, *KEYS), *LEADING, *shown]),
        "observations": observations,
        **collection,
        "q": q,
        "actions": _public(actions, [*present(actions, *INDEX_KEYS), *_ACTIONS_LEADING, *actions]),
        "checks": decided.checks,
        "year_effects": misfits.year_effects,
        **of_run,
    }
    return Result("cv", tables, findings)


def _public(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return table[[name for name in dict.fromkeys(columns) if name not in _WORKING]]


def _shape_fit(fit: Fit, indices: Indices, misfits: Misfits, actions: pd.DataFrame) -> pd.Series:
    """There is no line where the recommended run has another shape than the residuals alone."""
    own = misfits.by_index
    same = actions["shape"].eq(own["shape"]) & actions["break_year"].eq(own["break_year"]).fillna(
        True
    )
    return misfits.by_row["shape_fit"].where(fit.repeat(indices.repeat(same | own["shape"].isna())))


def _reasons(decided: Decided, indices: Indices, series: pd.DataFrame) -> pd.Series:
    table, resized = decided.indices, defaultdict(list)
    owners = indices.ages.member[decided.resized]
    for index, age in zip(owners, row_views(series[decided.resized]), strict=True):
        resized[index].append(age)
    more = (table["action"] != Action.KEEP) | table["error_estimated"]
    more |= table["outlier_years"].notna() | table["linearised"]
    said = np.full(len(table), ALL_PASSED, object)
    for index, row in zip(np.flatnonzero(more), row_views(table[more]), strict=True):
        said[index] = reason(row, resized[index])
    return pd.Series(said, dtype=object)


def _observations(fit: Fit, recommended: np.ndarray, withheld: pd.Series) -> pd.DataFrame:
    rows = fit.rows
    sd_log = np.where(fit.misfit.lnorm, sd_log_of(recommended), recommended)
    new = {
        "residual": fit.residual,
        "recommended_cv": recommended,
        "recommended_sd_log": np.where(rows["error"] == "norm", np.nan, sd_log),
        "withheld": fit.repeat(withheld),
        "assumed_cv": fit.as_input(fit.assumed),
        "sampling_cv": fit.sampling,
    }
    columns = dict.fromkeys([*present(rows, *KEYS, "year"), *new, *rows.columns])
    return rows.assign(**new)[list(columns)]
