"""The reweighting study: advise, apply and refit, until the CVs settle."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import pandas as pd

from catchq.advice.build import planned
from catchq.advice.edits import Edits, Own
from catchq.advice.matching import aligned, lined_up
from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.analysis import analyse_fit
from catchq.cv.prepare import Settings
from catchq.frameworks.plan import Choices, Plan, differs
from catchq.frameworks.protocol import Model
from catchq.refit.checks import problem_of
from catchq.refit.control import CONTROL, departure
from catchq.refit.engine import Study
from catchq.refit.runs import Run, Trial
from catchq.tables.fit import is_abundance

_CYCLE = 0.1  # of the tolerance, so that a slowly damped swing is not taken for a cycle


class Outcome(StrEnum):
    SETTLED = "settled"
    PARTLY_SETTLED = "partly_settled"
    WITHHELD = "withheld"
    CYCLE = "cycle"
    NOT_SETTLED = "not_settled"
    REFIT_FAILED = "refit_failed"


@dataclass(frozen=True)
class Step:
    """A fit, and what its advice would change."""

    run: Run
    model: Model  # the one to edit
    advice: Result
    edits: Edits
    plan: Plan
    withheld: pd.Series


@dataclass
class Loop:
    max_refits: int
    tolerance: float
    settings: Settings
    choices: Choices
    steps: list[Step] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def study(self, first: Run) -> Study[tuple[Outcome, str]]:
        """Why the loop stopped, as an outcome and a sentence."""
        if first.model is None:
            raise InputError("Reweighting needs a model's fit, with predictions.")
        self.runs.append(first)
        self.steps.append(self.advise(first))
        while not (end := self._end()):
            step, number = self.steps[-1], len(self.steps)
            if is_control := len(self.runs) == 1:
                title, trial = "The unchanged refit", Trial(CONTROL, first.model)
            else:
                title, trial = (
                    f"Refit {number}",
                    Trial(f"refit_{number}", step.model, step.edits),
                )
            (run,) = yield [replace(trial, needs_fit=True)]
            self.runs.append(run)
            try:
                if not (problem := problem_of(run)):
                    if is_control:
                        self.steps[0] = self._from_control(first, run)
                    else:
                        self.steps.append(self.advise(run))
            except InputError as error:
                problem = str(error)
            if problem:
                return Outcome.REFIT_FAILED, f"{title} failed: {problem.rstrip('. ')}."
        return end

    def _from_control(self, first: Run, control: Run) -> Step:
        """The first advice stands only if the control is the fit that it was drawn from."""
        if departure(first, control):
            return self.advise(control, first.model)
        return replace(self.steps[0], run=replace(control, fit=first.fit, folder=None))

    def advise(self, run: Run, to_edit: Model | None = None) -> Step:
        model = to_edit or run.model
        assert model
        table = run.observations
        if self.steps:
            table = _with_sampling(table, self.runs[0].observations)
        advice = analyse_fit(table, self.settings)
        blank = Plan(model, self.choices)
        rows, chosen = blank.rows, blank.chosen
        judged = lined_up(Plan(model, Choices()), advice["series"], "CV advice")
        reason = judged["withheld_reason"].astype("string").fillna("")
        withheld = chosen & judged["misfit"].eq(True) & (not self.choices.include_withheld)
        state_space = rows["state_space"]
        unjudged = chosen & state_space & ~rows["error_estimated"] & is_abundance(rows)
        unjudged &= blank.whole_series(blank.counts)

        advised = _names(rows, chosen & ~state_space)
        edits = Edits(
            [advice] if advised else [],
            Own(
                free_sd=_names(rows, unjudged & ~withheld),
                weight=self._in_step(rows, unjudged & withheld),
            ),
            replace(self.choices, series=advised),
        )
        plan = planned(model, edits)[0]
        for why in reason[unjudged & withheld].unique():
            message = f"Its advice is withheld ({why}), so its SD is not freed."
            remedy = "Deal with the misfit first, or use include_withheld."
            where = unjudged & withheld & (reason == why)
            plan.say(where, "warning", "advice_withheld", message, remedy)
        plan.chosen = chosen
        return Step(run, model, advice, edits, plan, withheld & (unjudged | ~state_space))

    def _in_step(self, rows: pd.DataFrame, misfits: pd.Series) -> dict[str, float]:
        """The weights that give misfitting indices no more than their share in the first fit."""
        if not self.steps or not misfits.any():
            return {}
        weights = rows["sd_log"] ** -2, aligned(rows, self.runs[0].observations)["sd_log"] ** -2
        sound = rows["used"] & is_abundance(rows) & ~misfits
        now, first = (weight[misfits].sum() / weight[sound].sum() for weight in weights)
        return dict.fromkeys(_names(rows, misfits), first / now) if now > first else {}

    def _end(self) -> tuple[Outcome, str] | None:
        step, refits = self.steps[-1], len(self.steps) - 1
        rows = step.plan.rows
        if not (rows["error_rule"] == "free").any():
            if not differs(rows["new_cv"], rows["cv"], self.tolerance).any():
                return self._settled(step, refits)
            for i, earlier in enumerate(self.steps[:-1]):
                before = aligned(rows, earlier.plan.rows)["cv"]
                if not differs(rows["new_cv"], before, self.tolerance * _CYCLE).any():
                    return Outcome.CYCLE, f"The advice leads back to the CVs of step {i}."
        if refits >= self.max_refits:
            return Outcome.NOT_SETTLED, "The CVs were still moving at max_refits."
        return None

    def _settled(self, step: Step, refits: int) -> tuple[Outcome, str]:
        rows = step.plan.rows
        if step.withheld.any() and (rows["error_rule"] == "keep").all() and not refits:
            return Outcome.WITHHELD, "The advice is withheld, so nothing was refitted."
        if step.withheld.any():
            names = listing(step.plan.subjects(step.withheld))
            reason = f"The advice for {names} is withheld for misfit. The other CVs have settled."
            return Outcome.PARTLY_SETTLED, reason
        if rows["error_estimated"][step.plan.chosen].all():
            return Outcome.SETTLED, "The model's own estimates of the SDs stand."
        return Outcome.SETTLED, f"No CV would change by more than {100 * self.tolerance:g}%."


def _names(rows: pd.DataFrame, where: pd.Series) -> Sequence[str]:
    return list(rows["series"][where].unique())


def _with_sampling(table: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
    """A refit may report the written totals as sampling error. The first fit knows better."""
    original = aligned(table, first)
    known = {}
    for name in ("cv", "sd_log"):
        assumed = original[name].mask(original["error_estimated"].eq(True))
        known[f"{name}_sampling"] = original.get(f"{name}_sampling", assumed).fillna(assumed)
    if "kind" in original:
        known["kind"] = original["kind"]
    return table.assign(**known)
