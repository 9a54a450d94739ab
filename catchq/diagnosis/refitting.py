"""Runs an assessment's model, for cv and the scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catchq.core import store
from catchq.core.result import Result
from catchq.diagnosis.holdings import Holdings
from catchq.frameworks.opening import open_model

NOT_RUN = "model_not_run"
RUNS = "runs"  # the folder, within an assessment's own
_ONLY_CHOOSE_RUNS = ("only", "add", "hindcast", "retro", "time_limit")


@dataclass(frozen=True)
class Refit:
    how: Any
    jobs: int = 1
    scheduler: str | None = None


class Refitting:
    """The arguments that make an analysis run the model. It raises if that cannot be done."""

    def __init__(self, refit: Refit, held: Holdings, folder: Path | None) -> None:
        from catchq.refit.engine import Engine, Resources

        self.refit, self.held, self.folder = refit, held, folder
        model = open_model(held.model)
        runner = Engine(model, refit.how, Resources()).able_to_run(model).runner
        assert runner
        fit = store.table_checksum(held.data["fit"]["observations"])
        self._identity = [fit, model.read.inputs, runner.identity]

    def arguments(self, analysis: str, done: Mapping[str, Result]) -> dict[str, Any]:
        return {
            "fit": self.held.model,
            "refit": self.refit.how,
            "out": self.folder and self.folder / RUNS / f"{analysis}_{self._mark(analysis, done)}",
            "jobs": self.refit.jobs,
            "scheduler": self.refit.scheduler,
            "time_limit": self.held.settings.get("scenarios", {}).get("time_limit"),
        }

    def _mark(self, analysis: str, done: Mapping[str, Result]) -> str:
        """Runs of another fit, refit or advice get another folder, so none is ever replaced."""
        what: list[Any] = [self._identity]
        if analysis == "scenarios":
            options = self.held.settings.get(analysis, {})
            what.append({k: v for k, v in sorted(options.items()) if k not in _ONLY_CHOOSE_RUNS})
            what += [
                self.held.settings.get(name) for name in ("kind", "cv", "extremes", "survey_of")
            ]
            what += [list(done), self.held.inputs]
            if "cv" in done:  # a run that failed before may have changed the advice
                what.append(store.table_checksum(done["cv"]["actions"]))
        return store.checksum(store.to_json(what))[:8]
