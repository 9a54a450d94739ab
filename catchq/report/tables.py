"""The report's tables of evidence, as text that is already rounded."""

from typing import NamedTuple

import pandas as pd

from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.core.text import interval, labels, number, p_text
from catchq.cv.diagnostics import MISFIT_LEVEL
from catchq.cv.prepare import KEYS
from catchq.cv.scale import scale_name
from catchq.diagnosis.parts import part
from catchq.frameworks.registry import framework_of

_MOST_SPECIES = 10  # of one flag
_METHODS = (
    "All but state-space are VPAs, which differ in how they take catchability to the last year: "
    "armstrong by a local line, lewy by one straight line, hybrid by one through log q, and "
    "laurec-shepherd by its mean. vpa is armstrong for commercial fleets and laurec-shepherd for "
    "surveys, and auto is the method that catchq chose."
)


class Table(NamedTuple):
    source: str  # the saved table that has every row
    title: str
    note: str
    cells: pd.DataFrame
    wraps: bool = False  # its cells are sentences


def evidence_tables(result: Result) -> list[Table]:
    builders = {
        "cv_observations": _fit_of_indices,
        "extremes_drivers": _species,
        "tune_terminal": _f_at_age,
        "tune_methods": _methods,
        "tune_creep": _fleets,
        "tune_fleet_estimates": _f_by_fleet,
    }
    return [build(result) for name, build in builders.items() if len(result.tables.get(name, ()))]


def _fit_of_indices(result: Result) -> Table:
    series = result["cv_series"]
    names = labels(series, KEYS)
    q = ranges(result["cv_observations"], "q")
    added, how = series["already_added_cv"], "as squares"
    added = added.where(series["assumed_cv"] > series["sampling_cv"] - 0.005)  # as under a weight
    if framework_of(part(result, "cv")).adds_errors_linearly:
        added, how = series["assumed_cv"] - series["sampling_cv"], "directly, as this model does"
    cells = pd.DataFrame(
        {
            "Index": names,
            "n": series["n"],
            "q": [q.get(name, "-") for name in names],
            "Scale": series["error"].map(scale_name),
            "Input error": series["sampling_cv"].map(_error),
            "Added error": (added.round(2) + 0).map(number),
            "Total error": series["assumed_cv"].map(number),
            "RMSE": series["rmse"].map(number),
            "SDNR": series["sdnr"].map(number),
            "Runs test P": series["runs_p"].map(p_text),
            "ss3diags P": series["runs_p_ss3diags"].map(p_text),
        }
    )
    powers = ranges(result["cv_observations"], "beta")
    if set(powers.values()) - {"1"}:
        cells.insert(3, "Power", [powers.get(name, "-") for name in names])
    note = (
        "The errors are those that the model used, on average, and the added error is added to the "
        f"input error {how}. A q that varies is given as its range, and a dash is a value that is "
        "not known. RMSE is the root mean squared residual, on the log scale unless the errors are "
        "normal. SDNR is the SD of the standardised residuals, and is near 1 if the errors are "
        f"right. The runs test fails, as the residuals run in blocks, if P is below {MISFIT_LEVEL}."
    )
    note += " ss3diags P is that package's runs test, which fails short series too often."
    if series["pattern_residuals"].eq("one-step-ahead").any():
        note += " SDNR and the runs test use one-step-ahead residuals where the fit has them."
    if result["cv_findings"]["code"].eq("misfit_not_checked").any():
        note += " A state-space model's SDNR needs one-step-ahead residuals, which this fit lacks."
    note += " MASE is the mean absolute scaled error of predictions of an index's last years"
    if "scenarios_hindcast" in result:
        base = result["scenarios_hindcast"].query("scenario == 'base'")
        cells["MASE"] = series["series"].map(base.set_index("series")["mase"]).map(number)
        note += ", over all its ages. Below 1, the model predicts better than the last value does."
    else:
        cells["MASE"] = "-"
        note += f". It needs {option('refit')}, and hindcast = 5 in the settings of scenarios."
    return Table("cv_series", "How each index is fitted", note, cells)


def _error(value: float) -> str:
    return number(value, 3 if 0 < value < 0.01 else 2)


def ranges(observations: pd.DataFrame, column: str) -> dict[str, str]:
    """By series, its one value or its least and greatest."""
    if column not in observations:
        return {}
    rows = observations.dropna(subset=column)
    words = {}
    for name, values in rows[column].groupby(labels(rows, KEYS), sort=False):
        low, high = f"{values.min():.3g}", f"{values.max():.3g}"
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
    return Table("tune_methods", "The last year's F by each method", _METHODS, cells)


def _fleets(result: Result) -> Table:
    rows = result["tune_creep"]
    names = labels(rows)
    cells = pd.DataFrame(
        {
            "Fleet": names,
            "Kind": rows["kind"],
            "Catchability": rows["method"],
            "Creep, % a year": _limits(rows, "creep", 1),
        }
    ).fillna("-")
    for column, heading in (("constant", "q constant"), ("drift", "q drifting")):
        if f"mean_f_{column}" in rows and rows[f"mean_f_{column}"].notna().any():
            cells[f"Mean F with its {heading}"] = [number(f, 3) for f in rows[f"mean_f_{column}"]]
    if len(left := result.tables.get("tune_leave_out", pd.DataFrame())):
        without = dict(zip(labels(left), left["mean_f"], strict=True))
        cells["Mean F without it"] = [number(without.get(name), 3) for name in names]
    return Table("tune_creep", "What each fleet does to the last year's F", "", cells)


def _f_by_fleet(result: Result) -> Table:
    rows = result["tune_fleet_estimates"]
    rows = rows.assign(Age=labels(rows, ("stock", "age")), text=[number(f, 3) for f in rows["f"]])
    wide = rows.pivot_table("text", "Age", "fleet", "first", sort=False).fillna("-")
    cells = wide.rename_axis(index=None).reset_index(names="Age", allow_duplicates=True)
    note = "Each is the last year's F at that age by one fleet's index and catchability."
    return Table("tune_fleet_estimates", "Fleet estimates of F at age", note, cells)


def _limits(rows: pd.DataFrame, name: str, digits: int = 3) -> list[str]:
    limits = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [interval(value, low, high, digits) for value, low, high in limits]
