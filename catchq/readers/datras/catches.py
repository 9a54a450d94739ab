"""Each haul's number per hour of each species."""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.text import count, listing
from catchq.readers.datras.hauls import about_hauls
from catchq.readers.datras.records import CATEGORY, HAUL

# SpecVal: valid; a total only; a total and a weight only; and valid but for the weight.
_COUNTED = [1, 4, 7, 10]


def with_hauls(catches: pd.DataFrame, copies: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Join each record to its haul, as its own file describes it if it does."""
    about = ["haul", "survey", "tow_id", "DataType", "HaulDur", "times"]
    copies = copies.assign(times=copies.groupby(["block", *HAUL])["haul"].transform("size"))
    keys = pd.concat([copies[HAUL], catches[HAUL]]).groupby(HAUL, sort=False).ngroup().to_numpy()
    key = pd.Series(keys[len(copies) :], catches.index)
    listed = copies.assign(key=keys[: len(copies)], row=np.arange(len(copies)))
    own = listed.drop_duplicates(["file", "key"]).set_index(["file", "key"])["row"]
    row = own.reindex(pd.MultiIndex.from_arrays([catches["file"], key])).set_axis(catches.index)
    row = row.fillna(key.map(listed.drop_duplicates("key").set_index("key")["row"]))
    findings = []
    if (lost := row.isna()).any():
        message = (
            f"Left out the catches of {count(key[lost].nunique(), 'haul')} with no HH record, in "
            f"{listing(np.unique(catches.loc[lost, 'Year']))}."
        )
        advice = "Download the HH records of those years too."
        findings.append(Finding("warning", "datras_no_haul", "DATRAS", message, advice))
    found = copies[about].iloc[row[~lost].to_numpy(int)].reset_index(drop=True)
    return catches[~lost].drop(columns=HAUL).reset_index(drop=True).join(found), findings


def per_hour(catches: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Columns haul, species and rate. The rate is NaN for a species caught but not counted."""
    counted = catches["SpecVal"].isin(_COUNTED)
    # Downloads that were stacked under one header repeat a haul's lengths as well as the haul.
    stacked = catches["records"] % (catches["times"] * catches["lengths"]) == 0
    catches = catches.assign(
        measured=catches["measured"].where(counted) / catches["times"].where(stacked, 1),
        TotalNo=catches["TotalNo"].where(counted),
        per_hour=(60 / catches["HaulDur"]).where(catches["DataType"] != "C", 1),
    )
    catch = ["haul", "species", "block"]
    categories = catches.groupby([*catch, *CATEGORY], sort=False)
    # TotalNo is repeated on each of a category's records, and is already raised.
    number = categories["measured"].sum(min_count=1).fillna(categories["TotalNo"].max())
    rates = (number * categories["per_hour"].first()).groupby(catch).sum(min_count=1)
    copies = rates.groupby(["haul", "species"])
    differ = copies.max() > copies.min() * 1.001
    hauls = catches["haul"].isin(differ[differ].index.get_level_values("haul"))
    text, advice = "The copies of {} differ in catch. The first was used.", "Give only the newest."
    findings = about_hauls("warning", "datras_copies_differ", catches[hauls], text, advice)
    text = "In {}, a missing SubFactor was taken as 1."
    advice = "If those catches were subsampled, the numbers are too low."
    unraised = catches[catches["no_factor"] & counted]
    findings += about_hauls("warning", "datras_no_subfactor", unraised, text, advice)
    return copies.first().rename("rate").reset_index(), findings
