"""Which analyses the data allow, and what further data the others need."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchq.core.result import Result
from catchq.diagnosis.holdings import Holdings
from catchq.tables.fit import is_abundance
from catchq.tables.fleet_kind import FleetKind, kind_by_season
from catchq.tables.kinds import FIT, FLEETS, INDICES
from catchq.variance.inputs import index_of_fit


class Step(NamedTuple):
    inputs: dict[str, Any]
    extra: bool = False  # run on data that were given for another question


Done = Mapping[str, Result]
NEEDS = {
    "cv": "A model's fit, or a table of observed and predicted indices, would test the CVs.",
    "extremes": "A survey's biomass of several species by year would find its extreme years.",
    "tune": "Catch at age with tuning fleets would estimate the last year's F.",
    "variance": "A survey index beside an independent VPA would split the survey's variance.",
    "smooth": "An index with no ages, of the kind survey, would give a smoothed index.",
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
    if (data := _indices(held)) is None:
        return None
    rows = data[INDICES.table]
    surveys = rows[(rows["kind"] == "survey") & (rows["age"].isna() if "age" in rows else True)]
    return Step({"index": Result("read", {INDICES.table: surveys})}, True) if len(surveys) else None


def _beta(held: Holdings, done: Done) -> Step | None:
    if "indices" in held.data:
        return Step({"indices": held.data["indices"]})
    data = _indices(held)
    if data is not None and data[INDICES.table]["kind"].nunique() == 2:
        return Step({"indices": data}, True)
    fleets = held.data.get("fleets")
    if fleets is not None and _has_cpue(fleets[FLEETS.table], held):
        return Step({"indices": fleets}, True)
    return None


def _has_cpue(fleets: pd.DataFrame, held: Holdings) -> bool:
    """Whether any fleet may be commercial: by the settings, the input, or else its season."""
    fleets = fleets.reindex(columns=["stock", "fleet", "kind", "start", "end"])
    chosen = fleets["fleet"].map(held.settings.get("beta", {}).get("kind") or {})
    kind = np.where(chosen.notna(), chosen, fleets["kind"].to_numpy(object, na_value=""))
    season = (fleets["end"] - fleets["start"]).to_numpy(float, na_value=np.nan)
    fleet = fleets.groupby(["stock", "fleet"], dropna=False).ngroup().to_numpy()
    # With no kind and no season, the analysis itself asks the user.
    guess = np.where(np.isnan(season), FleetKind.CPUE, kind_by_season(fleet, season))
    return bool((np.where(kind == "", guess, kind) == FleetKind.CPUE).any())


def _indices(held: Holdings) -> Result | None:
    """The indices, or else those of the fit whose kind is known, with their sampling CVs."""
    if "indices" in held.data or "fit" not in held.data:
        return held.data.get("indices")
    fit = held.data["fit"][FIT.table]
    kind = fit["series"].map(held.settings.get("cv", {}).get("kind") or {}).astype(object)
    kind = kind.where(kind.notna(), fit.get("kind"))
    known = kind.notna() & fit["used"] & is_abundance(fit)
    if not known.any():
        return None
    return Result("read", {INDICES.table: index_of_fit(fit[known])[0].assign(kind=kind)})


STEPS: dict[str, Callable[[Holdings, Done], Step | None]] = {
    "cv": _cv,
    "biomass": _biomass,
    "extremes": _extremes,
    "tune": _tune,
    "variance": _variance,
    "smooth": _smooth,
    "beta": _beta,
}
