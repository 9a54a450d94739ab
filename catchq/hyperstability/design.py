"""Sorts series into blocks that see the same abundance, and finds which betas each identifies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.core.groups import group_numbers, present
from catchq.hyperstability.states import Status
from catchq.stats.lognormal import sd_log_of
from catchq.tables.fleet_kind import FleetKind

KEYS = ("stock", "series", "age")
FEWEST_YEARS = 3  # two points always lie on a line
MOST_SERIES = 60  # in one block
IDENTIFIED_BY = (
    "Beta is identified by two surveys and one CPUE series, by one survey and two CPUE series, or "
    "by one of each when the survey's error is known (a cv column, or the survey_cv option). "
    "They must share years, and ages if they have ages."
)


class Block(NamedTuple):
    """One stock and age."""

    members: np.ndarray  # rows of Design.series, surveys first
    logs: np.ndarray  # years by series, each series centred, with NaN for a gap


@dataclass(frozen=True)
class Design:
    series: pd.DataFrame  # the keys, kind, block, level (the mean log), and two known variances
    rows: pd.DataFrame  # usable values: the input's columns, member, cell (block and year), log
    blocks: list[Block]
    survey: np.ndarray
    names: np.ndarray


class Selection(NamedTuple):
    """By series."""

    used: np.ndarray
    status: np.ndarray
    reason: np.ndarray
    known: np.ndarray  # a survey's error variance where it is held fixed, or else NaN
    years: np.ndarray  # shared with a survey


def arrange(table: pd.DataFrame, survey_cv: Mapping[str, float]) -> Design:
    """The table needs a `time` column. Everything is put in order of name, not of input."""
    place = present(table, "stock", "age")
    table = table.assign(cpue=table["kind"] == FleetKind.CPUE)
    table = table.sort_values([*place, "cpue", "series", "time"], ignore_index=True)
    table["member"] = group_numbers(table, present(table, *KEYS))
    table["block"] = group_numbers(table, place)
    series = table.drop_duplicates("member", ignore_index=True)
    rows = table[table["index"] > 0].reset_index(drop=True)
    rows["cell"] = rows.groupby(["block", "time"]).ngroup()
    logs = np.log(rows["index"])
    level = logs.groupby(rows["member"]).mean().reindex(series.index).to_numpy()
    rows["log"] = logs - level[rows["member"]]
    cv = rows.get("cv", logs * np.nan)
    sampling = (sd_log_of(cv.where(cv > 0)) ** 2).groupby(rows["member"]).mean()
    series = series[[*present(table, *KEYS), "kind", "block"]].assign(
        level=level,
        sampling=sampling,
        given=sd_log_of(series["series"].map(dict(survey_cv)).astype(float)) ** 2,
    )
    survey = (series["kind"] == FleetKind.SURVEY).to_numpy(bool)
    return Design(series, rows, _blocks(series, rows), survey, series["series"].to_numpy(object))


def _blocks(series: pd.DataFrame, rows: pd.DataFrame) -> list[Block]:
    numbers = np.arange(series["block"].max() + 2)
    members, ends = (np.searchsorted(part["block"], numbers) for part in (series, rows))
    member, cell, log = (rows[name].to_numpy() for name in ("member", "cell", "log"))
    blocks = []
    for i in numbers[:-1]:
        own = slice(ends[i], ends[i + 1])
        year = cell[own] - cell[own].min(initial=len(cell))
        logs = np.full((year.max(initial=-1) + 1, members[i + 1] - members[i]), np.nan)
        logs[year, member[own] - members[i]] = log[own]
        blocks.append(Block(np.arange(members[i], members[i + 1]), logs))
    return blocks


def select(design: Design, min_years: int) -> Selection:
    """The series that can be fitted, and why the others cannot."""
    size = len(design.series)
    status, reason = np.full(size, Status.OK, object), np.full(size, None, object)
    known, years = np.full(size, np.nan), np.zeros(size, int)
    given, sampling = (design.series[name].to_numpy(float) for name in ("given", "sampling"))
    for members, logs in design.blocks:
        seen, survey = np.isfinite(logs), design.survey[members]
        linked = (seen.T.astype(float) @ seen >= FEWEST_YEARS) & ~np.eye(len(members), dtype=bool)
        varies = (np.abs(logs) > 1e-9).any(axis=0)
        surveys = survey & varies & (seen.sum(axis=0) >= FEWEST_YEARS)
        years[members] = shared = seen[seen[:, surveys].any(axis=1)].sum(axis=0)
        cpue = ~survey & varies & (shared >= min_years) & linked[surveys].any(axis=0)
        used = cpue | (surveys & linked[surveys | cpue].any(axis=0) & cpue.any())
        for i in np.flatnonzero(~used):
            status[members[i]], reason[members[i]] = _unusable(
                survey[i], surveys.any(), varies[i], seen[:, i].sum(), shared[i], min_years
            )
        if not cpue.any():
            continue
        surveys &= used
        own_surveys = members[surveys]
        known[own_surveys] = given[own_surveys]
        # A survey and a CPUE series give beta times phi. Any pair of one kind separates the two.
        paired = linked[surveys][:, surveys].any() or linked[cpue][:, cpue].any()
        if not paired and np.isnan(known[own_surveys]).all():
            known[own_surveys] = sampling[own_surveys]
            if np.isnan(known[own_surveys]).all():
                status[members[used]] = Status.NOT_IDENTIFIED
                reason[members[used]] = (
                    "no two surveys and no two usable CPUE series share years, and the survey's "
                    "error is not given"
                )
        if used.sum() > MOST_SERIES:
            status[members[used]] = Status.TOO_MANY_SERIES
            reason[members[used]] = f"one fit takes at most {MOST_SERIES} series"
    return Selection(status == Status.OK, status.astype(str).astype(object), reason, known, years)


def _unusable(
    survey: bool, surveyed: bool, varies: bool, values: int, shared: int, min_years: int
) -> tuple[Status, str]:
    if not surveyed and not survey:
        return Status.NOT_IDENTIFIED, "no usable survey covers the same stock and age"
    if values < FEWEST_YEARS:
        return Status.TOO_FEW_YEARS, f"it has fewer than {FEWEST_YEARS} positive values"
    if not varies:
        return Status.CONSTANT, "it has the same value in every year"
    if survey:
        why = f"it shares fewer than {FEWEST_YEARS} years with any usable series"
    elif shared < min_years:
        why = f"it shares {shared} years with a survey, and {min_years} are needed"
    else:
        why = f"it shares fewer than {FEWEST_YEARS} years with any one survey"
    return Status.TOO_FEW_YEARS, why
