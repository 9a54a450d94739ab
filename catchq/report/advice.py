"""The report's tables on the run to adopt: the runs, the limits, and what the stock rests on."""

import pandas as pd

from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.text import amount, percent, probability
from catchq.diagnosis.decisions import advising_part
from catchq.diagnosis.parts import part, part_names
from catchq.influence.summary import explanations_table, indices_table
from catchq.refit.scenarios.components import CAVEAT, components
from catchq.refit.scenarios.lead import (
    QUANTITIES,
    STATUS_MEASURES,
    is_predicted,
    label,
    leading_first,
    overview_table,
    remarks,
    stock_limits,
    table_note,
)
from catchq.report.tables import Table, ranges

_MOST_RUNS = 4  # side by side


def advice_tables(result: Result) -> list[Table]:
    if (advising := advising_part(result)) is None:
        return []
    tables = [_stock(advising), _runs(advising)] if len(advising["scenarios"]) > 1 else []
    if "stock" in advising:
        tables += [_limits(advising), _explanations(advising)]
    if "influence" in part_names(result):
        tables.append(_reliance(part(result, "influence")))
    if "fits" in advising:
        tables += [_likelihood(advising), _catchability(advising)]
    return [
        table._replace(cells=table.cells.rename(columns=_heading) if table.wraps else table.cells)
        for table in tables
        if len(table.cells)
    ]


def _heading(name: str) -> str:
    return name[:1].upper() + name[1:]


def _stock(result: Result) -> Table:
    runs = leading_first(result)
    rows = list(row_views(runs))
    cells = pd.DataFrame({"Run": [_name(row) for row in rows]}, runs.index)
    for name in (name for name in QUANTITIES if runs[f"{name}_change"].notna().any()):
        cells[_heading(label(result, name))] = [_size(row, name) for row in rows]
        if name == "biomass" and runs["biomass_low"].notna().any():
            ends = runs[["biomass_low", "biomass_high"]].to_numpy(float)
            cells["Its limits"] = [
                "-" if pd.isna(a) else f"{amount(a)} to {amount(b)}" for a, b in ends
            ]
    rest = overview_table(result).filter([*STATUS_MEASURES.values(), "AIC"])
    cells = pd.concat([cells, rest.rename(columns=_heading).loc[runs.index]], axis=1)
    note = f"{table_note(result)} AIC is the change from the base run, where it can be compared."
    return Table(f"{result.analysis}_scenarios", "The stock in each run", note, cells)


def _name(run: Row) -> str:
    said = ["recommended"] * run["recommended"] + ["predicted"] * is_predicted(run)
    return str(run["scenario"]) + (f" ({', '.join(said)})" if said else "")


def _size(run: Row, name: str) -> str:
    change = percent(run[f"{name}_change"], 0)
    if run["kind"] == "base":
        return amount(run[name])
    return change if pd.isna(run[name]) else f"{amount(run[name])} ({change})"


def _runs(result: Result) -> Table:
    runs = leading_first(result)
    cells = pd.DataFrame(
        {
            "run": runs["scenario"],
            "what it changes": runs["description"],
            "probability": ["-" if pd.isna(p) else probability(p) for p in runs["probability"]],
            "outcome": [remarks(row).lower() or "fitted" for row in row_views(runs)],
        }
    )
    note = (
        "A predicted run was not fitted. A rough prediction is for a change too large for the base "
        "run's Hessian to follow closely."
    )
    note *= any(map(is_predicted, row_views(runs)))
    return Table(f"{result.analysis}_changes", "What each run is", note, cells, wraps=True)


def _limits(result: Result) -> Table:
    base = next(iter(row_views(result["scenarios"])))
    rows = []
    for row in row_views(result["stock"]):
        name, (wide, own) = label(result, row["quantity"]), stock_limits(row, base)
        year: str = f" in {row['year']:g}" if pd.notna(row["year"]) else ""
        rows.append((_heading(name + year), amount(base[row["quantity"]]), own, wide))
    columns = ["Quantity", "Base run", "Its own limits", "Allowing for catchability"]
    note = (
        "The model's own limits take every index's catchability and errors to be as assumed. The "
        "last column is predicted, and averages over all the explanations by their probabilities."
    )
    title = "Limits that allow for catchability"
    return Table(f"{result.analysis}_stock", title, note, pd.DataFrame(rows, columns=columns))


def _explanations(result: Result) -> Table:
    note = (
        "These are the explanations with a probability of 0.05 or more, with their predicted "
        "effects, which include those of any other faults that are then likely. "
        "Several can hold at once, so the probabilities can add to more than 1. Each counts every "
        "way in which it could hold, so it can be likelier than the one run that carries it out."
    )
    cells = explanations_table(result)
    return Table(f"{result.analysis}_explanations", "What could explain the fit", note, cells, True)


def _reliance(influence: Result) -> Table:
    note = (
        "Freedom is how many of the model's parameters the index determines. The unseen drift is "
        "its blind spot: a yearly change in its catchability that would be missed one time in "
        "five. The stock rests on the indices where that has a large effect. All are predictions."
    )
    return Table(
        "influence_indices", "What the stock rests on", note, indices_table(influence), True
    )


def _likelihood(result: Result) -> Table:
    changes = components(result, _MOST_RUNS)
    if len(changes):
        changes.loc["total"] = changes.sum()
    cells = changes.map(lambda change: f"{round(change, 1) + 0:+.1f}")
    note = (
        "Each is the change from the base run in the negative log likelihood, so a negative number "
        f"is a better fit. {CAVEAT}"
    )
    cells = cells.rename_axis(index=None, columns=None).reset_index(
        names="Data", allow_duplicates=True
    )
    return Table("scenarios_likelihood", "Which data gain and lose", note, cells)


def _catchability(result: Result) -> Table:
    fits = dict(list(result["fits"].groupby("scenario")))
    runs = [name for name in leading_first(result)["scenario"] if name in fits][:_MOST_RUNS]
    cells = pd.DataFrame({name: ranges(fits[name], "q") for name in runs if len(runs) > 1})
    cells = cells.fillna("-").reset_index(names="Index", allow_duplicates=True)
    note = "A q that changes over time is given as its range."
    return Table("scenarios_fits", "The fitted q in each run", note, cells)
