"""Runs an assessment's model, for cv and the scenarios."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catchq.core import store
from catchq.core.result import Result
from catchq.diagnosis.inputs import Inputs
from catchq.refit.engine import Engine, Resources
from catchq.sources.opening import open_model

NOT_RUN = "model_not_run"
RUNS = "runs"  # the folder, within an assessment's own


@dataclass(frozen=True)
class Refit:
    how: Any
    jobs: int = 1
    scheduler: str | None = None


class Refitting:
    """The arguments that make an analysis run the model. It raises if that cannot be done."""

    def __init__(self, refit: Refit, held: Inputs, folder: Path | None) -> None:
        self.refit, self.held, self.folder = refit, held, folder
        assert held.fit
        self.model = open_model(held.fit[1] if isinstance(held.fit[1], Result) else held.model)
        Engine(self.model, refit.how, Resources()).able_to_run(self.model)
        self._mark = store.table_checksum(held.data["fit"]["observations"])[:8]

    def arguments(self, analysis: str) -> dict[str, Any]:
        return {
            "fit": self.model,
            "refit": self.refit.how,
            "out": self.folder and self.folder / RUNS / f"{analysis}_{self._mark}",
            "jobs": self.refit.jobs,
            "scheduler": self.refit.scheduler,
            "time_limit": self.held.settings.get("scenarios", {}).get("time_limit"),
        }
