"""From a model and its advice to a result, and the files that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.writers import errors, power, terms, years
from catchq.writers.casal2 import Casal2
from catchq.writers.model import R_FRAMEWORKS, Model
from catchq.writers.plan import KEYS, Choices, Plan
from catchq.writers.stock_synthesis import StockSynthesis

DIFF = "changes.diff"
_LEADING = (
    "year", "changed", "cv", "new_cv", "sd_log", "new_sd_log", "observed", "new_observed", "used",
    "new_used", "error_rule",
)  # fmt: skip
_XSA = "FLXSA ignores index.var and estimates its own weights, so FLIndices take no CVs."


@dataclass(frozen=True)
class Own:
    """Values of the user's choosing, by series."""

    cv: Mapping[str, float] = field(default_factory=dict)
    sd_log: Mapping[str, float] = field(default_factory=dict)
    added_cv: Mapping[str, float] = field(default_factory=dict)
    free_sd: Sequence[str] = ()
    beta: Mapping[str, float] = field(default_factory=dict)


def build(
    model: Model, advice: Sequence[Result], own: Own, choices: Choices, files: Sequence[Path]
) -> tuple[Result, dict[str, bytes]]:
    if model.framework == "flr":
        _refuse_xsa_weights(advice, own, choices)
    plan = Plan(model, choices)
    kind = Casal2 if model.framework == "casal2" else StockSynthesis
    writer = kind(plan, files or _beside(model)) if model.is_text else None
    _fill(plan, advice, own)
    terms.translate(plan)
    tables, written = {}, {}
    if writer:
        edited = writer.write()
        written = {file.name: file.content for file in edited}
        if len(written) < len(edited):
            raise InputError("Two of the input files have the same name. Rename one.")
        written[DIFF] = b"".join(file.diff() for file in edited)
        tables["edits"] = stack([file.edits() for file in edited])
    elif model.framework not in R_FRAMEWORKS:
        tables["new_input"] = terms.new_table(plan)
    _caveats(plan, bool(written[DIFF]) if writer else bool(plan.rows["changed"].any()))
    columns = dict.fromkeys([*present(plan.rows, *KEYS), *_LEADING, *plan.rows.columns])
    tables = {"series": _series(plan), "observations": plan.rows[list(columns)], **tables}
    return Result("apply", tables, plan.findings), written


def _fill(plan: Plan, advice: Sequence[Result], own: Own) -> None:
    """Beta comes first and single years last, whatever the order of the advice."""

    def each(analysis: str) -> list[Result]:
        return [result for result in advice if result.analysis == analysis]

    power.own(plan, own.beta)
    for analysis, fill in (
        ("beta", power.estimated),
        ("prior", power.published),
        ("cv", errors.recommended),
        ("variance", errors.catchability_variance),
    ):
        for result in each(analysis):
            fill(plan, result)
    errors.own(plan, own.cv, own.sd_log, own.added_cv, own.free_sd)
    for result in each("read"):
        errors.own_table(plan, result["advice"])
    for result in each("extremes"):
        years.extreme_years(plan, result)
    plan.finish()
    emptied = plan.whole_series(plan.counts) & ~plan.whole_series(
        plan.counts & plan.rows["new_used"]
    )
    plan.refuse(emptied, "no year would be left. Remove the series from the model instead")


def _refuse_xsa_weights(advice: Sequence[Result], own: Own, choices: Choices) -> None:
    tables = [result["advice"] for result in advice if "advice" in result]
    weights = own.cv or own.sd_log or own.added_cv or own.free_sd
    analyses = {result.analysis for result in advice}
    if weights or analyses & {"cv", "variance"} or any({"cv", "sd_log"} & set(t) for t in tables):
        raise InputError(f"{_XSA} A year can be dropped, or an index corrected for beta.")
    if "extremes" in analyses and choices.extreme_years != "drop":
        raise InputError(f"{_XSA} Set extreme_years to drop.")


def _beside(model: Model) -> list[Path]:
    if (folder := model.read.settings.get("folder")) and Path(folder).is_dir():
        return [Path(folder)]
    if model.path is None:
        raise InputError(f"Say where the {model.name} input files are, with files (--files).")
    return [model.path if model.path.is_dir() else model.path.parent]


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
    if "likelihood_weight" in rows:
        message = "The model also weights its likelihood, on top of the new CVs."
        weighted = fixed & ~rows["likelihood_weight"].fillna(1).isin([0, 1])
        plan.say(weighted, "warning", "likelihood_weighted", message, "Set that weight to 1.")
    if not changed:
        message = "The new input is the same as the old."
        plan.findings.append(Finding("note", "nothing_changed", plan.model.name, message))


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
    )
    how = dict.fromkeys(table, "first") | dict.fromkeys(means, "mean") | {"changed": "any"}
    how |= dict.fromkeys(("years_reweighted", "years_dropped"), "sum")
    series = table.groupby(np.asarray(plan.member)).agg(how)
    return series.assign(error_rule=series["error_rule"].astype("string").fillna("keep"))
