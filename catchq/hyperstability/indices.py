"""One table of indices, from that, a stock's tuning fleets or a model's fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import facts_of
from catchq.core.findings import Finding
from catchq.core.groups import About, abouts, group_numbers, present, unusable_values
from catchq.core.options import refuse_unknown
from catchq.core.result import Result
from catchq.core.syntax import command, option
from catchq.core.text import labels, listing
from catchq.hyperstability.design import KEYS
from catchq.tables.fit_index import index_of_fit
from catchq.tables.fleet_kind import FleetKind, kind_by_season
from catchq.tables.kinds import FIT, FLEETS, INDICES


def prepare(
    data: Result, only: Sequence[str], kind: Mapping[str, str], survey_cv: Mapping[str, float]
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table gains `time`, by which series are matched."""
    table, left_out = _indices(data)
    if table.empty:
        raise InputError("The input has no tuning fleets. Give a file that holds the indices.")
    names = table["series"].unique()
    refuse_unknown("only", only, names, "series")
    refuse_unknown("kind", kind, names, "series")
    if only:
        table = table[table["series"].isin(only)]
    if kind:
        table = table.assign(kind=table["series"].map(dict(kind)).fillna(table["kind"]))
    if INDICES.table not in data and not _has_fleets(data):
        _refuse_fit_without_both_kinds(table)
        if facts_of(data).from_model:
            left_out += _unconfirmed(table[~table["series"].isin(list(kind))])
    table, findings = _guess_kinds(table)
    keys = present(table, *KEYS)
    distinct = table.drop_duplicates([*keys, "kind"])
    if (mixed := distinct.duplicated(keys)).any():
        raise InputError(
            f"{labels(distinct[mixed]).iloc[0]} is a survey in some rows and CPUE in others. "
            "Give it one kind, or two names."
        )
    surveys = distinct.loc[distinct["kind"] == FleetKind.SURVEY, "series"].unique()
    refuse_unknown("survey_cv", survey_cv, surveys, "surveys")
    if not (table["index"] > 0).all():
        findings += unusable_values(table, "index", KEYS)
    table, matched = _times(table)
    return table, left_out + findings + matched


def _has_fleets(data: Result) -> bool:
    """A fit may hold its data as fleets too, but its own table has their errors."""
    return FLEETS.table in data and not facts_of(data).data_inside_fit


def _indices(data: Result) -> tuple[pd.DataFrame, list[Finding]]:
    if INDICES.table in data:
        return data[INDICES.table], []
    if _has_fleets(data):
        return _from_fleets(data[FLEETS.table]), []
    fit = data[FIT.table]
    table, findings = index_of_fit(fit)
    return table.assign(kind=fit.get("kind", pd.Series(None, fit.index, object))), findings


def _refuse_fit_without_both_kinds(table: pd.DataFrame) -> None:
    names = listing(table["series"].unique(), 30)
    if table["series"].nunique() == 1:
        raise InputError(
            f"The fit gives one index of abundance, {names}, and beta needs CPUE beside a survey. "
            f"Give a table that holds both, or take a published prior from {command('prior')}."
        )
    if (unknown := table["kind"].isna()).any():
        raise InputError(
            f"The fit gives no kind for {listing(table['series'][unknown].unique(), 30)}. Say "
            f"which are surveys and which CPUE, as in {option('kind', {'NAME': 'cpue'})}."
        )
    if table["kind"].nunique() == 1:
        surveys = table["kind"].iloc[0] == FleetKind.SURVEY
        lacks, taken = ("CPUE series", "surveys") if surveys else ("survey", "CPUE")
        raise InputError(
            f"The fit has no {lacks}, since {names} are taken as {taken}. Correct any that are "
            f"not with the option {option('kind')}, or take a published prior from "
            f"{command('prior')}."
        )


def _unconfirmed(guessed: pd.DataFrame) -> list[Finding]:
    """A model lists its fleets by how it fits them, so its surveys may well be CPUE."""
    fleet = present(guessed, "stock", "series")
    surveys = abouts(guessed[guessed["kind"] == FleetKind.SURVEY].drop_duplicates(fleet), fleet)
    message = (
        "Taken as following the stock in proportion, though the model does not tell a survey from "
        "CPUE that is entered as one. If it is CPUE, beta is only relative to it."
    )
    advice = "Confirm each with the kind option, and check that all cover the same sizes and area."
    return [about("warning", "surveys_unconfirmed", message, advice) for about in surveys]


def _from_fleets(fleets: pd.DataFrame) -> pd.DataFrame:
    effort = fleets["effort"].where(fleets["effort"] > 0)
    kind = fleets.get("kind", pd.Series(None, fleets.index, object))
    return fleets.assign(series=fleets["fleet"], index=fleets["catch"] / effort, kind=kind).drop(
        columns="cv", errors="ignore"
    )


def _guess_kinds(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    unknown = table["kind"].isna()
    if not unknown.any():
        return table, []
    season = table.reindex(columns=["start", "end"]).astype(float).diff(axis=1)["end"]
    if (blind := unknown & season.isna()).any():
        raise InputError(
            f"The input gives no kind or season for {listing(table['series'][blind].unique())}. "
            "Say which are surveys and which CPUE, in a kind column or with the kind option."
        )
    fleet = present(table, "stock", "series")
    guess = kind_by_season(group_numbers(table, fleet), season.to_numpy())
    table = table.assign(kind=np.where(unknown, guess, table["kind"].astype(object)))
    guessed = table[unknown].drop_duplicates(fleet)
    findings, advice = [], "Correct any that are wrong with the kind option."
    for about, kind in zip(abouts(guessed, fleet), guessed["kind"], strict=True):
        words = "a survey" if kind == FleetKind.SURVEY else "CPUE"
        message = f"Taken as {words}, by the length of its season."
        findings.append(about("note", "kind_guessed", message, advice))
    return table, findings


def _times(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The calendar year, unless a series of the stock has several values in one."""
    calendar = table.assign(time=np.floor(table["year"].astype(float)))
    fractional = calendar["time"] != table["year"]
    if not fractional.any():
        return calendar, []
    stock = labels(table, ["stock"])
    repeats = calendar.duplicated([*present(table, *KEYS), "time"])
    seasonal = repeats.groupby(stock).transform("any")
    findings = []
    for name, exact in seasonal[fractional].groupby(stock[fractional]).any().items():
        group = str(name)
        message = (
            "A series has several values in a year, so only values at the same time were matched."
            if exact
            else "Fractional years were matched by calendar year."
        )
        about = About(group or "indices", group, {"stock": group or None})
        findings.append(about("note", "times_matched", message))
    return calendar.assign(time=calendar["time"].mask(seasonal, table["year"])), findings
