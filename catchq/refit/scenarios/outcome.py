"""A scenario with its runs, and whether they can be trusted and compared."""

from dataclasses import dataclass, field, replace

import numpy as np

from catchq.frameworks.plan import differs
from catchq.refit.checks import idle_peel, ignored_edits, ignored_structure
from catchq.refit.runs import Run, Status
from catchq.refit.scenarios.scenario import Scenario


@dataclass
class Outcome:
    """Peels and hindcasts go by the number of last years that they lost."""

    scenario: Scenario
    run: Run
    peels: dict[int, Run] = field(default_factory=dict)
    hindcasts: dict[int, Run] = field(default_factory=dict)

    @property
    def is_result(self) -> bool:
        return self.run.status == Status.DONE

    def aic_change(self, base: "Outcome") -> float:
        comparable = self.is_result and (self is base or not self.why_no_aic(base))
        return self.run.aic - base.run.aic if comparable else np.nan

    def why_no_aic(self, base: "Outcome") -> str | None:
        if self.run.applied is None and (signature := self.run.facts.data_signature):
            if signature != base.run.facts.data_signature:
                return "its data differ"
            return None if base.is_result else "the base run gave no result"
        if self.run.applied is None or self.scenario.builds_on:
            return "its other data and their weights are not known to be the same"
        rows = self.run.applied["observations"]
        other_data = differs(rows["new_observed"], rows["observed"])
        other_data |= rows["new_used"] != rows["used"]
        fixed = (rows["error_rule"] == "fixed") & rows["error_estimated"]
        reasons = {
            "its data differ": other_data.any() or rows["peel"].any(),
            "its weights differ": (rows["error_changed"] | fixed).any(),
            "it adds a penalty": rows["penalised"].any() or rows["new_beta_sd"].notna().any(),
            "the base run gave no result": not base.is_result,
            "the model reports no likelihood": np.isnan(self.run.aic - base.run.aic),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)


def vetted(run: Run, base: Run) -> Run:
    if run.status != Status.DONE:
        return run
    if ignored := ignored_edits(run) or ignored_structure(run, base):
        return replace(run, status=Status.EDIT_IGNORED, reason=ignored)
    return on_new_bounds(run, base)


def vetted_short(run: Run, full: Run) -> Run:
    """A peel or hindcast that converged counts even on a bound, as in the programs' own tools."""
    if run.status != Status.DONE or full.model is None:
        return run
    assert run.applied
    is_peel = run.applied["observations"]["peel"].any()
    if ignored := ignored_edits(run) or (idle_peel(run, full) if is_peel else ""):
        return replace(run, status=Status.EDIT_IGNORED, reason=ignored)
    return run


def on_new_bounds(run: Run, base: Run) -> Run:
    names = [name for name in run.on_bounds if name not in base.on_bounds]
    if names and run.status == Status.DONE:
        return replace(run, status=Status.ON_BOUND, reason=f"{', '.join(names)} reached a bound")
    return run
