"""All that `reweight` runs: the loop, and for a model with groupings their search and its peels."""

from dataclasses import dataclass, field, replace

from catchq.advice.edits import Edits, Own
from catchq.core.text import count
from catchq.frameworks.protocol import Edit
from catchq.refit.engine import Study
from catchq.refit.reweight.loop import Loop, Outcome
from catchq.refit.runs import Run, Trial
from catchq.refit.scenarios.outcome import vetted_short
from catchq.refit.structure.search import Search

_GOES_ON = (Outcome.SETTLED, Outcome.PARTLY_SETTLED, Outcome.WITHHELD)


@dataclass
class Reweighting:
    loop: Loop
    search: Search | None
    retro: int
    peels: dict[str, dict[int, Run]] = field(default_factory=dict)  # by the name of the full run

    def study(self, first: Run) -> Study[tuple[Outcome, str]]:
        outcome, reason = yield from self.loop.study(first)
        if (search := self.search) is None or outcome not in _GOES_ON:
            return outcome, reason
        search.max_refits -= len(self.loop.steps) - 1
        yield from search.study(self.loop.steps[-1].run)
        if not self.searched:
            return outcome, reason
        yield from self._peel(self.loop.steps[0].run, search.stages[-1].run)
        steps = sum(len(stage.path) for stage in search.stages)
        if not search.finished:
            why = "its last fit gave no covariance" if search.obstacle else "it reached max_refits"
            return Outcome.NOT_SETTLED, f"The search stopped after {count(steps, 'step')}: {why}."
        if search.unjudged and not steps:
            return Outcome.NOT_SETTLED, "The search took no step, as its refits failed."
        said = f"The search took {count(steps, 'step')}, and no further one earns its place."
        said = said if steps else "No change to the structure earns its place."
        if outcome == Outcome.SETTLED:
            return outcome, said
        if steps and outcome == Outcome.WITHHELD:
            outcome, reason = Outcome.PARTLY_SETTLED, "Some fixed SDs stay as they are, for misfit."
        return outcome, f"{reason} {said}"

    @property
    def searched(self) -> Search | None:
        """The search, if it could begin."""
        stages = self.search.stages if self.search else []
        return self.search if stages and stages[0].residuals is not None else None

    @property
    def runs(self) -> list[Run]:
        peels = [run for own in self.peels.values() for run in own.values()]
        return [*self.loop.runs, *(self.search.runs if self.search else ()), *peels]

    def _peel(self, first: Run, last: Run) -> Study[None]:
        fits = {"first": first} | ({} if last is first else {"last": last})
        asked = [
            (full, years, Trial(f"{name}_peel_{years}", full.model, Edits(own=Own(peel=years))))
            for name, full in fits.items()
            if full.model and full.model.can(Edit.PEEL)
            for years in range(1, self.retro + 1)
        ]
        runs = (yield [trial for *_, trial in asked]) if asked else []
        for (full, years, _), run in zip(asked, runs, strict=True):
            self.peels.setdefault(full.name, {})[years] = replace(vetted_short(run, full), fit=None)
