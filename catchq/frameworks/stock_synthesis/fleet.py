"""One fleet's part of a plan, beside the files that it is written into."""

from dataclasses import dataclass

import pandas as pd

from catchq.core.findings import Level
from catchq.core.syntax import option
from catchq.frameworks.plan import Plan
from catchq.frameworks.stock_synthesis.control import Control
from catchq.frameworks.stock_synthesis.inputs import Inputs
from catchq.frameworks.stock_synthesis.starter import LAST_PHASE


@dataclass(frozen=True)
class Fleet:
    number: int
    plan: Plan
    inputs: Inputs
    control: Control

    @property
    def where(self) -> pd.Series:
        return self.plan.native["fleet"] == self.number

    @property
    def rows(self) -> pd.DataFrame:
        """With each one's line in the data file."""
        return self.plan.joined().assign(line=self.inputs.lines)[self.where]

    @property
    def last_phase(self) -> float:
        """A phase beyond the model's last might bring in other lambdas, or never be reached."""
        last, starter = self.control.last_phase, self.inputs.starter
        return max(min(last, (starter and starter.number(LAST_PHASE)) or last), 1)

    def keep_prior_out(self, line: int) -> None:
        """Before a parameter becomes estimated, remove a prior that the model has been ignoring."""
        if not self.control.has_prior(line):
            return
        starter = self.inputs.starter
        self.refuse_if(
            starter is None,
            "a parameter that is not estimated has a prior, and only starter.ss says whether "
            f"the model uses it. Give that file with the others, in the option {option('files')}",
        )
        if starter and not starter.counts_all_priors:
            self.control.remove_prior(line)

    def refuse_if(self, condition: object, reason: str) -> None:
        if condition:
            self.plan.refuse(self.where, reason)

    def say(self, level: Level, code: str, message: str, advice: str = "") -> None:
        self.plan.say(self.where, level, code, message, advice)
