"""Which hauls there are, which survey each belongs to, and which can be used."""

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Level
from catchq.core.text import count, listing
from catchq.readers.datras.records import HAUL, SHOT

UNNAMED = "DATRAS"
_DATA_TYPES = ["C", "R", "S", "P"]


def about_hauls(
    level: Level, code: str, hauls: pd.DataFrame, text: str, advice: str
) -> list[Finding]:
    """One finding for each survey. `text` has {} where the count of hauls goes."""
    findings = []
    for survey, own in hauls.drop_duplicates("haul").groupby("survey"):
        message = f"{text.format(count(len(own), 'haul'))} See {listing(own['tow_id'], 3)}."
        findings.append(Finding(level, code, str(survey), message, advice, str(survey)))
    return findings


def name_surveys(hauls: pd.DataFrame, catches: pd.DataFrame) -> list[Finding]:
    """Old files name no survey. Each joins the only one that has most of its rectangles."""
    findings = []
    named = hauls[hauls["Survey"] != ""]
    for (file, quarter), own in hauls[hauls["Survey"] == ""].groupby(["file", "Quarter"]):
        rectangles = named[named["Quarter"] == quarter].groupby("Survey")["StatRec"]
        alike = [str(name) for name, seen in rectangles if own["StatRec"].isin(seen).mean() > 0.5]
        name = alike[0] if len(alike) == 1 else UNNAMED
        for table in (hauls, catches) if len(named) else ():
            rows = (table["file"] == file) & (table["Quarter"] == quarter) & (table["Survey"] == "")
            table.loc[rows, "Survey"] = name
        if len(named):
            survey = f"{name} Q{quarter:g}"
            how = "whose rectangles they share" if len(alike) == 1 else "apart from the others"
            message = (
                f"The hauls of {listing(own['Year'].unique())} name no survey, and were put in "
                f"{survey}, {how}."
            )
            advice = "If that is wrong, download those years again; new files name the survey."
            findings.append(Finding("warning", "datras_no_survey", survey, message, advice, survey))
    for table in (hauls, catches):
        table["Survey"] = table["Survey"].replace("", UNNAMED)
    return findings


def identified(hauls: pd.DataFrame) -> pd.DataFrame:
    """Adds `survey`, `tow_id`, and `haul`, a number that the copies of one haul share."""
    year, quarter = (hauls[name].astype(int).astype(str) for name in ("Year", "Quarter"))
    hauls = hauls.assign(
        survey=hauls["Survey"] + " Q" + quarter,
        tow_id=(year + ":" + quarter).str.cat(hauls[HAUL[3:]], sep=":"),
        haul=hauls.groupby(HAUL, sort=False).ngroup(),
    )
    # ICES has recoded countries and ships, so a haul in another file is also known by its shot.
    same_shot = hauls.groupby(["survey", "Year", *SHOT, "StatRec", "StNo", "HaulNo"], dropna=False)
    first = same_shot[["haul", "file"]].transform("first")
    recoded = hauls["TimeShot"].notna() & (first["file"] != hauls["file"])
    recoded &= hauls.groupby("haul")["file"].transform("first") != first["file"]
    hauls["haul"] = hauls["haul"].mask(recoded, first["haul"]).astype(int)
    return hauls


def usable(copies: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """One row for each haul that gives a catch rate."""
    again = copies[copies.duplicated("haul")]
    text = "Counted {} once, though the input has them more than once."
    findings = about_hauls("note", "datras_repeated_hauls", again, text, "")
    versions = copies.drop_duplicates(["haul", "HaulVal", "StatRec", "HaulDur"])
    text = "The copies of {} differ in validity, rectangle or duration. The first was used."
    advice = "Give only the newest download."
    differ = versions[versions.duplicated("haul")]
    findings += about_hauls("warning", "datras_copies_differ", differ, text, advice)

    hauls = copies.drop_duplicates("haul")
    invalid = hauls["HaulVal"] != "V"
    text = "Left out {} whose HaulVal is not V."
    findings += about_hauls("note", "datras_invalid_hauls", hauls[invalid], text, "")
    hauls = hauls[~invalid]
    faults = {
        "with no rectangle (StatRec)": hauls["StatRec"] == "",
        "whose DataType is not C, R, S or P": ~hauls["DataType"].isin(_DATA_TYPES),
        "with no duration (HaulDur)": (hauls["DataType"] != "C") & ~(hauls["HaulDur"] > 0),
        "in which not all standard species were recorded (StdSpecRecCode)": (
            hauls["StdSpecRecCode"].fillna(1) != 1
        ),
    }
    for fault, rows in faults.items():
        bad = hauls[rows[hauls.index]]
        text, advice = f"Left out {{}} {fault}.", "Correct the field, if you know its value."
        findings += about_hauls("warning", "datras_unusable_hauls", bad, text, advice)
        hauls = hauls.drop(bad.index)
    if hauls.empty:
        reasons = " ".join(found.message for found in findings)
        raise InputError(f"The DATRAS data have no haul that can be used. {reasons}")

    partial = hauls[hauls["BycSpecRecCode"].fillna(1) != 1]
    text = "In {}, not all bycatch species were recorded (BycSpecRecCode)."
    advice = "Their zeros may be false, except for the survey's standard species."
    findings += about_hauls("warning", "datras_bycatch_unrecorded", partial, text, advice)
    return hauls, findings + _mixed_gears(hauls)


def _mixed_gears(hauls: pd.DataFrame) -> list[Finding]:
    findings = []
    for key, own in hauls.groupby("survey"):
        years = own.groupby("Gear")["Year"].agg(["min", "max"])
        if len(years) > 1:
            gears = (f"{gear} ({a:g} to {b:g})" for gear, a, b in years.itertuples())
            message = f"The gears {listing(gears)} are pooled, with no conversion."
            advice = "If one replaced another, give extremes that year as a known change."
            findings.append(Finding("warning", "datras_gears", str(key), message, advice, str(key)))
    return findings
