"""The tables and findings of a finished search."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import stack
from catchq.core.syntax import option
from catchq.frameworks.groupings import Grouping, Shared, numbers
from catchq.refit.runs import Run
from catchq.refit.scenarios.retro import peel_ends
from catchq.refit.structure import wording
from catchq.refit.structure.moves import Cells
from catchq.refit.structure.screen import Predicted, mean_by_cell
from catchq.refit.structure.search import Search
from catchq.stats.retrospective import mohn_rho

_QUANTITIES = ("biomass", "f")
_SCALE_MOVED = 0.1
_CHANGES = (
    "step", "series", "grouping", "change", "keys", "aic", "aic_change", "parameters", "biomass",
    "f", "year", "predicted", "predicted_aic", "run", "biomass_rho", "f_rho", "sd_keys",
    "correlation_keys", "q_keys",
)  # fmt: skip


def changes_table(
    earlier: Sequence[Run], search: Search, peels: Mapping[str, Mapping[int, Run]]
) -> pd.DataFrame:
    """`earlier` are the fits up to the one that was searched. `peels` go by their full run."""
    rows = [
        _of_fit(run, peels) | {"change": "fixed SDs freed or reweighted" if i else "the first fit"}
        for i, run in enumerate(earlier)
    ]
    for before, stage in zip(search.stages, search.stages[1:], strict=False):
        rows += _of_path(before.run, stage.path)
        rows[-1] |= _of_fit(stage.run, peels)
        if len(stage.path) == 1:
            rows[-1]["aic_change"] = stage.run.aic - before.run.aic
    table = pd.DataFrame(rows).reindex(columns=_CHANGES)
    texts = dict.fromkeys(("series", "grouping", "keys", "run"), "string")
    return table.assign(step=range(len(table))).astype(
        texts | {"parameters": "Int64", "year": "Int64"}
    )


def _of_fit(run: Run, peels: Mapping[str, Mapping[int, Run]]) -> dict[str, Any]:
    assert run.model
    table, ends = run.model.read["groupings"], peel_ends(run, peels.get(run.name, {}))
    row = {name: run.trajectory[name].iloc[-1] for name in ("year", *_QUANTITIES)}
    for name in _QUANTITIES:
        own = ends[ends["quantity"] == name]
        row[f"{name}_rho"] = mohn_rho(numbers(own["peeled"]), numbers(own["full"])).rho
    facts = {"aic": run.aic, "parameters": run.fact("parameter_count"), "run": run.name}
    return {**row, **facts, "predicted": False, **_all_keys(Grouping.of(table), table)}


def _of_path(base: Run, path: Sequence[Predicted]) -> Iterator[dict[str, Any]]:
    assert base.model
    last, parameters = base.trajectory.iloc[-1], base.fact("parameter_count")
    for step in path:
        move, aic = step.move, base.aic + step.aic_change
        parameters += move.added
        yield {
            "series": move.series,
            "grouping": str(move.kind),
            "change": wording.in_words(move, step.groupings),
            "keys": wording.as_keys(move, step.groupings, base.facts.grouping_names),
            **{"aic": aic, "predicted_aic": aic, "predicted": True, "parameters": parameters},
            **{name: last[name] * np.exp(step.log_changes[name]) for name in _QUANTITIES},
            "aic_change": -step.gain,
            "year": last["year"],
            **_all_keys(move.grouping, step.groupings),
        }


def _all_keys(grouping: Grouping, table: pd.DataFrame) -> dict[str, str]:
    return {f"{kind}_keys": wording.whole(grouping, table, kind) for kind in Shared}


def before_and_after(search: Search, first_step: int, last_step: int) -> dict[str, pd.DataFrame]:
    ends = {first_step: search.stages[0], last_step: search.stages[-1]}
    groupings, residuals = [], []
    for step, stage in ends.items():
        assert stage.run.model
        cells = Cells(stage.run.model.read)
        sd_log = mean_by_cell(cells, numbers(cells.rows["sd_log"]))
        groupings.append(
            cells.table.assign(step=step, sd_log=sd_log)[["step", *cells.table, "sd_log"]]
        )
        if stage.residuals is not None:
            residuals.append(stage.residuals.assign(step=step)[["step", *stage.residuals]])
    return {"groupings": stack(groupings), "residuals": stack(residuals)}


def search_findings(search: Search, peels: Mapping[str, Mapping[int, Run]]) -> Iterator[Finding]:
    if search.obstacle:
        went = "could go no further" if len(search.stages) > 1 else "was not made"
        message = (
            f"The search of which ages share an SD or a correlation {went}, so a better "
            "structure may exist."
        )
        yield Finding("warning", "not_searched", "structure", message, search.obstacle)
    for run in (run for run in search.runs if run.reason):
        yield Finding("note", "step_refused", run.name, f"It was not adopted: {run.reason}.")
    for run in (run for own in peels.values() for run in own.values() if run.reason):
        message = f"Mohn's rho leaves out this peel: {run.reason.rstrip('.')}."
        yield Finding("warning", "peel_left_out", run.name, message)
    if (before := search.before_q) and before is not (after := search.stages[-1].run):
        old, new = (run.trajectory.set_index("year")["biomass"] for run in (before, after))
        scale, last = np.exp(np.log(new / old).mean()) - 1, (new / old).iloc[-1] - 1
        message = (
            f"Searching q as well moved {after.facts.label('biomass', 'biomass')} by {scale:+.1%} "
            f"on average over the years, and by {last:+.1%} in the last."
        )
        advice = (
            "The coupling of q at the oldest ages sets the stock's scale, which AIC judges poorly. "
            f"Compare the fit from {option('search', 'errors')}."
        )
        large = bool(max(abs(scale), abs(last)) > _SCALE_MOVED)
        yield Finding("warning" if large else "note", "scale_moved", "q", message, advice * large)
