"""Stock Synthesis, versions 3.24 to current."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.frameworks.covariance import Covariance
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput
from catchq.frameworks.stock_synthesis import covariance, hessian, reader, run, start, writer

_OUTPUT_ENDINGS = (".sso", ".ss_new", ".par", ".rep", ".std")
_EDITS = frozenset([
    Edit.SET_ERROR, Edit.FREE_ERROR, Edit.DROP_YEARS, Edit.REPLACE_OBSERVATIONS, Edit.POWER,
    Edit.POWER_PRIOR,
])  # fmt: skip
_SINCE_330 = {
    Edit.DROP_SERIES: "drops a series",
    Edit.SPLIT_Q: "splits q",
    Edit.DRIFT_Q: "lets q drift",
    Edit.PEEL: "peels years",
    Edit.COVARIATE: "gives q a covariate",
    Edit.SD_REPORT: "switches on SD_report",
}
_REFUSALS = {
    Edit.CORRELATE_AGES: "A Stock Synthesis index has no ages to correlate: the model fits ages "
    "as compositions.",
    Edit.SPLIT_SD: "A Stock Synthesis index has no ages, and shares no estimated SD. To estimate "
    "its own extra SD, free its SD instead.",
}


class StockSynthesis(Framework):
    name, title = "stock_synthesis", "Stock Synthesis"
    runs_in_folder = True
    adds_errors_linearly = True

    def recognises(self, source: Any) -> bool:
        return reader.recognises(source)

    def read(self, source: Any) -> Result:
        return reader.read(source)

    def covariance(self, model: Model) -> Covariance:
        return covariance.of_model(model)

    def edits(self, model: Model) -> frozenset[Edit]:
        return _EDITS if writer.has_old_layout(model) else _EDITS.union(_SINCE_330)

    def refusals(self, model: Model) -> dict[Edit, str]:
        return _REFUSALS | {
            edit: f"catchq {action} only in version 3.30 of Stock Synthesis. Convert the model."
            for edit, action in _SINCE_330.items()
        }

    def write(self, plan: Plan) -> NewInput:
        return writer.write(plan)

    def with_hessian(self, command: Sequence[str]) -> Sequence[str]:
        return hessian.command(command)

    def restart(self, folder: Path) -> bool:
        return start.restart(folder)

    def error_in(self, folder: Path) -> str:
        return run.error_in(folder)

    def is_output(self, path: Path) -> bool:
        return path.name.lower().removesuffix(".gz").endswith(_OUTPUT_ENDINGS)

    def by_hand(self, rows: pd.DataFrame) -> str:
        """The variance adjustment and the extra SD add to each SE linearly."""
        change, first = (rows["recommended_sd_log"] - rows["sd_log"]).mean(), rows.iloc[0]
        if not abs(change) > 5e-4:
            return ""
        adjustment = first["variance_adjustment"] + first["extra_sd"] + change
        text = f"set its variance adjustment to {adjustment:.3f}"
        if first["extra_sd"] or first["error_estimated"]:
            text += " and fix its extra SD at 0"
        return text


FRAMEWORK = StockSynthesis()
