"""Which analyses the data allow, and what further data the others need."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.cv.check import Checked
from catchq.diagnosis.inputs import Inputs
from catchq.diagnosis.kinds import kinds_for, names_in, with_kinds
from catchq.influence.api import influence_of
from catchq.tables.fit_index import index_of_fit, is_fitted_index
from catchq.tables.fleet_kind import FleetKind, kind_by_season
from catchq.tables.kinds import CATCH, FIT, FLEETS, INDICES


class Step(NamedTuple):
    inputs: dict[str, Any]
    extra: bool = False  # run on data that were given for another question
    kind: dict[str, str] | None = None
    function: Callable[..., Result] | None = None  # in place of the command's own
    optional: bool = False  # an extra whose failure is no error even if it has settings


Done = Mapping[str, Result]
NEEDS = {
    "cv": "A model's fit, or a table of observed and predicted indices, would test the CVs.",
    "extremes": "A survey's biomass of several species by year would find its extreme years.",
    "tune": "Catch at age with tuning fleets would estimate the last year's F.",
    "variance": "A survey index beside an independent VPA would split the survey's variance.",
    "smooth": "An index with no ages, of the kind survey, would give a smoothed index.",
    "beta": "CPUE beside two surveys of the stock would test whether it is proportional.",
    "scenarios": "A model's fit would show what each remedy does to the stock.",
}


def _with_kinds(analysis: str, held: Inputs, named: Result, **inputs: Any) -> Step:
    return Step(inputs, kind=kinds_for(analysis, names_in(named), held))


def _cv(held: Inputs, done: Done) -> Step | None:
    if "fit" in held.data:
        return _with_kinds("cv", held, held.data["fit"], fit=held.model)
    return Step({"fit": held.data["index"]}, True) if "index" in held.data else None


def _influence(held: Inputs, done: Done) -> Step | None:
    checked = done.get("cv")
    if not isinstance(checked, Checked) or checked.recommendation is None:
        return None
    own = held.settings.get("scenarios", {}).get("own")
    return Step({"checked": checked, "own": own}, function=influence_of)


def _biomass(held: Inputs, done: Done) -> Step | None:
    return Step({"tows": held.data["tows"]}) if "tows" in held.data else None


def _extremes(held: Inputs, done: Done) -> Step | None:
    survey = held.data.get("survey", done.get("biomass"))
    if survey is None:
        return None
    inputs = {"survey": survey, "tows": held.data.get("tows")}
    # Only the user knows which fleets fish where the survey does.
    if held.settings.get("extremes", {}).get("cpue_series"):
        inputs["cpue"] = done.get("cv")
    return Step(inputs)


def _tune(held: Inputs, done: Done) -> Step | None:
    catch, fleets = held.data.get("catch"), held.data.get("fleets")
    if catch and fleets:
        return _with_kinds("tune", held, fleets, catch=catch, fleets=fleets)
    read = held.fit[0] if held.fit else None
    if read is None or CATCH.table not in read or FLEETS.table not in read:
        return None
    # A cross-check of the model's own F, from the data inside it: one fit, with no reruns.
    names = [name for name in (CATCH.table, FLEETS.table, "trajectory") if name in read]
    left_out = read.findings[read.findings["code"] == "not_tuned"]
    stock = Result("read", {name: read[name] for name in names}, left_out, read.settings)
    stock._is_checked = True
    kinds = kinds_for("tune", read[FLEETS.table]["fleet"].unique(), held)
    return Step({"catch": stock, "bootstrap": 0, "retro": 0}, True, kinds, optional=True)


def _variance(held: Inputs, done: Done) -> Step | None:
    if "pair" in held.data:
        return Step({"pair": held.data["pair"]})
    if not {"index", "catch"} <= set(held.data) or "tune" not in done:
        return None
    # An index with no ages may be in numbers or in weight, which only the user knows.
    chosen = "vpa_measure" in held.settings.get("variance", {})
    if chosen or "age" in held.data["index"]["index"]:
        return Step({"pair": held.data["index"], "vpa": done["tune"]})
    return None


def _smooth(held: Inputs, done: Done) -> Step | None:
    for kind in ("index", "pair"):
        if kind in held.data:
            return Step({"index": held.data[kind]}, kind == "pair")
    if (rows := _indices(held)) is None:
        return None
    surveys = rows[(rows["kind"] == "survey") & (rows["age"].isna() if "age" in rows else True)]
    return Step({"index": Result("read", {INDICES.table: surveys})}, True) if len(surveys) else None


def _beta(held: Inputs, done: Done) -> Step | None:
    if "indices" in held.data:
        return _with_kinds("beta", held, held.data["indices"], indices=held.data["indices"])
    if "fit" in held.data:
        rows, kinds = _of_known_kind("beta", held)
        if with_kinds(rows, kinds).nunique() == 2:
            fit = Result("read", {FIT.table: rows}, (), held.data["fit"].settings)
            fit._is_checked = True
            return Step({"indices": fit}, True, kinds)
    fleets = held.data.get("fleets")
    if fleets is not None and _has_cpue(fleets[FLEETS.table], held):
        return Step({"indices": fleets}, True, kinds_for("beta", names_in(fleets), held))
    return None


def _has_cpue(fleets: pd.DataFrame, held: Inputs) -> bool:
    """Whether any fleet may be commercial: by the settings, the input, or else its season."""
    fleets = fleets.reindex(columns=["stock", "fleet", "kind", "start", "end"])
    chosen = fleets["fleet"].map(kinds_for("beta", fleets["fleet"].unique(), held))
    kind = np.where(chosen.notna(), chosen, fleets["kind"].to_numpy(object, na_value=""))
    season = (fleets["end"] - fleets["start"]).to_numpy(float, na_value=np.nan)
    fleet = fleets.groupby(["stock", "fleet"], dropna=False).ngroup().to_numpy()
    # With no kind and no season, the analysis itself asks the user.
    guess = np.where(np.isnan(season), FleetKind.CPUE, kind_by_season(fleet, season))
    return bool((np.where(kind == "", guess, kind) == FleetKind.CPUE).any())


def _of_known_kind(analysis: str, held: Inputs) -> tuple[pd.DataFrame, dict[str, str]]:
    """The fit's indices of abundance whose kind is known, and the kinds that were chosen."""
    fit = held.data["fit"][FIT.table]
    fit = fit[is_fitted_index(fit)]
    kinds = kinds_for(analysis, fit["series"].unique(), held)
    return fit[with_kinds(fit, kinds).notna()], kinds


def _indices(held: Inputs) -> pd.DataFrame | None:
    """What smooth can choose from: the indices, or else the fit's, with their sampling CVs."""
    if "indices" in held.data:
        rows = held.data["indices"][INDICES.table]
        return rows.assign(
            kind=with_kinds(rows, kinds_for("smooth", rows["series"].unique(), held))
        )
    if "fit" not in held.data:
        return None
    rows, kinds = _of_known_kind("smooth", held)
    return index_of_fit(rows)[0].assign(kind=with_kinds(rows, kinds)) if len(rows) else None


def _surveys_of(names: list[str], held: Inputs, extremes: Result) -> dict[str, str]:
    """The series that are known to come from a survey that `extremes` judged."""
    tables = [table for table in extremes.tables.values() if "survey" in table]
    surveys = {survey for table in tables for survey in table["survey"].unique()}
    chosen = held.settings.get("survey_of") or {}
    return {name: chosen.get(name, name) for name in names if chosen.get(name, name) in surveys}


def _scenarios(held: Inputs, done: Done) -> Step | None:
    if "fit" not in held.data:
        return None
    names = names_in(held.data["fit"])
    inputs: dict[str, Any] = {"advice": []}
    if "cv" in done:  # with its parameters, a remedy is judged as the base run was
        inputs = {"advice": [done["cv"]], "parameters": done["cv"].settings["parameters"]}
    if "extremes" in done and (match := _surveys_of(names, held, done["extremes"])):
        inputs |= {"advice": [*inputs["advice"], done["extremes"]], "match": match}
    own = held.settings.get("scenarios", {}).get("kind") or {}
    return Step(inputs, kind=kinds_for("cv", names, held) | own)


STEPS: dict[str, Callable[[Inputs, Done], Step | None]] = {
    "cv": _cv,
    "influence": _influence,
    "biomass": _biomass,
    "extremes": _extremes,
    "tune": _tune,
    "variance": _variance,
    "smooth": _smooth,
    "beta": _beta,
    "scenarios": _scenarios,
}
