"""The scenarios that a fit and its advice call for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import pandas as pd

from catchq.advice.build import filled, planned
from catchq.advice.edits import Edits, Own
from catchq.advice.remedies import STRUCTURAL
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.actions import RESIZE, Action
from catchq.frameworks.plan import Choices
from catchq.frameworks.protocol import Model
from catchq.hyperstability.prior import beta_prior
from catchq.linear.recommendation import Recommendation
from catchq.linear.what_if import WhatIf
from catchq.refit.scenarios import proposals
from catchq.refit.scenarios.predict import predict
from catchq.refit.scenarios.scenario import BASE, Kind, Role, Scenario
from catchq.tables.fit import has_say, is_abundance

_NO_REMEDY = "remedy_refused"
_OF_Q = (Action.SPLIT_Q, Action.DRIFT_Q, Action.POWER)


class Catalogue:
    """`weighed` has the fit's linearised model, and `is_its_check` says that `cv` came from it."""

    def __init__(
        self,
        model: Model,
        cv: Result,
        weighed: Recommendation | None,
        extremes: Sequence[Result] = (),
        choices: Choices = Choices(),  # noqa: B008 (it is frozen)
        is_its_check: bool = True,
    ) -> None:
        self.model, self.cv, self.extremes = model, cv, extremes
        self.weighed = weighed if "changes" in cv else None
        self._own_runs = weighed if is_its_check else None
        # Only the surveys of `extremes` can have other names than the model's.
        self.choices = replace(choices, match={})
        self.for_years = replace(choices, extreme_years="drop")
        self.findings: list[Finding] = []  # on what is called for, and cannot be run
        self.rows = rows = model.read["observations"]
        seen = rows["used"] & ((rows["observed"] > 0) | (rows["error"] == "norm"))
        self.fitted = seen & is_abundance(rows) & has_say(rows)
        self.indices = list(rows["series"][self.fitted].unique())

    @cached_property
    def proposed(self) -> list[Scenario]:
        if "changes" not in self.cv:
            return self._from_residuals()
        runs = list(proposals.of_runs(self.cv, self._own_runs, self.choices))
        if self.cv["changes"]["action"].isin(RESIZE).any() and runs[0].kind != Kind.ADVICE:
            runs += self._advice()
        return runs

    def base(self) -> Scenario:
        adopted = "changes" in self.cv and self.cv["changes"].empty
        base = replace(BASE, role=Role.RECOMMENDED if adopted else Role.NONE)
        if self.weighed is None:
            return base
        prediction = WhatIf(self.weighed.model).predict()
        return replace(
            base, prediction=prediction, probability=self.weighed.explanations[0].probability
        )

    def standard(self) -> Iterator[Scenario]:
        yield from self.proposed
        yield from self._shifts()
        yield from self._flagged_years()
        takes_drop = self.rows["takes_drop"].eq(True) if "takes_drop" in self.rows else True
        droppable = self.rows["series"][self.fitted & takes_drop].unique()
        for name in droppable if len(self.indices) > 1 else ():
            yield self._of(name, "without", Kind.DROP, f"{name} is left out", Own(drop=[name]))
        for name in self.indices if len(droppable) > 1 else ():
            others = Own(drop=[other for other in droppable if other != name])
            yield self._of(name, "only", Kind.DROP, f"{name} is the only index", others, "alone")
        for name in self.indices:
            for word, weight in (("half", 0.5), ("double", 2)):
                own, words = Own(weight={name: weight}), f"{name} has {word} its weight"
                yield self._of(name, word, Kind.WEIGHT, words, own, "weight")

    def published_beta(self, group: str) -> Iterator[Scenario]:
        prior = beta_prior(group)
        for name in self._cpue("published_beta"):
            edits = Edits([prior], Own(), replace(self.choices, series=[name], whole_stock=True))
            words = f"{name} has the published beta of {group}"
            yield Scenario(f"beta {name}", Kind.POWER, words, edits, (name,))

    def creep(self, share: float) -> Iterator[Scenario]:
        for name in self._cpue("creep"):
            own = self.rows[self.rows["series"] == name]
            growth = (1 + share) ** (own["time"] - own["time"].mean())
            observed = (own["observed"] / growth).reindex(self.rows.index).tolist()
            words = f"The q of {name} grows by {100 * share:g}% a year"
            yield self._of(name, "creep", Kind.POWER, words, Own(observed=observed))

    def with_prediction(self, scenario: Scenario) -> Scenario:
        if self.weighed is None or scenario.prediction:
            return scenario
        try:
            prediction = predict(scenario.edits, self.model, self.weighed.model)
        except InputError as error:
            return replace(scenario, refusal=str(error))
        return replace(scenario, prediction=prediction)

    def if_it_can_run(self, scenario: Scenario) -> list[Scenario]:
        """One that the user asked for, or that is recommended, stays with its refusal."""
        try:
            findings = planned(self.model, scenario.edits)[0].findings
            reason = next((found.message for found in findings if found.code == _NO_REMEDY), "")
        except InputError as error:
            reason = str(error)
        if (
            not reason
            or scenario.kind in (Kind.GIVEN, Kind.POWER)
            or scenario.role
            or scenario.prediction
        ):
            return [replace(scenario, refusal=reason)]
        return self._cannot_run(scenario.name, reason)

    def _cpue(self, option: str) -> list[str]:
        commercial = set(self.cv["series"]["series"][self.cv["series"]["kind"] == "cpue"])
        if not (names := [name for name in self.indices if name in commercial]):
            raise InputError(f"{option} is for CPUE, and no series is that. Name one with kind.")
        return names

    def _of(
        self, series: str, word: str, kind: Kind, words: str, own: Own, group: str = "default"
    ) -> Scenario:
        edits = Edits(own=own, choices=self.choices)
        return Scenario(f"{word} {series}", kind, words, edits, (series,), group=group)

    def _advice(self) -> list[Scenario]:
        edits = Edits([self.cv], choices=self.choices)
        return self._if_it_changes(Scenario("advice", Kind.ADVICE, "The advised CVs", edits))

    def _from_residuals(self) -> list[Scenario]:
        advised, each = self._advice(), proposals.of_actions(self.cv, self.choices)
        remedies = [runnable for one in each for runnable in self.if_it_can_run(one)]
        actions = self.cv["actions"]
        firm = actions["series"].isin([one.series[0] for one in remedies])
        firm &= actions["action"].isin(STRUCTURAL)
        # Some index must keep its q, or nothing is left to fix the trend.
        keeps_a_q = (firm & actions["action"].isin(_OF_Q)).sum() < len(self.indices)
        if not (firm.any() and firm.sum() + len(advised) > 1 and keeps_a_q):
            return [*advised, *remedies]
        actions = actions.assign(action=actions["action"].where(firm, Action.KEEP))
        result = Result("cv", self.cv.tables | {"actions": actions})
        edits = Edits([result], choices=replace(self.choices, remedies=True))
        words = "Every remedy is made" + ", with the advised CVs" * len(advised)
        names = tuple(actions["series"][firm])
        changes = tuple(one.changes[0] for one in remedies if one.series[0] in names)
        return [
            *advised,
            *remedies,
            Scenario("all_remedies", Kind.REMEDY, words, edits, names, changes),
        ]

    def _shifts(self) -> Iterator[Scenario]:
        for result in (result for result in self.extremes if len(result.tables.get("shifts", ()))):
            choices = replace(self.for_years, remedies=True)
            try:
                rows = filled(self.model, Edits([result], choices=choices)).rows
            except InputError as error:
                self._cannot_run("shifts", str(error))
                continue
            for name, own in rows[rows["new_q_block"] > 0].groupby("series", sort=False):
                years = own.groupby("new_q_block")["year"].min().tolist()
                words, split = f"{name} gets a new q from {listing(years)}", {str(name): years}
                yield self._of(str(name), "shift", Kind.REMEDY, words, Own(split_q=split))

    def _flagged_years(self) -> list[Scenario]:
        effects = self.cv["year_effects"]
        flagged = effects.loc[effects["flag"] != "none", ["series", "year"]].assign(used=False)
        advice = [*self.extremes, *[Result("read", {"advice": flagged})] * (len(flagged) > 0)]
        if not advice:
            return []
        edits, words = Edits(advice, choices=self.for_years), "The flagged years are dropped"
        return self._if_it_changes(Scenario("flagged_years", Kind.YEAR, words, edits))

    def _if_it_changes(self, scenario: Scenario) -> list[Scenario]:
        try:
            rows = filled(self.model, scenario.edits).rows
        except InputError as error:
            return self._cannot_run(scenario.name, str(error))
        changed: pd.Series = rows["series"][rows["changed"]]
        return [replace(scenario, series=tuple(changed.unique()))] if len(changed) else []

    def _cannot_run(self, name: str, reason: str) -> list[Scenario]:
        self.findings.append(Finding("note", "scenario_refused", name, f"Not planned. {reason}"))
        return []
