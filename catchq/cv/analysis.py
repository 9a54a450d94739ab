"""Checks the CVs of every series of a fit at once."""

import numpy as np
import pandas as pd

from catchq.core.groups import present
from catchq.core.result import Result
from catchq.cv.advice import recommend
from catchq.cv.collection import Residuals, collection_tests
from catchq.cv.diagnostics import diagnose_series
from catchq.cv.findings import collection_findings, series_findings
from catchq.cv.plausible_q import check_q
from catchq.cv.prepare import KEYS, Fit, Settings, prepare
from catchq.cv.verdict import judge
from catchq.stats.lognormal import sd_log_of

LEADING = (
    "n", "kappa", "p_value", "verdict", "added_cv", "added_cv_low", "added_cv_high",
    "recommended_cv", "withheld", "withheld_reason", "reason",
)  # fmt: skip


def analyse_fit(table: pd.DataFrame, settings: Settings) -> Result:
    fit, findings = prepare(table, settings)
    judged = judge(fit, settings)
    judged = judged.join(diagnose_series(fit, judged["added_cv"].to_numpy()))
    advice, recommended = recommend(fit, judged, settings)
    judged = advice.join(judged)
    observations = _observations(fit, recommended, advice["withheld"])
    judged.insert(
        5, "recommended_sd_log", fit.batch.mean(observations["recommended_sd_log"].to_numpy())
    )
    judged["in_pooled_cv"] = judged["kappa"].notna()
    if settings.rule == "evidence":
        judged["in_pooled_cv"] &= ~judged["withheld"]
    everything = fit.series.join(judged)

    residuals = Residuals(fit.misfit.deviation, fit.misfit.lnorm, fit.sampling)
    collection = collection_tests(everything, residuals)
    q, q_findings = check_q(fit.series)
    findings += series_findings(everything) + collection_findings(collection["collection"])
    columns = dict.fromkeys([*present(table, *KEYS), *LEADING, "kind", "error", *judged.columns])
    tables = {
        "series": everything[list(columns)],
        "observations": observations,
        **collection,
        "q": q,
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
        "assumed_cv": fit.assumed,
        "sampling_cv": fit.sampling,
    }
    columns = dict.fromkeys([*present(rows, *KEYS, "year"), *new, *rows.columns])
    return rows.assign(**new)[list(columns)]
