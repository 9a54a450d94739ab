"""Puts changes to the model's structure into a plan: series left out, q split or drifting."""

import numpy as np
import pandas as pd

from catchq.advice.edits import Own
from catchq.core.errors import InputError
from catchq.frameworks.groupings import NO_KEY, Grouping, Shared, catches_of, fitted_rows
from catchq.frameworks.plan import Plan
from catchq.frameworks.protocol import Edit


def own(plan: Plan, given: Own) -> None:
    plan.rows["peel"], plan.rows["sd_report"] = given.peel, given.sd_report
    if given.covariate:
        covariate(plan, pd.Series(given.covariate, plan.rows.index, float))
    drop(plan, plan.named(given.drop, "drop"))
    plan.named(given.split_q, "split_q")
    for name, years in given.split_q.items():
        for year in np.atleast_1d(years):
            split_q(plan, plan.rows["series"] == name, year)
    drift_q(plan, plan.named(given.drift_q, "drift_q"))
    correlate_ages(plan, plan.named(plan.indices_in(given.correlate_ages), "correlate_ages"))
    split_sd(plan, plan.named(plan.indices_in(given.split_sd), "split_sd"))
    for name in catches_of(plan.model.read):
        if name in given.correlate_ages:
            regroup_catch(plan, name, Shared.CORRELATION)
        if name in given.split_sd:
            regroup_catch(plan, name, Shared.SD)


def regroup_catch(plan: Plan, name: str, kind: Shared) -> None:
    """One correlation for all its neighbouring ages, or an SD for each age that has data."""
    read = plan.model.read
    table = read["groupings"] if plan.groupings is None else plan.groupings
    grouping, own = Grouping.of(table), np.flatnonzero(table["series"] == name)
    if kind == Shared.SD:
        own = own[np.isin(own, fitted_rows(read)["cell"])]
        new = grouping.with_keys(kind, own, grouping.new_key + own)
        fixed, already = "some of its SDs are fixed", "each of its ages has its own SD already"
    else:
        new = grouping.with_keys(kind, own[:-1], grouping.new_key)
        new = new if grouping.correlation[own[0]] == NO_KEY else grouping
        fixed, already = "its correlations cannot be changed", "its ages are correlated already"
    if not (len(own) and table[f"{kind}_free"].iloc[own].all()):
        raise InputError(f"Cannot apply this to {name}: {fixed}.")
    if new == grouping:
        raise InputError(f"Cannot apply this to {name}: {already}.")
    plan.groupings = new.as_table(table)


def drop(plan: Plan, where: pd.Series) -> None:
    require(plan, where, Edit.DROP_SERIES)
    plan.rows["dropped"] |= where
    plan.rows["new_used"] &= ~where


def split_q(plan: Plan, where: pd.Series, year: float) -> None:
    """`year` is the first with the new q."""
    require(plan, where, Edit.SPLIT_Q)
    rows = plan.rows
    later, counts = rows["year"] >= year, where & plan.counts
    if not ((counts & later).any() and (counts & ~later).any()):
        years = rows["year"][counts]
        reason = f"its data run from {years.min():g} to {years.max():g}, so q cannot be split in"
        plan.refuse(where, f"{reason} {year:g}. Give a year after the first, up to the last")
    blocks = rows["new_q_block"]
    if where.any() and blocks[where & later].min() == blocks[where & ~later].max():
        rows["new_q_block"] += where & later
    taken = where & plan.model.name_taken(rows)
    plan.refuse(
        taken, "another series has the name that its later part would take. Rename that one"
    )


def drift_q(plan: Plan, where: pd.Series) -> None:
    """Where q cannot drift, each series is split at its middle year."""
    if plan.can(Edit.DRIFT_Q) or not plan.can(Edit.SPLIT_Q):
        require(plan, where, Edit.DRIFT_Q)
        plan.rows["drift_q"] |= where
        return
    for name in plan.rows["series"][where].unique():
        series = where & (plan.rows["series"] == name)
        years = np.unique(plan.rows["year"][series & plan.counts] // 1)
        plan.refuse(series & (len(years) < 2), "it has fewer than two years in use")
        middle = years[len(years) // 2]
        split_q(plan, series, middle)
        message = f"q cannot drift in {plan.model.title}, so it is split in {middle:g} instead."
        advice = "Two levels take out only part of a steady drift, so check the refit."
        plan.say(series, "warning", "drift_as_split", message, advice)


def covariate(plan: Plan, values: pd.Series) -> None:
    """Log q gains one estimated coefficient times `values`, in each series that has any."""
    rows, where = plan.rows, plan.whole_series(values.notna())
    require(plan, where, Edit.COVARIATE)
    plan.refuse(where & rows["new_covariate"].notna(), "its q can take only one new covariate")
    counts = where & plan.counts & rows["new_used"]
    plan.refuse(counts & ~np.isfinite(values), "the covariate lacks a year that it has")
    in_year = values.groupby([plan.member, rows["year"] // 1]).transform("nunique")
    plan.refuse(in_year > 1, "the covariate has several values in one year")
    levels = values.where(counts).groupby(plan.member).transform("nunique")
    plan.refuse(counts & (levels < 2), "the covariate is the same in all its years")
    rows["new_covariate"] = rows["new_covariate"].fillna(values)


def follow(plan: Plan, where: pd.Series, values: pd.Series, factor: float) -> None:
    """Let log q follow a covariate, or else correct the index by `factor` for each unit of it."""
    rows, known = plan.rows, where & values.notna()
    yearly = values[known].groupby(rows["year"] // 1).nunique().max() == 1
    if yearly and plan.can(Edit.COVARIATE) and rows["new_covariate"][where].isna().all():
        covariate(plan, values.where(known))
        return
    require(plan, where, Edit.REPLACE_OBSERVATIONS)
    rows["new_observed"] = rows["new_observed"].mask(known, rows["new_observed"] / factor**values)
    message = f"{plan.model.title} has no such effect on q, so the index is corrected for it."
    advice = "The model takes the correction as exact, so its own limits are too narrow."
    plan.say(where, "note", "index_corrected", message, advice)


def correlate_ages(plan: Plan, where: pd.Series) -> None:
    require(plan, where, Edit.CORRELATE_AGES)
    rows = plan.rows
    ages = rows.reindex(columns=["age"])["age"].groupby(rows["series"]).transform("nunique")
    plan.refuse(where & (ages < 2), "it has no ages to correlate")
    rows["correlate_ages"] |= where


def split_sd(plan: Plan, where: pd.Series) -> None:
    require(plan, where, Edit.SPLIT_SD)
    plan.rows["own_sd"] |= where


def settle(plan: Plan) -> None:
    """Join a block of q that has no data left to its neighbour, and leave the model an index."""
    rows = plan.rows
    kept = plan.counts & rows["new_used"]
    if rows["dropped"].any() and not kept.any():
        plan.refuse(rows["dropped"], "the model would have no index left")
    if not rows["new_q_block"].any():
        return
    if peel := rows["peel"].iloc[0]:
        kept &= rows["year"] // 1 <= last_year(plan) - peel
    for name in rows["series"][rows["new_q_block"] > 0].unique():
        series = rows["series"] == name
        blocks, with_data = rows["new_q_block"][series], rows["new_q_block"][series & kept].unique()
        joined = np.maximum(np.searchsorted(np.sort(with_data), blocks, side="right") - 1, 0)
        message = "One of its new blocks of q has no data left, and shares its neighbour's q."
        plan.say(series & (joined != blocks).any(), "note", "block_without_data", message)
        rows.loc[series, "new_q_block"] = joined


def last_year(plan: Plan) -> float:
    tables = plan.model.read.tables
    return float(tables.get("trajectory", plan.rows)["year"].max() // 1)


def require(plan: Plan, where: pd.Series, edit: Edit) -> None:
    if where.any() and not plan.can(edit):
        raise InputError(plan.model.refusal(edit))
