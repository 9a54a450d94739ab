"""Checks the CVs of every series of a fit at once."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.cv import diagnostics
from catchq.cv.actions import decide, public_columns
from catchq.cv.advice import recommend
from catchq.cv.collection import Residuals, collection_tests
from catchq.cv.findings import collection_findings, series_findings
from catchq.cv.index_findings import flagged_year_findings, index_findings
from catchq.cv.indices import indices_of
from catchq.cv.misfit import find_misfits, words_of
from catchq.cv.plausible_q import check_q
from catchq.cv.prepare import KEYS, MEASURED, Fit, Settings, prepare
from catchq.cv.shared_sd import shared_sds
from catchq.cv.verdict import judge
from catchq.stats.lognormal import sd_log_of

LEADING = (
    "n", "kappa", "p_value", "verdict", "added_cv", "added_cv_low", "added_cv_high",
    "recommended_cv", "withheld", "withheld_reason", "reason",
)  # fmt: skip


def analyse_fit(
    table: pd.DataFrame, settings: Settings, measured: pd.DataFrame | None = None
) -> Result:
    """`measured` has what refits found out about each series."""
    fit, findings = prepare(table, settings, measured)
    indices = indices_of(fit)
    judged = judge(fit, indices, settings)
    residuals = diagnostics.residuals_of(fit, judged["added_cv"].to_numpy())
    tests = indices.repeat(indices.table["n_ages"].clip(lower=1))
    statistics, outlier = diagnostics.diagnose_series(fit, residuals, tests, settings)
    judged = pd.concat([judged, statistics, shared_sds(fit)], axis=1)
    misfits = find_misfits(fit, indices, judged, residuals, settings)
    advice, recommended = recommend(fit, judged, words_of(misfits.fails), settings)
    judged = advice.join(judged)
    judged["provisional"] |= misfits.provisional
    judged["provisional"] |= indices.repeat(misfits.by_index["shape_provisional"])
    observations = _observations(fit, recommended, advice["withheld"])
    observations[misfits.by_row.columns] = misfits.by_row
    observations["outlier"] = outlier
    judged.insert(
        5, "recommended_sd_log", fit.batch.mean(observations["recommended_sd_log"].to_numpy())
    )
    judged["in_pooled_cv"] = judged["kappa"].notna()
    if settings.rule == "evidence":
        judged["in_pooled_cv"] &= ~judged["withheld"]
    everything = fit.series.join(judged)

    actions = decide(indices, everything, misfits)
    everything["action"] = indices.repeat(actions["action"])

    collection = collection_tests(
        everything, Residuals(fit.misfit.deviation, fit.misfit.lnorm, fit.sampling)
    )
    q, q_findings = check_q(fit.series)
    about_series = series_findings(everything.join(misfits.own.add_prefix("fails_")))
    findings += about_series + index_findings(actions, about_series)
    findings += flagged_year_findings(misfits.year_effects)
    findings += collection_findings(collection["collection"])
    named = [
        "kind",
        "error",
        *judged.columns,
        "action",
        *(MEASURED if measured is not None else ()),
    ]
    columns = dict.fromkeys([*present(table, *KEYS), *LEADING, *named])
    tables = {
        "series": everything[list(columns)],
        "observations": observations,
        **collection,
        "q": q,
        "actions": public_columns(actions),
        "year_effects": misfits.year_effects,
    }
    return Result("cv", tables, findings + q_findings)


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
