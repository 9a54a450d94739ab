"""Which scenarios are offered, and which of those are refitted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from catchq.core.errors import InputError
from catchq.core.options import refuse_unknown
from catchq.core.result import Result
from catchq.cv.check import Check, Checked
from catchq.frameworks.plan import Choices
from catchq.frameworks.protocol import Model
from catchq.refit.scenarios.catalogue import Catalogue
from catchq.refit.scenarios.own import own_scenarios
from catchq.refit.scenarios.scenario import Kind, Role, Scenario, named_apart


@dataclass
class Planner:
    model: Model
    check: Check
    choices: Choices = field(default_factory=Choices)
    advice: Sequence[Result] = ()
    only: Sequence[str] = ()
    add: Sequence[str] = ()
    own: Any = None
    published_beta: str | None = None
    creep: float = 0
    refit_all: bool = False

    def __post_init__(self) -> None:
        checks = [one for one in self.advice if one.analysis == "cv" and "actions" in one]
        self.extremes = [one for one in self.advice if one.analysis == "extremes"]
        if len(checks) > 1 or len(checks) + len(self.extremes) < len(self.advice):
            raise InputError(
                "advice takes one check of this fit's CVs, and extreme years. To run other advice, "
                "put it in a scenario of your own."
            )
        self.given_check = checks[0] if checks else None
        if isinstance(self.given_check, Checked) and self.given_check.is_of(self.model):
            self.checked, self.check = self.given_check, self.given_check.check
        else:
            self.checked = self.check.of(self.model)
        self.offered = self._offered()

    @property
    def lacks_a_hessian(self) -> bool:
        lacks = self.given_check is None and self.checked.recommendation is None
        return lacks and self.check.can_use_a_run(self.model)

    @property
    def follows_the_control(self) -> bool:
        """The user's own advice or covariance is for the fit that was given."""
        return self.given_check is None and self.check.covariance is None

    def start_from(self, control: Model) -> None:
        """Draw the advice again. A scenario that the user named is still run."""
        named = [one for one in self.offered if one.name in self.only]
        self.checked = self.check.of(control)
        self.offered = self._offered()
        kept = {one.name for one in self.offered}
        self.offered += [
            replace(x, role=Role.NONE, prediction=None) for x in named if x.name not in kept
        ]

    def refuse_unknown_names(self) -> None:
        known = [*(scenario.name for scenario in self.offered), *map(str, Kind)]
        refuse_unknown("only", self.only, known, "scenarios and kinds")

    def shown(self) -> list[Scenario]:
        """The base comes first. The recommended run is always among them."""
        wanted = (x for x in self.offered if self._is_asked(x) or x.role == Role.RECOMMENDED)
        return [self.catalogue.with_prediction(one) for one in wanted]

    def to_study(self, refit_all: bool) -> list[Scenario]:
        """Those that are shown, each marked if a prediction is to stand for its refit."""
        scenarios = []
        for one in self.shown():
            if one.kind == Kind.BASE:
                scenarios.append(one)
            elif one.prediction is None or self._must_run(one, refit_all or self.refit_all):
                scenarios += self.catalogue.if_it_can_run(one)
            else:
                scenarios.append(replace(one, only_predicted=True))
        return scenarios

    def _offered(self) -> list[Scenario]:
        cv = self.given_check or self.checked
        self.catalogue = catalogue = Catalogue(
            self.model,
            cv,
            self.checked.recommendation,
            self.extremes,
            self.choices,
            cv is self.checked,
        )
        offered = [catalogue.base(), *catalogue.standard()]
        offered += catalogue.published_beta(self.published_beta) if self.published_beta else []
        offered += catalogue.creep(self.creep) if self.creep else []
        offered += own_scenarios(self.own, cv) if self.own else []
        return list(named_apart(offered))

    def _is_asked(self, one: Scenario) -> bool:
        offered = one.group in ("default", *self.add) and (not self.only or one.kind in self.only)
        return one.kind == Kind.BASE or one.name in self.only or offered

    def _must_run(self, one: Scenario, refit_all: bool) -> bool:
        if self.only:
            return self._is_asked(one)
        unreliable = one.prediction is None or not one.prediction.reliable
        return refit_all or unreliable or bool(one.role) or one.kind == Kind.GIVEN
