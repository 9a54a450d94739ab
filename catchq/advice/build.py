"""From a model and its advice to a result, and the files that go with it."""

import numpy as np
import pandas as pd

from catchq.advice import cvs, power, remedies, structure, years
from catchq.advice.edits import Edits
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.frameworks.earlier_advice import with_record
from catchq.frameworks.groupings import with_changes
from catchq.frameworks.plan import Plan
from catchq.frameworks.plan_fields import KEYS, STRUCTURE
from catchq.frameworks.protocol import Edit, Model, NewInput
from catchq.frameworks.text_model import EditedFiles

_LEADING = (
    "year", "changed", "cv", "new_cv", "sd_log", "new_sd_log", "observed", "new_observed", "used",
    "new_used", "error_rule",
)  # fmt: skip


def build(model: Model, edits: Edits) -> tuple[Result, dict[str, bytes]]:
    plan, new = planned(model, edits)
    changed = bool(plan.rows["changed"].any()) or plan.groupings is not None
    _caveats(plan, changed if new.changed is None else new.changed)
    rows = plan.joined().assign(**new.columns)
    columns = dict.fromkeys([*present(rows, *KEYS), *_LEADING, *rows.columns])
    tables = {"series": _series(plan), "observations": rows[list(columns)], **new.tables}
    if plan.groupings is not None:
        tables["groupings"] = with_changes(plan.groupings, model.read["groupings"])
    return Result("apply", tables, plan.findings), new.files


def planned(model: Model, edits: Edits) -> tuple[Plan, NewInput]:
    """The plan, as the framework will carry it out."""
    plan = filled(model, edits)
    new = model.framework.write(plan)
    return plan, with_record(plan, new) if isinstance(new, EditedFiles) else new


def filled(model: Model, edits: Edits) -> Plan:
    """The plan, before the framework has seen it."""
    for edit in sorted(edits.kinds - model.framework.edits(model)):
        raise InputError(model.refusal(edit))
    plan = Plan(model, edits.choices)
    _fill(plan, edits)
    return plan


def _fill(plan: Plan, edits: Edits) -> None:
    """Beta comes first and single years last, whatever the order of the advice."""
    own = edits.own
    if own.observed:
        plan.rows["new_observed"] = pd.Series(own.observed).fillna(plan.rows["observed"])
    if own.hidden:
        plan.rows["new_used"] &= ~np.array(own.hidden)
    plan.groupings = edits.groupings
    structure.own(plan, own)
    power.own(plan, own.beta)
    power.free(plan, plan.named(own.free_power, "free_power"))
    for analysis, fill in (
        ("beta", power.estimated),
        ("prior", power.published),
        ("cv", _cv_advice),
        ("variance", cvs.catchability_variance),
    ):
        for result in edits.of(analysis):
            fill(plan, result)
    cvs.own(plan, own.cv, own.sd_log, own.added_cv, own.free_sd)
    for name, weight in own.weight.items():
        cvs.weigh(plan, plan.named([name], "weight"), weight)
    for result in edits.of("read"):
        cvs.own_table(plan, result["advice"])
    for result in edits.of("extremes"):
        years.extreme_years(plan, result)
    for result in edits.of("cv"):
        years.flagged_years(plan, result, asked=not edits.of("extremes"))
    structure.settle(plan)
    plan.finish()
    emptied = plan.whole_series(plan.counts) & ~plan.whole_series(
        plan.counts & plan.rows["new_used"]
    )
    plan.refuse(emptied & ~plan.rows["dropped"], "no year would be left. Drop the series instead")


def _cv_advice(plan: Plan, result: Result) -> None:
    chosen = plan.chosen
    if plan.choices.remedies and "changes" in result:
        remedies.carry_out_run(plan, result)
        return
    if plan.choices.remedies:
        plan.chosen = chosen & ~remedies.carry_out(plan, result)
    if not plan.choices.remedies or (plan.chosen.any() and plan.can(Edit.SET_ERROR)):
        cvs.recommended(plan, result)
    plan.chosen = chosen


def _caveats(plan: Plan, changed: bool) -> None:
    rows = plan.rows
    fixed = rows["error_rule"] == "fixed"
    message = "The model estimated its error, which is now fixed."
    plan.say(fixed & rows["error_estimated"], "note", "error_fixed", message)
    relative = rows["error_changed"] & rows["error_estimated"] & ~fixed
    message = "The model still estimates its error, so the new CVs will move a little on refitting."
    plan.say(relative, "note", "error_still_estimated", message)
    message = "Its errors follow Student's t, so this sets their scale. Their SD is larger."
    advice = "For a given SD, multiply it by the root of (df - 2)/df."
    plan.say(fixed & (rows["error"] == "t"), "warning", "scale_not_sd", message, advice)
    message = "Its likelihood keeps its weight, whose root divides the new errors."
    weighted = fixed & ~rows["likelihood_weight"].isin([0, 1])
    plan.say(weighted, "note", "likelihood_weighted", message)
    if not changed:
        message = "The new input is the same as the old."
        plan.findings.append(Finding("note", "nothing_changed", plan.model.title, message))


def _series(plan: Plan) -> pd.DataFrame:
    rows = plan.rows
    kept = plan.counts & rows["new_used"]
    means = {name: rows[name].where(kept) for name in ("cv", "new_cv", "sd_log", "new_sd_log")}
    rule = rows["error_rule"].where(rows["error_rule"] != "keep")
    single = rows["error_changed"] & kept & (rows["power"] != "corrected") & rule.isna()
    table = rows[present(rows, *KEYS)].assign(
        changed=rows["changed"],
        error_rule=rule,
        **means,
        years_reweighted=single | (rows["downweighted"] & rows["error_changed"]),
        years_dropped=rows["used"] & ~rows["new_used"],
        power=rows["power"].where(rows["power"] != ""),
        beta=rows["new_beta"].fillna(rows["corrected_beta"]),
        beta_sd=rows["new_beta_sd"],
        error=rows["error"],
        **{name: rows[name] for name in STRUCTURE},
        split_year=rows["year"].where(rows["new_q_block"] > 0),
        q_blocks=rows["new_q_block"] + 1,
        peel=rows["peel"],
        covariate=rows["new_covariate"].notna(),
        sd_report=rows["sd_report"],
    )
    how = dict.fromkeys(table, "first") | dict.fromkeys(means, "mean") | {"changed": "any"}
    how |= dict.fromkeys(("years_reweighted", "years_dropped"), "sum")
    how |= dict.fromkeys((*STRUCTURE, "covariate"), "any")
    how |= {"split_year": "min", "q_blocks": "max"}
    series = table.groupby(np.asarray(plan.member)).agg(how)
    return series.assign(error_rule=series["error_rule"].astype("string").fillna("keep"))
