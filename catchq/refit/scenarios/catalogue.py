"""The scenarios that a fit and its advice call for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from catchq.advice.build import planned
from catchq.advice.edits import Edits, Own
from catchq.advice.remedies import STRUCTURAL, runs_called_for
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing, records
from catchq.cv.actions import Action
from catchq.cv.decisions import Revision
from catchq.cv.wording.actions import AS_A_RUN
from catchq.frameworks.plan import Choices, Plan
from catchq.frameworks.protocol import Model
from catchq.hyperstability.prior import beta_prior
from catchq.refit.scenarios.rivals import SHAPED, partner_of, rivals
from catchq.refit.scenarios.scenario import Kind, Scenario
from catchq.tables.fit import has_say, is_abundance

_NO_REMEDY = "remedy_refused"


class Catalogue:
    def __init__(self, model: Model, cv: Result, extremes: Sequence[Result], choices: Choices):
        self.model, self.cv, self.extremes = model, cv, extremes
        # Only the surveys of `extremes` can have other names than the model's.
        self.choices = replace(choices, match={})
        self.for_years = replace(choices, extreme_years="drop")
        self.findings: list[Finding] = []  # on what is called for, and cannot be run
        plan = Plan(model, Choices())
        self.rows = plan.rows
        self.fitted = plan.counts & is_abundance(self.rows) & has_say(self.rows)
        self.indices = list(self.rows["series"][self.fitted].unique())
        self.commercial = set(cv["series"]["series"][cv["series"]["kind"] == "cpue"])

    def standard(self) -> Iterator[Scenario]:
        advice = Edits([self.cv], choices=self.choices)
        advised = self._if_it_changes(Scenario("advice", Kind.ADVICE, "The advised CVs", advice))
        yield from advised
        remedies = list(self._remedies())
        yield from remedies
        actions = self.cv["actions"]
        possible = {(one.series[0], one.change.action) for one in remedies if one.change}
        can = actions.set_index(["series", "action"]).index.isin(possible)
        firm = actions["series"][actions["action"].isin(STRUCTURAL) & can]
        shaped = (actions["action"].isin(SHAPED) & can).sum()
        # Some index must keep its q, or nothing is left to fix the trend.
        if len(firm) and len(firm) + len(advised) > 1 and shaped < len(self.indices):
            actions = actions.assign(action=actions["action"].where(can, Action.KEEP))
            result = Result("cv", self.cv.tables | {"actions": actions})
            edits = Edits([result], choices=replace(self.choices, remedies=True))
            words = "Every remedy" + ", with the advised CVs" * len(advised)
            together = Scenario("all_remedies", Kind.REMEDY, words, edits)
            yield from (replace(one, series=tuple(firm)) for one in self._if_it_changes(together))
        yield from self._shifts()
        yield from self._flagged_years()
        droppable = self.rows["series"][self.fitted & self.rows.get("takes_drop", True)].unique()
        for name in droppable if len(self.indices) > 1 else ():
            without = self._of(name, "without", Kind.DROP, f"{name} is left out", Own(drop=[name]))
            yield from self._if_it_changes(without)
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
            choices = replace(self.choices, series=[name], whole_stock=True)
            words = f"{name} has the published beta of {group}"
            yield Scenario(
                f"beta {name}", Kind.POWER, words, Edits([prior], Own(), choices), (name,)
            )

    def creep(self, share: float) -> Iterator[Scenario]:
        for name in self._cpue("creep"):
            own = self.rows[self.rows["series"] == name]
            growth = (1 + share) ** (own["time"] - own["time"].mean())
            observed = (own["observed"] / growth).reindex(self.rows.index).tolist()
            words = f"The q of {name} grows by {100 * share:g}% a year"
            yield self._of(name, "creep", Kind.POWER, words, Own(observed=observed))

    def _cpue(self, option: str) -> list[str]:
        if not (names := [name for name in self.indices if name in self.commercial]):
            raise InputError(f"{option} is for CPUE, and no series is that. Name one with kind.")
        return names

    def _of(
        self, series: str, word: str, kind: Kind, words: str, own: Own, group: str = "default"
    ) -> Scenario:
        edits = Edits(own=own, choices=self.choices)
        return Scenario(f"{word} {series}", kind, words, edits, (series,), group=group)

    def _remedies(self) -> Iterator[Scenario]:
        """The run that each index calls for, and then its rivals."""
        actions = self.cv["actions"]
        tried = actions.assign(action=runs_called_for(actions).fillna(""))
        own = [(row, partner_of(row, self.indices)) for row in records(tried)]
        found = [(row, partner, "") for row, partner in own if str(row["action"]) in AS_A_RUN]
        for row, partner in own:
            if not partner and row["action"] not in SHAPED:
                continue
            for rival in rivals(row, partner, self.cv):
                if rival["series"] == row["series"]:
                    found.append((rival, partner, ""))
                else:
                    why = f", in case that explains the misfit of {row['series']}"
                    found.append((rival, row["series"], why))
        seen = set()
        for row, partner, why in found:
            name, words = row["series"], AS_A_RUN[row["action"]].format_map(row)
            if words in seen:
                continue
            seen.add(words)
            advice = Result("cv", self.cv.tables | {"actions": pd.DataFrame([row])})
            edits = Edits([advice], choices=replace(self.choices, series=[name], remedies=True))
            year = (
                f" {row['break_year']}"
                if row["action"] == Action.SPLIT_Q and not row["shape"]
                else ""
            )
            change = Revision(row["action"], row["break_year"], words)
            title = f"{row['action']} {name}{year}"
            remedy = Scenario(title, Kind.REMEDY, words + why, edits, (name,), change)
            shaped, in_cpue = row["action"] in SHAPED, name in self.commercial
            remedy = replace(remedy, judged=partner, shaped=shaped, in_cpue=in_cpue)
            yield from self._if_it_changes(remedy)

    def _shifts(self) -> Iterator[Scenario]:
        for result in (result for result in self.extremes if len(result.tables.get("shifts", ()))):
            choices = replace(self.for_years, remedies=True)
            try:
                rows = planned(self.model, Edits([result], choices=choices))[0].rows
            except InputError as error:
                self._cannot_run("shifts", str(error))
                continue
            for name, own in rows[rows["new_q_block"] > 0].groupby("series", sort=False):
                years = own.groupby("new_q_block")["year"].min().tolist()
                words = f"{name} gets a new q from {listing(years)}"
                yield self._of(
                    str(name), "shift", Kind.REMEDY, words, Own(split_q={str(name): years})
                )

    def _flagged_years(self) -> list[Scenario]:
        effects = self.cv["year_effects"]
        flagged = effects.loc[effects["flag"] != "none", ["series", "year"]].assign(used=False)
        advice = [*self.extremes, *[Result("read", {"advice": flagged})] * (len(flagged) > 0)]
        if not advice:
            return []
        edits = Edits(advice, choices=self.for_years)
        words = "The flagged years are dropped"
        return self._if_it_changes(Scenario("flagged_years", Kind.YEAR, words, edits))

    def _if_it_changes(self, scenario: Scenario) -> list[Scenario]:
        try:
            plan = planned(self.model, scenario.edits)[0]
        except InputError as error:
            return self._cannot_run(scenario.name, str(error))
        if refusals := [found.message for found in plan.findings if found.code == _NO_REMEDY]:
            return self._cannot_run(scenario.name, refusals[0])
        changed: pd.Series = plan.rows["series"][plan.rows["changed"]]
        return [replace(scenario, series=tuple(changed.unique()))] if len(changed) else []

    def _cannot_run(self, name: str, reason: str) -> list[Scenario]:
        self.findings.append(Finding("note", "scenario_refused", name, f"Not planned. {reason}"))
        return []
