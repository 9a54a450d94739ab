"""Sets a tuning beside the fit whose data it took, and looks for the data that part them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.findings import Finding
from catchq.core.groups import Tables
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import amount, listing, number, records

NAMES = {"mean_f": "mean F", "ssb": "SSB"}
_FROM = {"mean_f": "f", "ssb": "biomass"}
_ENDS = ("", "_low", "_high")


def given_table(trajectory: pd.DataFrame) -> pd.DataFrame:
    names = {f"{_FROM[name]}{end}": f"{name}{end}" for name in ("ssb", "mean_f") for end in _ENDS}
    return trajectory.reindex(columns=["year", *names]).rename(columns=names)


def last_years(tables: Tables) -> tuple[Row, Row] | None:
    """The tuning's last year, and the same year of the fit."""
    if "given_fit" not in tables or tables["summary"].empty:
        return None
    ours, given = next(records(tables["summary"].tail(1))), tables["given_fit"]
    theirs = next(records(given[given["year"] == ours["year"]]), None)
    return (ours, theirs) if theirs else None


def disagreement(tables: Tables, read: Result) -> Iterator[Finding]:
    """They disagree where the tuning lies outside the fit's limits."""
    if not (both := last_years(tables)):
        return
    ours, theirs = both
    ages = tables["stocks"][["mean_f_first_age", "mean_f_last_age"]].iloc[0].tolist()
    same_ages = ages == list(facts_of(read).mean_f_ages or ())
    compared = list(NAMES) if same_ages else ["ssb"]
    limits = {x: _limits(x, theirs, ours) for x in compared if ours[x] > 0 and theirs[x] > 0}

    def outside(run: Row) -> list[str]:
        return [x for x, (low, high) in limits.items() if run[x] < low or run[x] > high]

    if not (apart := outside(ours)):
        return
    values = [f"{NAMES[x]} is {_text(x, ours)} against {_text(x, theirs)}" for x in apart]
    said = [f"It disagrees with the fit in {ours['year']}: {', and '.join(values)}."]
    fitted = set(read["observations"]["series"]) if "observations" in read else set()
    fitted |= set(read.findings["subject"][read.findings["code"] == "not_tuned"])
    unused = sorted(fitted - {"catch", "fleets", *tables["creep"]["fleet"]})
    if unused:
        said.append(f"The fit also uses {listing(unused)}, which this tuning does not.")

    def distance(run: Row) -> float:
        return float(sum(abs(np.log(run[name] / theirs[name])) for name in apart))

    def closing(table: str) -> tuple[Row, str] | None:
        """The run nearest the fit, if it agrees or halves the gap, and its outcome in words."""
        runs = [run for run in records(tables[table]) if distance(run) < np.inf]
        run = min(runs, key=lambda run: (bool(outside(run)), distance(run)), default=ours)
        if outside(run) and distance(run) > distance(ours) / 2:
            return None
        then = " and ".join(f"{NAMES[x]} is {_text(x, run)}" for x in apart)
        return run, f"{then}, which {'closes most of the gap' if outside(run) else 'agrees'}."

    advice = "Compare the two models' errors, their q and their F at the oldest ages."
    if "leave_out" not in tables:
        advice = "With the sensitivity option, each fleet is left out in turn to find the cause."
    else:
        fleet, oldest = closing("leave_out"), closing("sensitivity")
        none = "Leaving out any one of its fleets does not close the gap."
        said.append(f"Without {fleet[0]['fleet']}, {fleet[1]}" if fleet else none)
        if oldest:
            times = f"{oldest[0]['multiplier']:g}"
            said.append(f"With F at the oldest age multiplied by {times}, {oldest[1]}")
    yield Finding("warning", "differs_from_fit", "stock", " ".join(said), advice)


def _limits(name: str, theirs: Row, ours: Row) -> list[float]:
    """A fit that has no limits of its own is given limits as wide as the tuning's."""
    centre: Row = theirs if pd.notna(theirs[f"{name}_low"]) else ours
    return [theirs[name] * centre[f"{name}{end}"] / centre[name] for end in _ENDS[1:]]


def _text(name: str, row: Row) -> str:
    return number(row[name]) if name == "mean_f" else amount(row[name])
