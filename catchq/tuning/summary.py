"""A tuning in words."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import count, interval, number, paragraph, table_text
from catchq.tuning.estimator import Basis, Status

TITLE = "What is F in the last year?"
METHOD = (
    "A VPA is run back from the last year's F. Each fleet's catchability at each age is "
    "extrapolated to the last year, by a local line for commercial fleets and as a constant for "
    "surveys unless another method is chosen, and F is solved so that the fleets' last-year "
    "catches agree with it. "
    "95% limits come from a parametric bootstrap of the fleets' data that keeps the correlation "
    "between ages and fleets and repeats the whole tuning. They take the total catch, natural "
    "mortality and the oldest-age rule as known."
)
REFERENCES = (
    "Armstrong, D.W. (1985). Catchability analysis. ICES C.M. 1985/Assess:9, Appendix 2.",
    "Cleveland, W.S. (1979). Robust locally weighted regression and smoothing scatterplots. "
    "Journal of the American Statistical Association 74: 829-836.",
)
_IN_FULL = 2  # stocks; more than this are shown as a table
_BASIS = {
    Basis.RECENT_SELECTION: "recent selection",
    Basis.MEAN_NUMBERS: "mean numbers",
    Basis.OLDEST_AGE: "oldest-age rule",
}
Row = dict[Hashable, Any]  # one row of a table, by column


def summarise(result: Result) -> str:
    stocks = _stocks(result)
    if len(stocks) > _IN_FULL:
        said = [(row["stock"], _headline(row)) for row in stocks]
        return table_text(pd.DataFrame(said, columns=["stock", "result"]))
    return "\n\n".join(part for row in stocks for part in _in_full(result, row))


def verdicts(result: Result) -> pd.DataFrame:
    said = [
        (row.get("stock", "stock"), _headline(row), _detail(row, result)) for row in _stocks(result)
    ]
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def _stocks(result: Result) -> list[Row]:
    """Each stock's row, with its last year's summary and its rho."""
    rows = {row.get("stock"): row for row in result["stocks"].to_dict("records")}
    summary = result["summary"]
    last = summary.groupby("stock").tail(1) if "stock" in summary else summary.tail(1)
    for row in last.to_dict("records"):
        rows[row.get("stock")] |= row
    for row in result["mohn"].to_dict("records") if "mohn" in result else []:
        rows[row.get("stock")] |= {f"rho_{row['quantity']}": row["rho"]}
    return list(rows.values())


def _limits(row: Row, name: str, digits: int | None = None) -> str:
    if digits is None:
        digits = 0 if row[name] >= 100 else 2 if row[name] >= 0.1 else 3
    return interval(row[name], row[f"{name}_low"], row[f"{name}_high"], digits)


def _headline(row: Row) -> str:
    if row["status"] != Status.CONVERGED:
        return "no estimate: " + str(row["status"]).replace("_", " ")
    ages = f"{row['mean_f_first_age']}-{row['mean_f_last_age']}"
    return f"mean F at ages {ages} in {row['last_year']} is {_limits(row, 'mean_f')}"


def _detail(row: Row, result: Result) -> str:
    if row["status"] != Status.CONVERGED:
        return str(row["reason"])
    lead = "Recruits"
    if pd.notna(row["ssb"]):
        lead = f"SSB is {_limits(row, 'ssb')} and recruits"
    parts = [f"{lead} are {_limits(row, 'recruits')}, in the input's units."]
    if pd.notna(row.get("rho_mean_f")):
        ssb: str = f" and {number(row['rho_ssb'])} for SSB" if pd.notna(row["rho_ssb"]) else ""
        parts.append(f"Mohn's rho is {number(row['rho_mean_f'])} for mean F{ssb}.")
    plus = row["plus_group_used"]
    pope = ", by Pope's approximation" if result.settings.get("pope") else ""
    parts.append(
        f"The VPA covers {row['first_year']}-{row['last_year']}, with "
        f"{f'a plus group at {plus}' if pd.notna(plus) else 'no plus group'}"
        f"{pope}. "
        f"F at age {row['oldest_age']} is {row['oldest_f']}."
    )
    return " ".join(parts)


def _in_full(result: Result, row: Row) -> list[str]:
    def own(name: str) -> list[Row]:
        table = result.tables.get(name, pd.DataFrame())
        rows: list[Row] = table.to_dict("records")
        return [x for x in rows if x.get("stock") == row.get("stock")]

    headline = _headline(row)
    title = f"{row['stock']}: {headline}" if "stock" in row else headline[0].upper() + headline[1:]
    parts = [f"  {title}\n{paragraph(_detail(row, result), '    ')}"]
    if row["status"] == Status.CONVERGED:
        parts.append(_table([_age(x) for x in own("terminal")]))
        parts += _fleets(own("creep"), own("fleet_estimates"), own("leave_out"), row["combine"])
        parts += _checks(own("methods"), own("sensitivity"))
    return parts


def _table(rows: list[dict[str, str]]) -> str:
    return "\n".join("  " + line for line in table_text(pd.DataFrame(rows)).split("\n"))


def _age(row: Row) -> dict[str, str]:
    source = _BASIS.get(row["basis"], row["basis"])
    return {"age": row["age"], "F": _limits(row, "f", 3), "from": source}


def _fleets(creep: list[Row], estimates: list[Row], left: list[Row], combine: str) -> list[str]:
    ages = len({row["age"] for row in estimates})
    weights: dict[str, float] = {}
    for row in estimates:
        weights[row["fleet"]] = weights.get(row["fleet"], 0) + row["weight"]
    without = {row["fleet"]: _mean_f(row) for row in left}
    rows = [
        {
            "fleet": row["fleet"],
            "kind": row["kind"],
            "method": row["method"],
            "weight": f"{weights[row['fleet']] / ages:.0%}",
            "creep, % a year": _limits(row, "creep", 1),
        }
        | ({"F without it": without[row["fleet"]]} if without else {})
        for row in creep
        if row["used"]
    ]
    lead = f"    {count(len(rows), 'fleet')}, weighted by {combine}:"
    return [f"{lead}\n{_table(rows)}"] if rows else []


def _mean_f(row: Row) -> str:
    converged = row["status"] == Status.CONVERGED
    return number(row["mean_f"]) if converged else str(row["status"]).replace("_", " ")


def _checks(methods: list[Row], sensitivity: list[Row]) -> list[str]:
    rows = [
        {
            "method": row["method"],
            "mean F": _mean_f(row),
            "rho": number(row["rho_mean_f"]),
            "mean absolute error": number(row["mean_abs_error"]),
            "peels": row["peels"],
        }
        for row in methods
    ]
    parts = [f"    The methods, by their retrospective error:\n{_table(rows)}"] if rows else []
    if sensitivity:
        low, high = sensitivity[0], sensitivity[-1]
        text = (
            f"With F at the oldest age multiplied by {low['multiplier']:g} and by "
            f"{high['multiplier']:g}, mean F is {_mean_f(low)} and {_mean_f(high)}."
        )
        parts.append(paragraph(text, "    "))
    return parts
