"""Writes a plan into the index tables of ASAP's .dat file."""

from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing
from catchq.frameworks.added_error import PRINTED
from catchq.frameworks.asap.dat import CV, VALUE, YEAR, Dat, Places, ask_for_dat
from catchq.frameworks.asap.rdat import series_name
from catchq.frameworks.asap.reader import files_in
from catchq.frameworks.fitted import Fitted
from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.text_file import TextFile
from catchq.frameworks.text_model import input_places

PROGRAM_INPUT = "asap3.dat"
_CV_FILL = 100.0  # what the program uses for a CV that is not positive


def write(plan: Plan) -> TextFile:
    dat = Dat(_find(plan.model), PROGRAM_INPUT if plan.choices.for_command else None)
    rows = plan.joined()
    _refuse_impossible(plan)
    _check_model(plan, dat)
    for _, own in rows.groupby("series"):
        index = int(own["index_number"].iloc[0]) - 1
        places = _places(plan, dat, index, own)
        if own["dropped"].all():
            dat.set(dat.in_use[index], 0)
        else:
            _edit(dat, places, own)
    dat.set(dat.writes_rdat, 1)
    _rename(plan)
    plan.errors_rewritten |= rows["error_changed"]

    has_ages = dat.values[dat.fits_ages[rows["index_number"].to_numpy(int) - 1]] == 1
    plan.say(
        has_ages & (rows["dropped"] | (rows["used"] & ~rows["new_used"])),
        "warning",
        "ages_dropped_too",
        "ASAP fits an index's age composition only where it fits the index, so that goes too.",
        "To keep the ages, give the index a large CV instead.",
    )
    plan.say(
        rows["error_changed"] & rows["new_used"],
        "note",
        "sampling_error_replaced",
        "ASAP has no added error, so the CVs are rewritten.",
        "Keep the comments at the end of the file, which record the sampling errors.",
    )
    return dat.file


def _find(model: Fitted) -> Path:
    """The file that was named, or has the output's name, or is the folder's only one."""
    found: list[Path] = []
    for place in input_places(model):
        found += files_in(place, ".dat") if place.is_dir() else [place]
    outputs = {item["name"].lower().removesuffix(".gz") for item in model.read.inputs}
    named = [path for path in found if f"{path.stem.lower()}.rdat" in outputs]
    if len(chosen := named or found) != 1:
        names = listing(path.name for path in chosen) or "no .dat file"
        raise InputError(f"ASAP has one input file, and catchq found {names}. {ask_for_dat()}.")
    return chosen[0]


def _refuse_impossible(plan: Plan) -> None:
    rows = plan.rows
    plan.refuse(rows["error_rule"] == "free", "ASAP cannot estimate an index's error")
    if plan.choices.errors_in == "control":
        reason = "ASAP has no added error, so its CVs must be rewritten. Set errors_in to auto"
        plan.refuse(rows["error_changed"] & rows["new_used"], reason)
    plan.refuse(
        rows["new_used"] & ~((rows["new_observed"] > 0) & (rows["new_cv"] > 0)),
        "ASAP needs a positive value and CV",
    )
    emptied = rows["used"] & ~plan.whole_series(rows["new_used"]) & ~rows["dropped"]
    plan.refuse(emptied, "it would have no years left. Drop the series instead")
    plan.refuse(rows["dropped"] & bool(rows["dropped"].all()), "ASAP needs at least one index")


def _check_model(plan: Plan, dat: Dat) -> None:
    """Runs of one stock often differ only in M, or in the indices that they use."""
    rows, m = plan.native, plan.model.read["catch"]["m"]
    used = set(np.flatnonzero(dat.values[dat.in_use]) + 1)
    if used != set(rows["index_number"]) or not np.isin(dat.values[dat.in_use], (0, 1)).all():
        problem = "it uses other indices than the fit"
    elif len(m) != len(dat.m) or differs(dat.values[dat.m], m, PRINTED).any():
        problem = "its natural mortality is not the fit's"
    else:
        return
    raise InputError(f"{dat.file.path}: {problem}. {ask_for_dat()}.")


def _places(plan: Plan, dat: Dat, index: int, rows: pd.DataFrame) -> Places:
    """The table's line for each row. It must hold the fit's values, or already the new ones."""
    places = dat.indices[index]
    table = dat.values[places]
    matches = rows[["year"]].to_numpy(float) == table[:, YEAR]
    lines = matches.argmax(axis=1)
    value, cv = table[lines, VALUE], table[lines, CV]
    cv = np.where(cv > 0, cv, _CV_FILL)
    new_value = rows["new_observed"].where(rows["new_used"], -rows["observed"])
    other = (
        (matches.sum(axis=1) != 1).any()
        or (np.delete(table[:, VALUE], lines) > 0).any()
        or (differs(value, rows["observed"], PRINTED) & differs(value, new_value, PRINTED)).any()
        or (differs(cv, rows["cv"], PRINTED) & differs(cv, rows["new_cv"], PRINTED)).any()
        or differs(dat.values[dat.lambdas[index]], rows["likelihood_weight"], PRINTED).any()
    )
    if other:
        reason = f"index {index + 1} in {dat.file.path.name} is not the fit's. {ask_for_dat()}"
        plan.refuse(plan.native["index_number"] == index + 1, reason)
    return np.asarray(places[lines])


def _edit(dat: Dat, places: Places, rows: pd.DataFrame) -> None:
    for place, row in zip(places, rows.to_dict("records"), strict=True):
        if row["new_used"]:
            dat.set(place[VALUE], row["new_observed"])
            if row["error_changed"]:
                dat.set(place[CV], row["new_cv"])
        elif row["used"]:
            dat.negate(place[VALUE])


def _rename(plan: Plan) -> None:
    """The program numbers only the indices in use, so those after a dropped one move up."""
    rows = plan.rows
    kept = sorted(rows["series"][~rows["dropped"]].unique())
    names = {old: series_name(index) for index, old in enumerate(kept)}
    rows["new_series"] = rows["series"].map(names).fillna(rows["series"] + " (dropped)")
    moved = listing(f"{old} becomes {new}" for old, new in names.items() if old != new)
    plan.say(
        ~rows["dropped"] & (rows["new_series"] != rows["series"]),
        "note",
        "series_renumbered",
        f"ASAP numbers only the indices in use, so in the refit {moved}.",
        "The column index_number, its place in the .dat file, stays the same.",
    )
