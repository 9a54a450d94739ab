"""One fleet's part of a plan, beside the files that it is written into."""

from dataclasses import dataclass

import pandas as pd

from catchq.core.findings import Level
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
        return self.plan.rows["fleet"] == self.number

    @property
    def rows(self) -> pd.DataFrame:
        """With each one's line in the data file."""
        return self.plan.rows.assign(line=self.inputs.lines)[self.where]

    @property
    def last_phase(self) -> float:
        """A phase beyond the model's last might bring in other lambdas, or never be reached."""
        last, starter = self.control.last_phase, self.inputs.starter
        return max(min(last, (starter and starter.number(LAST_PHASE)) or last), 1)

    def refuse_if(self, condition: object, reason: str) -> None:
        if condition:
            self.plan.refuse(self.where, reason)

    def say(self, level: Level, code: str, message: str, advice: str = "") -> None:
        self.plan.say(self.where, level, code, message, advice)
