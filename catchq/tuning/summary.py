"""A tuning in words."""

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import amount, count, estimate_text, number, paragraph, table_text
from catchq.core.verdicts import Answer, verdict_table
from catchq.tuning.estimator import Basis, Status
from catchq.tuning.given_fit import last_years
from catchq.tuning.settings import STATE_SPACE

TITLE = "What is F in the last year?"
METHOD = (
    "The state-space model follows every cohort through the catch and all indices, with errors in "
    "each, year effects in surveys and drift in commercial fleets. Its 95% limits allow for the "
    "SDs being estimates, and take natural mortality as right on average. "
    "A VPA is run back from the last year's F. "
    "Each fleet's catchability at each age is "
    "extrapolated to the last year, by a local line for commercial fleets and as a constant for "
    "surveys unless another method is chosen, and F is solved so that the fleets' last-year "
    "catches agree with it. "
    "Its limits come from a parametric bootstrap of the fleets' data that keeps the correlation "
    "between ages and fleets and repeats the whole tuning. They take the total catch, natural "
    "mortality and the oldest-age rule as known."
)
REFERENCES = (
    "Armstrong, D.W. (1985). Catchability analysis. ICES C.M. 1985/Assess:9, Appendix 2.",
    "Cleveland, W.S. (1979). Robust locally weighted regression and smoothing scatterplots. "
    "Journal of the American Statistical Association 74: 829-836.",
    "Gudmundsson, G. (1994). Time series analysis of catch-at-age observations. Applied Statistics "
    "43: 117-126.",
    "Nielsen, A. and Berg, C.W. (2014). Estimation of time-varying selectivity in stock "
    "assessments using state-space models. Fisheries Research 158: 96-101.",
)
_IN_FULL = 2  # stocks; more than this are shown as a table
_BASIS = {
    Basis.RECENT_SELECTION: "recent selection",
    Basis.MEAN_NUMBERS: "mean numbers",
    Basis.OLDEST_AGE: "oldest-age rule",
}
_CAVEATS = {
    "retrospective_pattern": "past estimates were revised by more than that",
    "differs_from_fit": "the fit that you gave disagrees",
    "fleet_decides": "one fleet decides it",
    "catchability_drift": "a fleet's catchability may drift",
    "oldest_age_matters": "it rests on F at the oldest age",
    "spawners_unseen": "no index sees much of the SSB",
    "catch_fits_poorly": "the catch is fitted poorly",
    "fleet_stopped": "no index reaches the last year",
    "weakly_identified": "the last year's data fix it weakly",
}


def summarise(result: Result) -> str:
    stocks = _stocks(result)
    if len(stocks) > _IN_FULL:
        said = [(row["stock"], _headline(row)) for row in stocks]
        return table_text(pd.DataFrame(said, columns=["stock", "result"]))
    return "\n\n".join(part for row in stocks for part in _in_full(result, row))


def verdicts(result: Result) -> pd.DataFrame:
    said = []
    for row in _stocks(result):
        name, answered = row.get("stock", "stock"), row["status"] == Status.CONVERGED
        said.append(Answer(name, _headline(row), _detail(row, result), row, answered))
    return verdict_table(said)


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


def _amount(row: Row, name: str) -> str:
    return amount(row[name], row[f"{name}_low"], row[f"{name}_high"])


def _limits(row: Row, name: str, digits: int | None = None) -> str:
    if digits is None:
        digits = 2 if row[name] >= 0.1 else 3
    return estimate_text(row, name, digits)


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
        lead = f"SSB is {_amount(row, 'ssb')} and recruits"
    parts = [f"{lead} are {_amount(row, 'recruits')}, in the input's units."]
    if pd.notna(row.get("rho_mean_f")):
        ssb: str = f" and {number(row['rho_ssb'])} for SSB" if pd.notna(row["rho_ssb"]) else ""
        parts.append(f"Mohn's rho is {number(row['rho_mean_f'])} for mean F{ssb}.")
    parts.append(_trust(row, result))
    plus, name = row["plus_group_used"], "state-space model" if _follows_cohorts(row) else "VPA"
    pope = ", by Pope's approximation" if result.settings.get("pope") else ""
    parts.append(
        f"The {name} covers {row['first_year']}-{row['last_year']}, with "
        f"{f'a plus group at {plus}' if pd.notna(plus) else 'no plus group'}"
        f"{pope}. "
        f"F at age {row['oldest_age']} is {row['oldest_f']}."
    )
    return " ".join(parts)


def _follows_cohorts(row: Row) -> bool:
    return bool(row["method_used"] == STATE_SPACE)


def _trust(row: Row, result: Result) -> str:
    found = result.findings[result.findings["level"] == "warning"]
    codes = set(found["code"][found["group"] == row.get("stock", "")])
    if caveats := [words for code, words in _CAVEATS.items() if code in codes]:
        return f"Trust it less than its limits say, because {', and '.join(caveats)}."
    if "mohn" in result and "leave_out" in result and pd.notna(row["mean_f_low"]):
        return "Its peels, and leaving out each fleet, keep F within or near its limits."
    return "Not all the checks on it were made."


def _in_full(result: Result, row: Row) -> list[str]:
    def own(name: str) -> list[Row]:
        table = result.tables.get(name, pd.DataFrame())
        return [x for x in table.to_dict("records") if x.get("stock") == row.get("stock")]

    headline = _headline(row)
    title = f"{row['stock']}: {headline}" if "stock" in row else headline[0].upper() + headline[1:]
    parts = [f"  {title}\n{paragraph(_detail(row, result), '    ')}"]
    if row["status"] == Status.CONVERGED:
        parts += _beside_fit(result)
        parts.append(_table([_age(x, not _follows_cohorts(row)) for x in own("terminal")]))
        if _follows_cohorts(row):
            parts += _drifts(own("creep"), own("added_cv"), own("leave_out"))
            parts += _hindcast(own("hindcast"))
        else:
            parts += _fleets(own("creep"), own("fleet_estimates"), own("leave_out"), row["combine"])
        parts += _checks(own("methods"), own("sensitivity"))
    return parts


def _beside_fit(result: Result) -> list[str]:
    if not (both := last_years(result.tables)):
        return []
    rows = [
        {"model": name, "mean F": _limits(row, "mean_f"), "SSB": _amount(row, "ssb")}
        for name, row in zip(("this tuning", "your fit"), both, strict=True)
    ]
    lead = f"    Beside the fit in {both[0]['year']}, whose mean F is over its own ages:"
    return [f"{lead}\n{_table(rows)}"]


def _table(rows: list[dict[str, str]]) -> str:
    return "\n".join("  " + line for line in table_text(pd.DataFrame(rows)).split("\n"))


def _age(row: Row, by_rules: bool) -> dict[str, str]:
    source = {"from": _BASIS.get(row["basis"], row["basis"])} if by_rules else {}
    return {"age": row["age"], "F": _limits(row, "f", 3), **source}


def _drifts(creep: list[Row], added: list[Row], left: list[Row]) -> list[str]:
    effects = {row["fleet"]: number(row["added_cv"]) for row in added}
    without = {row["fleet"]: _mean_f(row) for row in left}
    rows = [
        {
            "fleet": row["fleet"],
            "q": row["method"],
            "added CV": effects.get(row["fleet"], "-"),
            "creep, % a year": _limits(row, "creep", 1),
            "F the other way": number(
                row["mean_f_constant" if row["method"] == "drift" else "mean_f_drift"]
            ),
            "F without it": without.get(row["fleet"], "-"),
        }
        for row in creep
    ]
    lead = "    Each fleet's q is constant or drifts. The table has mean F the other way too:"
    return [f"{lead}\n{_table(rows)}"]


def _hindcast(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    table = pd.DataFrame(rows)
    rmse = np.sqrt((np.log(table["observed"] / table["predicted"]) ** 2).mean())
    inside = table["observed"].between(table["low"], table["high"]).mean()
    text = (
        f"It predicts {count(len(rows), 'hidden value')} with a log RMSE of {rmse:.2f}, and "
        f"{inside:.0%} lie within their 95% limits."
    )
    return [paragraph(text, "    ")]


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
        if row["method"] != "auto" or all(other["method"] != STATE_SPACE for other in methods)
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
