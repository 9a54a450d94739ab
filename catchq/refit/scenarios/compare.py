"""Sets each scenario beside the base run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from catchq.advice.remedies import STRUCTURAL, runs_called_for
from catchq.core.errors import InputError
from catchq.cv.actions import Action
from catchq.cv.analysis import analyse_fit
from catchq.cv.prepare import Settings
from catchq.frameworks.plan import differs
from catchq.refit.runs import Run, Status
from catchq.refit.scenarios.scenario import Kind
from catchq.refit.scenarios.study import Outcome

QUANTITIES = ("biomass", "f", "depletion", "b_bmsy", "f_fmsy")
_CLEAR_GAIN = -2  # in AIC
_CLEARLY_WORSE = 4
_CONVERGED = (Status.DONE, Status.ON_BOUND, Status.EDIT_IGNORED)
_LEADING = (
    "scenario", "kind", "series", "converged", "objective", "aic_change", "biomass", "f",
    "depletion", "biomass_change", "f_change",
)  # fmt: skip


def scenario_table(outcomes: Sequence[Outcome], settings: Settings) -> pd.DataFrame:
    """The base comes first, and then the largest change in biomass."""
    base = outcomes[0].run
    table = pd.DataFrame([_row(outcome, base, settings) for outcome in outcomes])
    rivals = _rivals(outcomes, table["aic_change"])
    table["outdone_by"] = _outdone_by(table, rivals)
    table["improved"] = table["improved"].mask(table["outdone_by"].notna(), False)
    table["preferred_rival"] = _preferred_rival(outcomes, table, rivals)
    for name in QUANTITIES:
        year, values = _last_shared(outcomes, name)
        if name in _LEADING or np.isfinite(year):
            table[name] = values
            table[f"{name}_change"] = values / (values[0] or np.nan) - 1
        if name in ("biomass", "f"):
            table[f"{name}_year"] = year
    size = table["biomass_change"].abs().fillna(table["f_change"].abs()).fillna(-1)
    order = size.mask(table["kind"] == Kind.BASE, np.inf).sort_values(
        ascending=False, kind="stable"
    )
    table = table.astype({"misfit_gone": "boolean", "improved": "boolean"})
    return table.loc[order.index, list(dict.fromkeys([*_LEADING, *table.columns]))]


def under_first_names(run: Run) -> pd.DataFrame:
    """A run's observations, with a series that was split in two joined again."""
    table = run.observations
    if run.applied is None:
        return table
    rows = run.applied["observations"]
    first = dict(zip(rows["new_series"], rows["series"], strict=True))
    return table.assign(series=table["series"].map(lambda name: first.get(name, name)))


def _rivals(outcomes: Sequence[Outcome], aic: pd.Series) -> list[pd.Series]:
    """For each change to q, the AICs of all the changes to q for the same misfit, best first."""
    about = [{*o.scenario.series, o.scenario.judged} - {""} for o in outcomes]
    shaped = np.array([o.scenario.shaped for o in outcomes])
    return [
        aic[shaped & shaped[i] & np.array([bool(own & other) for other in about])].sort_values()
        for i, own in enumerate(about)
    ]


def _outdone_by(table: pd.DataFrame, rivals: list[pd.Series]) -> list[str | None]:
    """A remedy that fits clearly worse than its best rival loses."""
    return [
        table["scenario"][aic.index[0]] if aic.min() < own - _CLEARLY_WORSE else None
        for own, aic in zip(table["aic_change"], rivals, strict=True)
    ]


def _preferred_rival(
    outcomes: Sequence[Outcome], table: pd.DataFrame, rivals: list[pd.Series]
) -> list[str | None]:
    """Where the fits cannot choose, CPUE's q is likelier to have changed than a survey's."""
    improved = table["improved"].eq(True)
    in_cpue = np.array([outcome.scenario.in_cpue for outcome in outcomes])
    choices = table["scenario"].where(improved & in_cpue)
    return [
        next(iter(choices[aic.index].dropna()), None) if in_survey else None
        for in_survey, aic in zip(improved & ~in_cpue, rivals, strict=True)
    ]


def _last_shared(outcomes: Sequence[Outcome], name: str) -> tuple[float, np.ndarray]:
    """The last year in which all the runs that have this quantity have it, and their values."""
    stocks = {
        i: outcome.run.trajectory.set_index("year")[name].dropna()
        for i, outcome in enumerate(outcomes)
        if outcome.is_result and name in outcome.run.trajectory
    }
    stocks = {i: stock for i, stock in stocks.items() if len(stock)}
    shared = pd.DataFrame(stocks).dropna().sort_index()
    if shared.empty:
        return np.nan, np.full(len(outcomes), np.nan)
    return shared.index[-1], shared.iloc[-1].reindex(range(len(outcomes))).to_numpy(float)


def _row(outcome: Outcome, base: Run, settings: Settings) -> dict[str, Any]:
    scenario, run = outcome.scenario, outcome.run
    row: dict[str, Any] = {
        "scenario": scenario.name,
        "kind": str(scenario.kind),
        "series": ", ".join(scenario.series) or None,
        "converged": run.status in _CONVERGED,
        "description": scenario.description,
        "status": str(run.status),
        "reason": run.reason or None,
        **dict.fromkeys(("objective", "parameter_count", "aic_change", "beta"), np.nan),
        **dict.fromkeys(("no_aic_reason", "misfit_gone", "misfit_left", "improved")),
    }
    if not outcome.is_result:
        return row
    row |= {name: run.fact(name) for name in ("objective", "parameter_count")}
    row["beta"] = _estimated_power(run, scenario.series)
    change = _aic(run) - _aic(base)
    row["no_aic_reason"] = None if run is base else _not_comparable(run, base, change)
    row["aic_change"] = np.nan if row["no_aic_reason"] else change
    if (
        scenario.kind == Kind.REMEDY
        and (left := _misfit(run, [*scenario.series, scenario.judged], settings)) is not None
    ):
        row |= {"misfit_gone": not left, "misfit_left": ", ".join(left) or None}
        row["improved"] = not left and not row["aic_change"] > _CLEAR_GAIN
    return row


def _estimated_power(run: Run, series: Sequence[str]) -> float:
    """That of the one index that the run changes, where it estimated just one."""
    rows = run.observations.reindex(columns=["series", "beta", "beta_estimated"])
    powers = rows["beta"][rows["series"].isin(series) & rows["beta_estimated"].eq(True)].unique()
    return float(powers[0]) if len(series) == len(powers) == 1 else np.nan


def _aic(run: Run) -> float:
    return 2 * (run.fact("objective") + run.fact("parameter_count"))


def _not_comparable(run: Run, base: Run, change: float) -> str | None:
    if run.applied is None:
        return "its other data and their weights are not known to be the same"
    rows = run.applied["observations"]
    other_data = differs(rows["new_observed"], rows["observed"]) | (
        rows["new_used"] != rows["used"]
    )
    fixed = (rows["error_rule"] == "fixed") & rows["error_estimated"]
    reasons = {
        "its data differ": other_data.any() or rows["peel"].any(),
        "its weights differ": (rows["error_changed"] | fixed).any(),
        "it adds a penalty": rows["penalised"].any() or rows["new_beta_sd"].notna().any(),
        "the base run gave no result": base.status != Status.DONE,
        "the model reports no likelihood": np.isnan(change),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _misfit(run: Run, series: Sequence[str], settings: Settings) -> list[str] | None:
    """The remedies that these series still call for, or None if they cannot be judged."""
    try:
        actions = analyse_fit(under_first_names(run), settings)["actions"]
    except InputError:
        return None
    actions = actions[actions["series"].isin(series) & (actions["action"] != Action.NONE)]
    if actions.empty:
        return None
    called_for = runs_called_for(actions)
    # One odd year is another matter than the misfit that a new parameter was to remove.
    assert run.applied
    rows = run.applied["observations"]
    if (rows["used"] == rows["new_used"]).all():
        called_for = called_for[called_for != Action.DROP_YEAR]
    return list(called_for[called_for.isin([*STRUCTURAL, Action.LEAVE_OUT])].unique())
