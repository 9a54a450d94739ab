"""Joins hauls, catches and strata into one table of tows, and names whatever does not join."""

from collections.abc import Sequence

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.core.groups import present
from catchq.core.syntax import option
from catchq.core.text import count, listing
from catchq.survey.agency_table import HAUL_KEYS, STRATUM_KEYS, AgencyTable
from catchq.survey.hauls import SURVEY_MARKS, unfit
from catchq.survey.names import folded
from catchq.survey.tows import NUMBER
from catchq.tables.agency_names import first_spelled

_AREA = "stratum_area_km2"


def join_tables(
    hauls: AgencyTable, catch: AgencyTable | None, strata: AgencyTable | None, measure: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Without `catch` or `strata`, the table of hauls holds those columns itself."""
    hauls.require("stratum")
    rows, findings = unfit(hauls.raw.cells, hauls.origin)
    failed = hauls.set_aside(rows)
    tows = hauls.take(*HAUL_KEYS, "survey_definition_id", "design_year", "gear")
    tows = tows.assign(year=hauls.years(), swept_km2=hauls.swept_km2())
    for name in SURVEY_MARKS:
        if name not in tows and (header := first_spelled(hauls.headers, name)):
            tows[name] = hauls.raw.cells[header]
    tows[_AREA] = _areas(tows, strata, findings) if strata else hauls.area_km2()
    tows = tows.drop(columns="design_year", errors="ignore")
    caught, counted = (catch or hauls).catches(measure)
    if catch or "species" in caught:
        hauls.require("tow_id")
    named = _key(tows, present(tows, "cruise", "vessel", "station", "tow_id"))
    if catch:
        caught["haul"] = _hauls_of(catch, hauls, tows, failed, findings)
        caught = caught.dropna(subset="haul").astype({"haul": "int64"})
    else:
        same = _key(tows, present(tows, *HAUL_KEYS)) if "species" in caught else tows.index
        caught["haul"] = tows.index.to_series().groupby(same).transform("first")
        _refuse_unlike(hauls, tows, caught["haul"])
        tows = tows.loc[caught["haul"].unique()]
    if "tow_id" in tows:
        tows["tow_id"] = named
    caught = _summed(caught, catch or hauls, findings).set_index("haul")
    if "species" not in caught:
        caught = caught.reindex(tows.index, fill_value=0)
    if strata:
        tows = tows[tows[_AREA] > 0]
    table = tows.join(caught).reset_index(drop=True)
    return table.assign(unit=NUMBER) if counted else table, findings


def _key(table: pd.DataFrame, names: Sequence[str], spoken: bool = False) -> pd.Series:
    """Each row's values as one text. A spreadsheet turns 01010 into 1010, so those are alike."""
    key = pd.Series("", table.index, dtype="string")
    for i, name in enumerate(names):
        text = table[name].astype("string").fillna("")
        text = text.str.replace(r"^0*(\d+)(?:\.0+)?$", r"\1", regex=True)
        key = key + (" / " if i else "") + (f"{name} " if spoken else "") + text
    return key


def _hauls_of(
    catch: AgencyTable,
    hauls: AgencyTable,
    tows: pd.DataFrame,
    failed: pd.DataFrame,
    findings: list[Finding],
) -> pd.Series:
    """The line of each catch's haul, matched on every naming column that both tables have."""
    catch.require("tow_id")
    ids = catch.take(*present(tows, *HAUL_KEYS))
    keys = list(ids.columns)
    own, theirs = _key(tows, keys, True), _key(ids, keys, True)
    if (again := own.duplicated()).any():
        remedy = "Remove one, or give both tables the columns that tell hauls apart, such as year."
        raise hauls.raw.refuse(again.idxmax(), f"{own[again].iloc[0]} is repeated", remedy)
    line = theirs.map(pd.Series(tows.index, own))
    if (lost := line.isna()).all():
        raise InputError(
            f"{catch.origin}: no catch belongs to a haul of {hauls.origin}. The first catch has "
            f"{theirs.iloc[0]}, and the first haul {own.iloc[0]}. Name the hauls alike."
        )
    known = present(failed, *keys)  # a year may have been taken from a date
    lost &= ~_key(ids, known).isin(_key(failed, known))
    if lost.any():
        message = (
            f"Left out {count(lost.sum(), 'catch', 'catches')} with no haul: "
            f"{listing(theirs[lost].unique(), 5)}."
        )
        advice = "That is right if you removed those hauls. If not, biomass may be too low."
        findings.append(Finding("warning", "catch_without_haul", catch.origin, message, advice))
    if (empty := ~own.isin(theirs.unique())).any():
        message = (
            f"Counted {count(empty.sum(), 'haul')} with no catch as 0: {listing(own[empty], 3)}."
        )
        findings.append(Finding("note", "haul_without_catch", hauls.origin, message))
        years = present(tows, "survey", "year")
        whole = empty.groupby(_key(tows, years)).all()
        if whole.any():
            raise InputError(
                f"{catch.origin}: no haul has any catch in {listing(whole.index[whole])}, so "
                "biomass would be 0. Add those catches, or remove those hauls. If nothing was "
                "caught, give one of the hauls a catch of 0."
            )
    return line


def _areas(tows: pd.DataFrame, strata: AgencyTable, findings: list[Finding]) -> pd.Series:
    strata.require("stratum")
    if header := first_spelled(strata.headers, "area_type"):  # the AFSC lists regions too
        is_stratum = folded(strata.raw.cells[header]).isin(["stratum"])
        strata.set_aside(~is_stratum & bool(is_stratum.any()))
    ids = strata.take(*present(tows, *STRATUM_KEYS))
    keys, area = list(ids.columns), strata.area_km2()
    own, theirs = (_key(table[keys].apply(folded), keys) for table in (tows, ids))
    own_names, their_names = _key(tows, keys, True), _key(ids, keys, True)
    idle = their_names[~theirs.isin(own.unique())].unique()
    others = strata.take(*(name for name in STRATUM_KEYS if name not in keys))
    apart = [name for name in others.columns if others[name].groupby(theirs).nunique().max() > 1]
    if apart == ["design_year"]:
        designs = pd.DataFrame({"key": theirs, "design": others["design_year"]})
        chosen = _designs(tows["year"], own, designs, strata.origin, findings)
        own += " / " + chosen.astype("string")
        theirs += " / " + designs["design"].astype("string")
    if (differs := area.groupby(theirs).transform("nunique") > 1).any():
        remedy = "Keep one design, or give both tables a column survey or year."
        if apart := [strata.found[name] for name in apart if name != "design_year"]:
            remedy = f"Keep the rows of one {listing(apart)}, or give the hauls that column."
        problem = f"{their_names[differs].iloc[0]} has more than one area"
        raise strata.raw.refuse(differs.idxmax(), problem, remedy)
    found = own.map(area.groupby(theirs).first()).astype(float)
    if (lost := found.isna()).any():
        spare = f" No haul is in {listing(idle)}." if len(idle) else ""
        raise InputError(
            f"{strata.origin}: there is no area for {listing(own_names[lost].unique(), 20)}, with "
            f"{count(lost.sum(), 'haul')}.{spare} Add each area, or name the strata alike. To "
            "leave out a stratum, give it an area of 0."
        )
    if (outside := found == 0).all():
        raise InputError(f"{strata.origin}: every haul's stratum has an area of 0. Give the areas.")
    if outside.any():
        message = (
            f"Left out {count(outside.sum(), 'haul')} in strata with an area of 0: "
            f"{listing(own_names[outside].unique(), 20)}."
        )
        advice = "The biomass is for the other strata only."
        findings.append(Finding("warning", "stratum_without_area", strata.origin, message, advice))
    if len(idle):
        message, advice = f"No haul is in {listing(idle)}.", "The biomass does not cover them."
        findings.append(Finding("note", "stratum_without_haul", strata.origin, message, advice))
    return found


def _designs(
    years: pd.Series, keys: pd.Series, designs: pd.DataFrame, origin: str, findings: list[Finding]
) -> pd.Series:
    """For each haul, its stratum's latest design that is not after its year, or else the first."""
    pairs = pd.DataFrame({"key": keys, "year": years, "haul": keys.index}).merge(designs)
    each = pairs.groupby("haul")["design"]
    begun = pairs["design"].where(pairs["design"] <= pairs["year"]).groupby(pairs["haul"]).max()
    chosen = begun.fillna(each.min()).astype("Int64")
    spans = years.groupby(chosen).agg(["min", "max"]).itertuples()
    used = listing(f"{design} for {first:g} to {last:g}" for design, first, last in spans)
    message = f"The strata have several designs. Took the areas of {used}."
    advice = "If the agency uses one design for all years, keep only its rows."
    level: Level = "note" if (chosen == each.max()).all() else "warning"
    findings.append(Finding(level, "design_chosen", origin, message, advice))
    return chosen.reindex(keys.index)


def _summed(caught: pd.DataFrame, source: AgencyTable, findings: list[Finding]) -> pd.DataFrame:
    """One row for each haul and species. Only sexes and size classes are added up."""
    if (again := caught.duplicated(present(caught, "haul", "species", "catch_part"))).any():
        remedy = (
            "Remove it, or add the two up. If they are parts of one catch, name the column that "
            f"tells them apart, as in {option('column', {'catch_part': 'SEX'})}."
        )
        raise source.raw.refuse(again.idxmax(), "this haul's catch is given twice", remedy)
    if "catch_part" not in caught:
        return caught
    whole = caught.groupby(["haul", "species"], dropna=False)["catch"].sum(min_count=1)
    if len(whole) < len(caught):
        message = f"Added up each species' catch over {source.found['catch_part']}."
        if blank := int(caught["catch"].isna().sum()):
            message += f" The catch is empty in {count(blank, 'row')}."
        findings.append(Finding("note", "catches_summed", source.origin, message))
    return whole.reset_index()


def _refuse_unlike(hauls: AgencyTable, tows: pd.DataFrame, haul: pd.Series) -> None:
    for name in ("swept_km2", _AREA):
        values = tows[name].groupby(haul)
        if (varies := values.transform("max") > values.transform("min") * (1 + 1e-6)).any():
            problem = f"{name} varies within one haul"
            raise hauls.raw.refuse(varies.idxmax(), problem, "Give it one value.")
