"""What the linearised model says that a scenario's edits would do."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from catchq.advice.build import filled
from catchq.advice.edits import Edits, Own
from catchq.frameworks.covariance import QUANTITIES
from catchq.frameworks.protocol import Edit, Model
from catchq.linear.model import LinearModel
from catchq.linear.reliance import as_fraction
from catchq.linear.what_if import Prediction, WhatIf
from catchq.stats.basic import Z


def predict(edits: Edits, model: Model, linear: LinearModel) -> Prediction | None:
    """None for a peel, or for a change to rows that the linearised model does not hold."""
    prediction = _predicted(edits, model, linear)
    if prediction and edits.own.drop and model.facts.drops_compositions:
        return prediction._replace(reliable=False)
    return prediction


def _predicted(edits: Edits, model: Model, linear: LinearModel) -> Prediction | None:
    what_if = WhatIf(linear)
    if _is_plain(edits, linear):
        _plain(edits.own, what_if)
        return what_if.predict()
    plan = filled(model, edits)
    rows = plan.rows.assign(new_sd=plan.log_sd("new_cv"))
    others = rows.drop(index=linear.rows.index)
    if edits.own.peel or (others["changed"] & ~others["series"].isin(linear.indices)).any():
        return None
    rows = rows.iloc[linear.rows.index].reset_index(drop=True)
    for own in linear.indices.values():
        if rows["changed"].iloc[own].any():
            _planned(rows.iloc[own], what_if, model)
    return what_if.predict()


def predicted_values(prediction: Prediction, linear: LinearModel) -> dict[str, Any]:
    """The columns of a scenario's row."""
    state = prediction.model
    row: dict[str, Any] = {"aic_change": prediction.aic_change, "reliable": prediction.reliable}
    for name in QUANTITIES:
        row |= dict.fromkeys((name, f"{name}_change", f"{name}_year"), np.nan)
    for (name, year, value), change in zip(
        linear.quantities, as_fraction(linear.log_changes(state.change)), strict=True
    ):
        row |= {name: value * (1 + change), f"{name}_change": change, f"{name}_year": year}
    return row | limits(row["biomass"], prediction, linear)


def limits(biomass: float, prediction: Prediction, linear: LinearModel) -> dict[str, float]:
    sd = np.sqrt(np.abs(linear.of_stock(np.diag(prediction.model.covariance))))
    low, high = biomass * (1 + as_fraction(np.array([-Z, Z]) * sd))
    return {"biomass_low": low, "biomass_high": high}


def _is_plain(edits: Edits, linear: LinearModel) -> bool:
    """The commonest edits need no plan, which takes a hundred times as long as they do."""
    own, indices = edits.own, linear.indices
    named = [*own.drop, *own.split_q, *own.sd_log, *own.weight]
    if edits.advice or replace(own, drop=(), split_q={}, sd_log={}, weight={}) != Own():
        return False
    if (
        len(set(named)) < len(named)
        or not set(named) <= set(indices)
        or len(own.drop) == len(indices)
    ):
        return False
    if any(linear["error"][indices[name][0]] == "norm" for name in own.sd_log):
        return False
    spans = ((linear["year"][indices[name]], year) for name, year in own.split_q.items())
    return all(np.isscalar(year) and years.min() < year <= years.max() for years, year in spans)


def _plain(own: Own, what_if: WhatIf) -> None:
    linear = what_if.model
    for name in own.drop:
        what_if.leave_out(linear.indices[name])
    for name, year in own.split_q.items():
        what_if.split_q(linear.indices[name], float(np.asarray(year)))
    for name, sd in own.sd_log.items():
        what_if.set_sd(linear.indices[name], sd)
    for name, weight in own.weight.items():
        rows = linear.indices[name]
        what_if.set_sd(rows, linear["sd"][rows] / weight**0.5)


def _planned(plan: pd.DataFrame, what_if: WhatIf, model: Model) -> None:
    """`plan` has the rows of one index, numbered as in the linearised model."""
    rows, first = plan.index.to_numpy(), plan.iloc[0]
    if (plan["new_observed"] != plan["observed"]).any():
        change = (plan["new_observed"] - plan["observed"]) / plan["predicted"]
        ratio = (plan["new_observed"] / plan["observed"]).where(plan["error"] != "norm")
        what_if.shift(rows, np.log(ratio).fillna(change).to_numpy())
    if plan["error_changed"].any() or first["error_rule"] == "fixed":
        what_if.set_sd(rows, plan["new_sd"].to_numpy(), fixed=first["error_rule"] == "fixed")
    if first["error_rule"] == "free":
        what_if.own_sd(rows)
    ages = np.nan_to_num(what_if.model["age"][rows])
    for age in np.unique(ages[plan["own_sd"]]):
        what_if.own_sd(rows[ages == age])
    for year in plan["year"].groupby(plan["new_q_block"]).min().iloc[1:]:
        what_if.split_q(rows, year // 1)
    if first["drift_q"]:
        what_if.drift_q(rows, first["drift_sd"])
    if plan["new_covariate"].notna().any():
        what_if.add_effects(rows, plan["new_covariate"].fillna(0).to_numpy())
    if first["power"] == "estimated":
        what_if.free_power(rows)
    elif pd.notna(first["new_beta"]):
        what_if.set_power(rows, first["new_beta"], first["new_beta_sd"])
    if first["correlate_ages"] and model.can(Edit.CORRELATE_AGES):
        what_if.correlate_ages(rows)
    if not plan["new_used"].all():
        what_if.leave_out(rows[~plan["new_used"]])
