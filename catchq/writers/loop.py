"""The refit loop's decisions. Python and R each run the refits, and ask here what comes next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.analysis import analyse_fit
from catchq.cv.prepare import Settings
from catchq.tables.fit import is_abundance
from catchq.writers import errors
from catchq.writers.matching import lined_up
from catchq.writers.model import Model
from catchq.writers.plan import KEYS, Choices, Plan, differs

_AS_WRITTEN = 1e-3  # how closely a refit's CVs must match those that it was given
_CYCLE = 0.1  # of the tolerance, so that a slowly damped swing is not taken for a cycle


@dataclass(frozen=True)
class Step:
    """A fit, and what its advice would change."""

    model: Model
    advice: Result
    plan: Plan
    withheld: pd.Series
    findings: list[Finding]

    def names(self, rule: str) -> list[str]:
        rows = self.plan.rows
        return list(rows["series"][rows["error_rule"] == rule].unique())


@dataclass
class Loop:
    max_refits: int
    tolerance: float
    series: Sequence[str] | None
    parameters: int
    kind: Mapping[str, str] | None
    include_withheld: bool
    rule: str
    default_cv: float
    steps: list[Step] = field(default_factory=list)
    status: str = ""
    reason: str = ""

    def add(self, model: Model) -> None:
        """Take the first fit or a refit, and set `status` if the loop is to stop."""
        if "observations" not in model.read:
            if not self.steps:
                raise InputError("Reweighting needs a model's fit, with predictions.")
            return self.fail("it returned no fit")
        if self.steps and (problem := self._problem(model)):
            return self.fail(problem)
        self.steps.append(self._advise(model))
        return self._judge()

    def fail(self, problem: str) -> None:
        self.status, self.reason = "refit_failed", f"Refit {len(self.steps)} failed: {problem}"
        self.reason = self.reason.rstrip(". ") + "."

    def instructions(self) -> dict[str, Any]:
        """The arguments of apply_advice for the next refit."""
        step = self.steps[-1]
        fixed = step.names("fixed")
        return {
            "advice": step.advice if fixed else None,
            "series": fixed or None,
            "free_sd": step.names("free") or None,
            "include_withheld": self.include_withheld,
        }

    def _problem(self, model: Model) -> str:
        if (model.read.findings["code"] == "fit_not_converged").any():
            return "the model did not converge"
        plan = self.steps[-1].plan
        rows, new = plan.rows, _aligned(plan.rows, model.read["observations"])
        if (plan.counts & differs(new["observed"], rows["observed"], 1e-4)).any():
            return "its observations are not those of the first fit"
        if (plan.counts & ~np.isfinite(new["predicted"])).any():
            return "some of its predictions are missing"
        ignored = (rows["error_rule"] == "fixed") & differs(new["cv"], rows["new_cv"], _AS_WRITTEN)
        # A normal error is written as an SD, so its CV moves with the prediction.
        ignored &= rows["error"] != "norm"
        ignored |= (rows["error_rule"] == "free") & ~new["error_estimated"].eq(True)
        if (ignored & plan.counts).any():
            return f"it did not use the new errors of {listing(plan.subjects(ignored))}"
        return ""

    def _advise(self, model: Model) -> Step:
        table = model.read["observations"]
        if self.steps:
            table = _with_sampling(table, self.steps[0].model.read["observations"])
        settings = Settings(
            self.parameters, self.kind or {}, rule=self.rule, default_cv=self.default_cv
        )
        advice = analyse_fit(table, settings)
        plan = Plan(model, Choices(self.series or (), include_withheld=self.include_withheld))
        rows, chosen = plan.rows, plan.chosen
        state_space = rows["state_space"].eq(True) if "state_space" in rows else chosen & False
        judged = lined_up(plan, advice["series"], "CV advice")
        reason = judged["withheld_reason"].astype("string").fillna("")
        misfit = reason.str.replace("default only", "").str.strip(", ")
        withheld = chosen & (misfit != "").astype(bool) & (not self.include_withheld)
        if (chosen & ~state_space).any():
            plan.chosen = chosen & ~state_space
            errors.recommended(plan, advice)
        unjudged = chosen & state_space & ~rows["error_estimated"] & plan.whole_series(plan.counts)
        unjudged &= is_abundance(rows)
        plan.set_rule(unjudged & ~withheld, "free")
        for why in misfit[unjudged & withheld].unique():
            message = f"Its one-step residuals show misfit ({why}), so its SD stays fixed."
            remedy = "Deal with the misfit first, or use include_withheld."
            plan.say(
                unjudged & withheld & (misfit == why), "warning", "advice_withheld", message, remedy
            )
        plan.chosen = chosen
        plan.finish()
        withheld &= unjudged | ~state_space
        return Step(model, advice, plan, withheld, plan.findings)

    def _judge(self) -> None:
        step, refits = self.steps[-1], len(self.steps) - 1
        rows = step.plan.rows
        freeing = (rows["error_rule"] == "free").any()
        if not freeing and not differs(rows["new_cv"], rows["cv"], self.tolerance).any():
            if step.withheld.any() and (rows["error_rule"] == "keep").all() and not refits:
                self.status, self.reason = (
                    "withheld",
                    "The advice is withheld, so nothing was refitted.",
                )
            elif step.withheld.any():
                self.status = "partly_settled"
                self.reason = (
                    f"The advice for {listing(step.plan.subjects(step.withheld))} is withheld for "
                    "misfit. The other CVs have settled."
                )
            elif rows["error_estimated"][step.plan.chosen].all():
                self.status, self.reason = "settled", "The model's own estimates of the SDs stand."
            else:
                self.status = "settled"
                self.reason = f"No CV would change by more than {100 * self.tolerance:g}%."
            return
        for i, earlier in enumerate(self.steps[:-1]):
            before = _aligned(rows, earlier.plan.rows)["cv"]
            if not freeing and not differs(rows["new_cv"], before, self.tolerance * _CYCLE).any():
                self.status, self.reason = "cycle", f"The advice leads back to the CVs of step {i}."
                return
        if refits >= self.max_refits:
            self.status, self.reason = "not_settled", "The CVs were still moving at max_refits."


def _aligned(rows: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The rows of `other` in the order of `rows`."""
    keys = [key for key in present(rows, *KEYS, "time") if key in other]
    left, right = (
        side.assign(time=side["time"].astype(float).round(4)).assign(
            nth=lambda table: table.groupby(keys, dropna=False).cumcount()
        )
        for side in (rows[keys], other)
    )
    merged = left.merge(right, how="left", on=[*keys, "nth"]).set_axis(rows.index)
    return merged.reindex(columns=list(dict.fromkeys([*merged.columns, "error_estimated"])))


def _with_sampling(table: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
    """A refit may report the written totals as sampling error. The first fit knows better."""
    original = _aligned(table, first)
    known = {}
    for name in ("cv", "sd_log"):
        assumed = original[name].mask(original["error_estimated"].eq(True))
        known[f"{name}_sampling"] = original.get(f"{name}_sampling", assumed).fillna(assumed)
    if "kind" in original:
        known["kind"] = original["kind"]
    return table.assign(**known)
