"""Reads exchange files into one table of tows."""

from collections.abc import Iterable

import pandas as pd

from catchq.core import limits
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.readers.datras import archives, records
from catchq.readers.datras.catches import per_hour, with_hauls
from catchq.readers.datras.codes import identify
from catchq.readers.datras.complete import refuse_missing_catches
from catchq.readers.datras.hauls import about_hauls, identified, name_surveys, usable
from catchq.readers.files import File

PREFIX = "n_"
CODE_TABLE = "species_codes"


def read_exchange(files: Iterable[File], passed_over: Iterable[str] = ()) -> Result:
    """Every species is kept here. The analyses choose among them."""
    others = list(passed_over)
    copies, catches, inputs = _records(files, others)
    findings = name_surveys(copies, catches)
    copies = identified(copies)
    hauls, of_hauls = usable(copies)
    catches, of_join = with_hauls(catches, copies)
    catches = catches[catches["haul"].isin(hauls["haul"])]
    refuse_missing_catches(hauls, catches)
    nameless = catches["SpecCode"].isna() & catches["ValidAphiaID"].isna()
    text = "In {}, left out a catch with no species code."
    caught = catches[nameless & ((catches["measured"] > 0) | (catches["TotalNo"] > 0))]
    findings += about_hauls("warning", "datras_no_species", caught, text, "")
    catches = catches[~nameless]
    if catches.empty:
        raise InputError("The valid DATRAS hauls name no species. Download the HL records again.")
    empty = hauls[~hauls["haul"].isin(catches["haul"])]
    text, advice = "Counted {} with no species as empty.", "Check that no HL records are missing."
    findings += about_hauls("warning", "datras_empty_hauls", empty, text, advice)
    species, codes = identify(catches)
    rates, of_rates = per_hour(catches.assign(species=species))
    findings += of_hauls + of_join + of_rates + _unlinked(codes)
    if others:
        message = f"Passed over {listing(dict.fromkeys(others), 5)}: not DATRAS exchange data."
        findings.append(Finding("note", "datras_other_files", "DATRAS", message))
    return Result("read", {"tows": _wide(hauls, rates), CODE_TABLE: codes}, findings, {}, inputs)


def _records(
    files: Iterable[File], others: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, list[dict[str, str]]]:
    found: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": []}
    inputs, number = [], 0
    for file in files:
        if not archives.recognises(file):
            raise InputError(
                f"{file.path}: this is not a DATRAS exchange file, and only those can be given "
                "several at a time. Leave it out, or give it alone."
            )
        inputs.append(file.record)
        for name, content in archives.texts(file, others):
            number += 1
            for kind, rows in records.blocks(name, content):
                found[kind].append(rows.assign(file=number, block=len(found[kind])))
    for kind, meaning in (("HH", "haul"), ("HL", "length")):
        if not found[kind]:
            raise InputError(
                f"{listing(item['name'] for item in inputs)}: there are no {kind} ({meaning}) "
                "records. Download both HH and HL, and give the files together."
            )
    hauls, catches = (pd.concat(parts, ignore_index=True) for parts in found.values())
    return hauls, catches, inputs


def _unlinked(codes: pd.DataFrame) -> list[Finding]:
    old = codes.loc[codes["aphia_id"].isna(), "species"].unique()
    if not len(old) or not (codes["code_type"] == "W").any():
        return []
    message = (
        f"No WoRMS code is known for the old codes {listing(old, len(old))}. Each may be the same "
        "species as a new code, and then both have false zeros."
    )
    advice = "Download the old years again; new files have ValidAphiaID, which joins the two."
    return [Finding("warning", "datras_unlinked_codes", "DATRAS", message, advice)]


def _wide(hauls: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    species = rates["species"].nunique()
    limits.refuse_above(limits.CELLS, len(hauls) * species, "hauls times species", "DATRAS")
    hauls = hauls.sort_values(["survey", "Year", "StatRec", "tow_id"]).set_index("haul")
    numbers = rates.set_index(["haul", "species"])["rate"].unstack(fill_value=0)
    numbers = numbers.reindex(hauls.index, fill_value=0.0).sort_index(axis=1)
    tows = hauls[["survey"]].assign(
        year=hauls["Year"].astype(int),
        stratum=hauls["StatRec"],
        stratum_area_km2=1.0,
        swept_km2=1.0,
        tow_id=hauls["tow_id"],
        unit="number per hour",
    )
    return tows.join(numbers.add_prefix(PREFIX).rename_axis(columns=None))
