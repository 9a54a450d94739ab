from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.public import public
from catchq.core.result import Result
from catchq.core.rows import row_views
from catchq.cv.check import Check, Checked
from catchq.cv.prepare import Settings
from catchq.cv.wording.actions import blind_spot
from catchq.influence.command import INFLUENCE
from catchq.linear.reliance import observation_table
from catchq.linear.tables import explanation_table, stock_table
from catchq.refit.engine import Resources
from catchq.refit.hessian import checked_with_a_run
from catchq.refit.scenarios.compare import described, in_order
from catchq.refit.scenarios.planner import Planner
from catchq.refit.scenarios.predict import predicted_values
from catchq.refit.scenarios.result import changes_table
from catchq.refit.scenarios.scenario import Kind
from catchq.sources.opening import Place, open_as, open_model
from catchq.sources.reading import Columns, Source
from catchq.tables.kinds import FIT


@public(INFLUENCE)
def measure_influence(
    fit: Source,
    *,
    covariance: Source | None = None,
    covariates: Source | Sequence[Source] | None = None,
    own: Mapping[str, Mapping[str, Any]] | Place | None = None,
    kind: Mapping[str, str] | None = None,
    priors: Mapping[str, float] | None = None,
    known_change: Mapping[str, int] | None = None,
    time_step: float | None = None,
    refit: Any = None,
    files: Place | Sequence[Place] | None = None,
    out: Place | None = None,
    time_limit: float | None = None,
    column: Columns = None,
    sheet: str | None = None,
) -> Result:
    if out is not None and refit in (None, False):
        raise InputError("out holds the runs of refit. To save the result, use save or cq_save.")
    if refit in (None, False):
        model = open_as(fit, FIT, column=column, sheet=sheet, errors=None)
    else:
        model = open_model(fit, files, column, sheet)
    settings = Settings(kind=kind or {}, time_step=time_step or 1)
    check = Check(settings, covariance, covariates, priors, known_change)
    return influence_of(
        checked_with_a_run(check, model, refit, Resources(out, time_limit=time_limit)), own
    )


def influence_of(checked: Checked, own: Any = None) -> Result:
    if (weighed := checked.recommendation) is None:
        failed = [found.message for found in checked.about_the_fit() if found.code == "run_failed"]
        raise InputError(" ".join([*failed, checked.obstacle]))
    model, linear = checked.model, weighed.model
    planner = Planner(model, checked.check, advice=[checked], own=own)
    scenarios, rows, findings = planner.shown(), [], checked.about_the_fit()
    for one in scenarios:
        if one.refusal and one.kind == Kind.GIVEN:
            raise InputError(f"In the scenario {one.name}: {one.refusal}")
        values = predicted_values(one.prediction, linear) if one.prediction else {"reliable": False}
        rows.append(described(one) | values)
        if one.prediction is None:
            message = one.refusal or "It changes more than the indices' likelihood."
            advice = "Only a refit can show what it does."
            findings.append(Finding("note", "not_predicted", one.name, message, advice))
    for row in row_views(weighed.indices[weighed.indices["rests_on"]]):
        findings.append(Finding("note", "stock_rests_on", row["series"], blind_spot(row)).of(row))
    tables = {
        "scenarios": in_order(pd.DataFrame(rows)).replace([np.inf], np.nan),
        "changes": changes_table(scenarios),
        "indices": weighed.indices,
        "observations": observation_table(linear),
        "explanations": explanation_table(weighed),
        "stock": stock_table(weighed),
    }
    result = Result("influence", tables, findings, model.facts.labels(), checked.inputs)
    return result._after(model.read)
