"""The report's tables of evidence, as text that is already rounded."""

from typing import NamedTuple

import pandas as pd

from catchq.core.result import Result
from catchq.core.text import interval, labels, number, p_text
from catchq.cv.prepare import KEYS
from catchq.cv.scale import scale_name

_MOST_SPECIES = 10  # of one flag


class Table(NamedTuple):
    source: str  # the saved table that has every row
    title: str
    note: str
    cells: pd.DataFrame


def evidence_tables(result: Result) -> list[Table]:
    builders = {
        "cv_observations": _fit_of_indices,
        "extremes_drivers": _species,
        "tune_terminal": _f_at_age,
        "tune_methods": _methods,
    }
    return [build(result) for name, build in builders.items() if len(result.tables.get(name, ()))]


def _fit_of_indices(result: Result) -> Table:
    series = result["cv_series"]
    names = labels(series, KEYS)
    q = _catchability(result["cv_observations"])
    cells = pd.DataFrame(
        {
            "Index": names,
            "n": series["n"],
            "q": [q.get(name, "-") for name in names],
            "Scale": series["error"].map(scale_name),
            "Input error": series["sampling_cv"].map(number),
            "Added error": series["already_added_cv"].map(number),
            "Total error": series["assumed_cv"].map(number),
            "RMSE": series["rmse"].map(number),
            "SDNR": series["sdnr"].map(number),
            "Runs test P": series["runs_p"].map(p_text),
        }
    )
    note = (
        "The errors are those that the model used, on average. A q that varies is given as its "
        "range, and a dash is a value that is not known. RMSE is the root mean squared residual. "
        "SDNR is the SD of the standardised residuals, and is near 1 if the errors are right. "
        "A small P means that the residuals run in blocks."
    )
    if series["pattern_residuals"].eq("one-step-ahead").any():
        note += " SDNR and the runs test use one-step-ahead residuals where the fit has them."
    if "scenarios_hindcast" in result:
        base = result["scenarios_hindcast"].query("scenario == 'base'")
        cells["MASE"] = series["series"].map(base.set_index("series")["mase"]).map(number)
        note += " MASE is over all of an index's ages, and below 1 beats a random walk."
    else:
        note += " MASE needs a hindcast, which was not run."
    return Table("cv_series", "How each index is fitted", note, cells)


def _catchability(observations: pd.DataFrame) -> dict[str, str]:
    if "q" not in observations:
        return {}
    rows = observations.dropna(subset="q")
    words = {}
    for name, q in rows["q"].groupby(labels(rows, KEYS)):
        low, high = f"{q.min():.3g}", f"{q.max():.3g}"
        words[str(name)] = low if low == high else f"{low} to {high}"
    return words


def _species(result: Result) -> Table:
    flag = ["survey", "year", "event"]
    rows = result["extremes_drivers"].groupby(flag, sort=False).head(_MOST_SPECIES)
    cells = pd.DataFrame(
        {
            "Survey": rows["survey"],
            "Year": rows["year"].map("{:g}".format),
            "Flag": rows["event"],
            "Species": rows["species"],
            "Ratio": rows["ratio"].map(number),
            "Agrees with the flag": rows["agrees"].map({True: "yes", False: "no"}).fillna("-"),
        }
    )
    note = (
        f"Up to {_MOST_SPECIES} species are shown for each flag, strongest first. A ratio of 1 is "
        "no change from the years around it."
    )
    return Table("extremes_drivers", "The species behind each flag", note, cells)


def _f_at_age(result: Result) -> Table:
    rows = result["tune_terminal"]
    cells = pd.DataFrame(
        {"Age": labels(rows), "Year": rows["year"], "F": _limits(rows, "f"), "Basis": rows["basis"]}
    )
    return Table("tune_terminal", "F at age in the last year", "", cells)


def _methods(result: Result) -> Table:
    rows = result["tune_methods"]
    cells = pd.DataFrame(
        {
            "Method": labels(rows, ("stock", "method")),
            "Mean F": [number(f, 3) for f in rows["mean_f"]],
            "SSB": [number(ssb, 0 if pd.isna(ssb) or ssb >= 100 else 2) for ssb in rows["ssb"]],
            "Mohn's rho for F": rows["rho_mean_f"].map(number),
            "Mohn's rho for SSB": rows["rho_ssb"].map(number),
        }
    )
    return Table("tune_methods", "The last year's F by each method", "", cells)


def _limits(rows: pd.DataFrame, name: str) -> list[str]:
    limits = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [interval(value, low, high, 3) for value, low, high in limits]
