"""Which analyses the data allow, and what further data the others need."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from catchq.core.result import Result
from catchq.diagnosis.holdings import Holdings
from catchq.tables.kinds import FIT, INDICES


class Step(NamedTuple):
    inputs: dict[str, Any]
    extra: bool = False  # run on data that were given for another question


Done = Mapping[str, Result]
NEEDS = {
    "cv": "A model's fit, or a table of observed and predicted indices, would test the CVs.",
    "extremes": "A survey's biomass of several species by year would find its extreme years.",
    "tune": "Catch at age with tuning fleets would estimate the last year's F.",
    "variance": "A survey index beside an independent VPA would split the survey's variance.",
    "smooth": "A survey index with no ages would give a smoothed index.",
    "beta": "CPUE beside two surveys of the stock would test whether it is proportional.",
}


def _cv(held: Holdings, done: Done) -> Step | None:
    if "fit" in held.data:
        return Step({"fit": held.data["fit"]})
    return Step({"fit": held.data["index"]}, True) if "index" in held.data else None


def _biomass(held: Holdings, done: Done) -> Step | None:
    return Step({"tows": held.data["tows"]}) if "tows" in held.data else None


def _extremes(held: Holdings, done: Done) -> Step | None:
    survey = held.data.get("survey", done.get("biomass"))
    if survey is None:
        return None
    inputs = {"survey": survey, "tows": held.data.get("tows")}
    # Only the user knows which fleets fish where the survey does.
    if held.settings.get("extremes", {}).get("cpue_series"):
        inputs["cpue"] = done.get("cv")
    return Step(inputs)


def _tune(held: Holdings, done: Done) -> Step | None:
    catch, fleets = held.data.get("catch"), held.data.get("fleets")
    return Step({"catch": catch, "fleets": fleets}) if catch and fleets else None


def _variance(held: Holdings, done: Done) -> Step | None:
    if "pair" in held.data:
        return Step({"pair": held.data["pair"]})
    if "index" not in held.data or "tune" not in done:
        return None
    # An index with no ages may be in numbers or in weight, which only the user knows.
    chosen = "vpa_measure" in held.settings.get("variance", {})
    if chosen or "age" in held.data["index"]["index"]:
        return Step({"pair": held.data["index"], "vpa": done["tune"]})
    return None


def _smooth(held: Holdings, done: Done) -> Step | None:
    for kind in ("index", "pair"):
        if kind in held.data:
            return Step({"index": held.data[kind]}, kind == "pair")
    if (data := _indices(held, done)) is None:
        return None
    rows = data[INDICES.table]
    surveys = rows[(rows["kind"] == "survey") & (rows["age"].isna() if "age" in rows else True)]
    return Step({"index": Result("read", {INDICES.table: surveys})}, True) if len(surveys) else None


def _beta(held: Holdings, done: Done) -> Step | None:
    if "indices" in held.data:
        return Step({"indices": held.data["indices"]})
    data = _indices(held, done)
    if data is not None and data[INDICES.table]["kind"].nunique() == 2:
        return Step({"indices": data}, True)
    return Step({"indices": held.data["fleets"]}, True) if "fleets" in held.data else None


def _indices(held: Holdings, done: Done) -> Result | None:
    """The indices, or else those that the model fitted, with their sampling CVs."""
    if "indices" in held.data or FIT.table not in done.get("cv", ()):
        return held.data.get("indices")
    rows, series = done["cv"][FIT.table], done["cv"]["series"]
    keys = [key for key in ("stock", "series", "age") if key in rows]
    rows = rows.drop(columns="kind", errors="ignore").merge(series[[*keys, "kind"]])
    if "measures" in rows:
        rows = rows[rows["measures"].fillna("abundance") == "abundance"]
    cv = (
        rows["cv"].mask(rows["error_estimated"].eq(True))
        if "error_estimated" in rows
        else rows["cv"]
    )
    cv = rows["cv_sampling"].fillna(cv) if "cv_sampling" in rows else cv
    year = rows["time"] if rows.duplicated([*keys, "year"]).any() else rows["year"]
    table = rows[[*keys, "kind"]].assign(year=year, index=rows["observed"], cv=cv)
    return Result("read", {INDICES.table: table}) if len(table) else None


STEPS: dict[str, Callable[[Holdings, Done], Step | None]] = {
    "cv": _cv,
    "biomass": _biomass,
    "extremes": _extremes,
    "tune": _tune,
    "variance": _variance,
    "smooth": _smooth,
    "beta": _beta,
}
