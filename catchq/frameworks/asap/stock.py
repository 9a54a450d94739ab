"""The data inside an ASAP fit, as the tables catch and fleets that tuning takes.

The model fits totals and proportions at age, so numbers at age are worked out from those.
"""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.frameworks.added_error import Floats
from catchq.frameworks.asap.rdat import Rdat
from catchq.tables.check import check_table
from catchq.tables.kinds import CATCH, FLEETS
from catchq.tables.schema import Raw

_NUMBERS = 2  # the code for an index's units; 1 is biomass


def stock_data(rdat: Rdat, rows: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    fleets, findings = [], []
    for index, name in enumerate(rdat.series):
        own = rows[rows["series"] == name]
        at_age = _index_at_age(rdat, index, own)
        if at_age.empty:
            message = "Tuning leaves this out. It takes fitted indices in numbers at age."
            findings.append(Finding("note", "not_tuned", name, message))
            continue
        if lacking := len(own) - at_age["year"].nunique():
            message = f"Tuning leaves out the years that have no age composition ({lacking})."
            findings.append(Finding("note", "not_tuned", name, message))
        fleets.append(at_age)
    catch = _catch(rdat)
    if rdat.number("options$isfecund") == 1:
        fecundity = catch["maturity"]
        catch = catch.assign(stock_weight=fecundity, maturity=np.sign(fecundity))
        message = (
            "Its SSB is numbers times fecundity, with no weight, so stock_weight is fecundity."
        )
        findings.append(Finding("note", "fecundity_as_weight", "catch", message))
    tables = {"catch": check_table(Raw(catch, rdat.origin, "row", trusted=True), CATCH)[0]}
    if fleets:
        raw = Raw(pd.concat(fleets, ignore_index=True), rdat.origin, "row", trusted=True)
        tables["fleets"] = check_table(raw, FLEETS)[0]
    return tables, findings


def _catch(rdat: Rdat) -> pd.DataFrame:
    """Landings and dead discards, summed over the fleets."""
    parts = [
        _removed(rdat, kind, fleet)
        for kind in ("catch", "discard")
        for fleet in range(rdat.fleet_count)
    ]
    spawning = rdat.number("options$frac.yr.spawn")
    return pd.DataFrame(
        {
            "year": np.repeat(rdat.years, rdat.age_count),
            "age": np.tile(np.arange(1, rdat.age_count + 1), rdat.year_count),
            "catch": np.sum(parts, axis=0).ravel(),
            "m": rdat.by_age("M.age").ravel(),
            "stock_weight": rdat.by_age("WAA.mats$WAA.ssb").ravel(),
            "catch_weight": rdat.by_age("WAA.mats$WAA.catch.all").ravel(),
            "maturity": rdat.by_age("maturity").ravel(),
            "f_before_spawning": spawning,
            "m_before_spawning": spawning,
        }
    )


def _removed(rdat: Rdat, kind: str, fleet: int) -> Floats:
    """Numbers by year and age, which are missing where a catch has no age composition."""
    total = rdat.numbers(f"{kind}.obs", rdat.fleet_count, rdat.year_count)[fleet, :, None]
    shares = rdat.by_age(f"catch.comp.mats${kind}.fleet{fleet + 1}.ob")
    weights = rdat.by_age(f"WAA.mats$WAA.{kind}.fleet{fleet + 1}")
    mean_weight = (shares * weights).sum(axis=1, keepdims=True)
    known = (mean_weight > 0) & (shares >= 0).all(axis=1, keepdims=True)
    return np.where(total > 0, shares * total / np.where(known, mean_weight, np.nan), 0.0)


def _index_at_age(rdat: Rdat, index: int, rows: pd.DataFrame) -> pd.DataFrame:
    def setting(name: str) -> int:
        return int(rdat.by_index(f"control.parms$index.{name}")[index])

    name, young, old = rdat.series[index], setting("sel.start.age"), setting("sel.end.age")
    if not 1 <= young <= old <= rdat.age_count:
        raise rdat.refusal(f"{name} has the ages {young} to {old}, which the model lacks")
    if setting("units.aggregate") != _NUMBERS or not rows["used"].all():
        return pd.DataFrame()
    if young == old:
        shares = np.ones((len(rows), 1))
    elif setting("age.comp.flag") == 1 and setting("units.proportions") == _NUMBERS:
        table = rdat.by_age(f"index.comp.mats${name}.ob")
        shares = table[rows["year"].to_numpy() - rdat.years[0], young - 1 : old]
    else:
        return pd.DataFrame()
    aged = (shares >= 0).all(axis=1) & shares.any(axis=1)
    start, end = rdat.timing(index)
    return pd.DataFrame(
        {
            "fleet": name,
            "year": np.repeat(rows["year"].to_numpy()[aged], old - young + 1),
            "age": np.tile(np.arange(young, old + 1), aged.sum()),
            "catch": (shares * rows[["observed"]].to_numpy())[aged].ravel(),
            "effort": 1.0,
            "start": start,
            "end": end,
            "kind": "survey",
        }
    )
