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
from catchq.linear.model import LinearModel
from catchq.linear.recommendation import Refit
from catchq.refit.runs import Run, Status
from catchq.refit.scenarios.deciding import recommended_by_refits
from catchq.refit.scenarios.outcome import Outcome
from catchq.refit.scenarios.predict import limits, predicted_values
from catchq.refit.scenarios.scenario import Kind, Role, Scenario

CLEAR_GAIN = -2  # in AIC
_QUANTITIES = ("biomass", "f", "recruits", "catch", "depletion", "b_bmsy", "f_fmsy")
_CONVERGED = (Status.DONE, Status.ON_BOUND, Status.EDIT_IGNORED)
_UNRUN = (Status.PREDICTED, Status.NOT_RUN, Status.REFUSED)
_LEADING = (
    "scenario", "kind", "series", "converged", "objective", "aic_change", "biomass", "f",
    "depletion", "biomass_change", "f_change",
)  # fmt: skip


def described(scenario: Scenario) -> dict[str, Any]:
    return {
        "scenario": scenario.name,
        "kind": str(scenario.kind),
        "series": ", ".join(scenario.series) or None,
        "description": scenario.description,
        "recommended": scenario.role == Role.RECOMMENDED,
        "rival": scenario.role == Role.RIVAL,
        "probability": scenario.probability,
    }


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The base comes first, and then the largest change in biomass."""
    size = table["biomass_change"].abs().fillna(table["f_change"].abs()).fillna(-1)
    return table.iloc[np.argsort(-size.mask(table["kind"] == Kind.BASE, np.inf), kind="stable")]


def scenario_table(
    outcomes: Sequence[Outcome], settings: Settings, linear: LinearModel | None
) -> pd.DataFrame:
    table = pd.DataFrame([_row(outcome, outcomes[0], settings) for outcome in outcomes])
    for name in _QUANTITIES:
        year, values, before = _compared(outcomes, name, together=linear is None)
        if name in _QUANTITIES[:5] or np.isfinite(year).any():
            table[name] = values
            table[f"{name}_change"] = values / np.where(before == 0, np.nan, before) - 1
        if name in _QUANTITIES[:4]:
            table[f"{name}_year"] = year
    for name in ("biomass_low", "biomass_high"):
        years = zip(outcomes, table["biomass_year"], strict=True)
        table[name] = [_by_year(one, name).get(year, np.nan) for one, year in years]
    for at, outcome in enumerate(outcomes) if linear else ():
        for name, value in _predicted(outcome, table.iloc[at], table.iloc[0], linear).items():
            table.loc[at, name] = value
    if not table["recommended"].any():
        table["recommended"] = recommended_by_refits(table)
    flags = ("converged", "misfit_gone", "improved", "reliable")
    table = in_order(table.astype(dict.fromkeys(flags, "boolean")))
    return table[list(dict.fromkeys([*_LEADING, *table.columns]))]


def refits(outcomes: Sequence[Outcome], table: pd.DataFrame, linear: LinearModel) -> list[Refit]:
    """The explanations that were refitted."""
    rows, found = table.set_index("scenario"), []
    for one in (x.scenario for x in outcomes[1:] if x.is_result and x.scenario.probability > 0):
        row = rows.loc[one.name]
        real = [
            row[f"{name}_change"] if np.isnan(year) or row[f"{name}_year"] == year else np.nan
            for name, year, _ in linear.quantities
        ]
        if one.prediction:
            change = np.log1p(pd.Series(real, dtype=float).where(lambda x: x > -1).to_numpy())
            found.append(Refit(one.series, one.prediction.model.change, change))
    return found


def _predicted(
    outcome: Outcome, row: pd.Series, base: pd.Series, linear: LinearModel | None
) -> dict[str, Any]:
    """A run that was not made shows its prediction, and one with no Hessian borrows its limits."""
    if (prediction := outcome.scenario.prediction) is None or linear is None:
        return {}
    values = predicted_values(prediction, linear)
    known = {"reliable": values["reliable"], "predicted_biomass_change": values["biomass_change"]}
    if outcome.run.status in _UNRUN:
        for name in _QUANTITIES[:4]:
            if np.isnan(values[name]):
                values[name] = base[name] * (1 + values[f"{name}_change"])
                values[f"{name}_year"] = base[f"{name}_year"]
        return values | known | limits(values["biomass"], prediction, linear) | {"predicted": True}
    return known | (
        limits(row["biomass"], prediction, linear) if np.isnan(row["biomass_low"]) else {}
    )


def under_first_names(run: Run) -> pd.DataFrame:
    """A run's observations, with a series that was split in two joined again."""
    table = run.observations
    if run.applied is None:
        return table
    rows = run.applied["observations"]
    first = dict(zip(rows["new_series"], rows["series"], strict=True))
    return table.assign(series=table["series"].map(lambda name: first.get(name, name)))


def _by_year(outcome: Outcome, name: str) -> pd.Series:
    run = outcome.run
    table = (
        run.model.read.tables.get("forecast") if run.model and name == "catch" else run.trajectory
    )
    if not outcome.is_result or table is None or name not in table:
        return pd.Series(dtype=float)
    return table.set_index("year")[name].dropna()


def _compared(outcomes: Sequence[Outcome], name: str, together: bool) -> np.ndarray:
    """Each run's year, its value then, and the base's.

    Predictions are for the base run's last year. So beside them, a run that ends sooner is
    compared by itself, and does not move the others' year.
    """
    if together:
        year, values = _last_shared(outcomes, name)
        return np.array(np.broadcast_arrays(year, values, values[0]))
    pairs = [_last_shared([outcomes[0], one], name) for one in outcomes]
    return np.array([(year, values[1], values[0]) for year, values in pairs]).T


def _last_shared(outcomes: Sequence[Outcome], name: str) -> tuple[float, np.ndarray]:
    """The last year in which all the runs that have this quantity have it, and their values."""
    stocks = {i: _by_year(outcome, name) for i, outcome in enumerate(outcomes)}
    stocks = {i: stock for i, stock in stocks.items() if len(stock)}
    if name == "catch" and 0 in stocks:  # a forecast for another year is not comparable
        stocks = {i: x for i, x in stocks.items() if x.index[0] == stocks[0].index[0]}
    shared = pd.DataFrame(stocks).dropna().sort_index()
    if shared.empty:
        return np.nan, np.full(len(outcomes), np.nan)
    return shared.index[-1], shared.iloc[-1].reindex(range(len(outcomes))).to_numpy(float)


def _row(outcome: Outcome, base: Outcome, settings: Settings) -> dict[str, Any]:
    scenario, run = outcome.scenario, outcome.run
    row = described(scenario) | {
        "converged": None if run.status == Status.PREDICTED else run.status in _CONVERGED,
        "status": str(run.status),
        "reason": run.reason or None,
        "predicted": False,
        "aic_change": outcome.aic_change(base),
        **dict.fromkeys(
            ("objective", "parameter_count", "beta", "predicted_biomass_change"), np.nan
        ),
        **dict.fromkeys(("no_aic_reason", "misfit_gone", "misfit_left", "improved", "reliable")),
    }
    if not outcome.is_result:
        return row
    row |= {name: run.fact(name) for name in ("objective", "parameter_count")}
    row["beta"] = _estimated_power(run, scenario.series)
    row["no_aic_reason"] = None if outcome is base else outcome.why_no_aic(base)
    if (
        scenario.kind == Kind.REMEDY
        and (left := _misfit(run, scenario.series, settings)) is not None
    ):
        row |= {"misfit_gone": not left, "misfit_left": ", ".join(left) or None}
        row["improved"] = not left and not outcome.aic_change(base) > CLEAR_GAIN
    return row


def _estimated_power(run: Run, series: Sequence[str]) -> float:
    """That of the one index that the run changes, where it estimated just one."""
    rows = run.observations.reindex(columns=["series", "beta", "beta_estimated"])
    powers = rows["beta"][rows["series"].isin(series) & rows["beta_estimated"].eq(True)].unique()
    return float(powers[0]) if len(series) == len(powers) == 1 else np.nan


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
    powers = run.observations.reindex(columns=["series", "beta_estimated"])
    has_power = actions["series"].isin(powers["series"][powers["beta_estimated"].eq(True)])
    called_for = called_for[~(has_power & (called_for == Action.POWER))]
    # One odd year is another matter than the misfit that a new parameter was to remove.
    assert run.applied
    rows = run.applied["observations"]
    if (rows["used"] == rows["new_used"]).all():
        called_for = called_for[called_for != Action.DROP_YEAR]
    return list(called_for[called_for.isin([*STRUCTURAL, Action.LEAVE_OUT])].unique())
