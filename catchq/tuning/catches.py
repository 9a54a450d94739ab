"""Turns one stock's catch table into arrays by year and age, by stated rules."""

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse
from catchq.core.text import listing
from catchq.tuning.gaps import cells_text, fill_catches, unseen_catches, usable_years
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock
from catchq.tuning.subjects import say

NEARLY_EVERY_YEAR = 0.95
MOST_YEARS = 0.75  # is enough for the state-space model, which needs no catch in a cell
_COLUMNS = (
    "catch",
    "m",
    "f",
    "stock_weight",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "catch_weight",
)
Grids = dict[str, np.ndarray]


def prepare_stock(table: pd.DataFrame, settings: Settings) -> tuple[Stock, list[Finding]]:
    years, ages, grids = _grids(table)
    kept, findings = usable_years(years, ages, grids["catch"], grids["m"], settings)
    years, grids = years[kept], {name: grid[kept] for name, grid in grids.items()}
    plus = settings.plus_group != "none"
    count = _age_count(ages, grids["catch"], settings, findings)
    if count - plus < 2:
        message = "Tuning needs two ages below any plus group."
        raise CannotAnalyse("too_few_ages", message, "Check the ages, and the plus_group option.")
    findings += _ignored_f(grids["f"], count - 1 - plus, count)
    if count < len(ages):
        findings += _pool(grids, count - 1, years, ages)
    ages, grids = ages[:count], {name: grid[:, :count] for name, grid in grids.items()}
    if settings.follows_cohorts:
        catch = grids["catch"]
    else:
        catch = fill_catches(years, ages, grids["catch"], findings)
    true_ages = np.nan_to_num(catch[:, : count - plus])
    stock = Stock(
        years,
        ages,
        catch,
        grids["m"],
        _input_f(grids["f"], catch, plus, years, ages),
        _spawning_weight(grids, findings),
        np.nan_to_num(grids["f_before_spawning"]),
        plus,
        _mean_f_ages(ages, true_ages, grids["stock_weight"], settings, findings),
        settings.oldest_ratio,
        settings.oldest_ages,
        settings.pope,
        grids["stock_weight"],
        grids["maturity"],
        grids["catch_weight"],
    )
    return stock, findings + (unseen_catches if settings.follows_cohorts else _cohort_ends)(stock)


def _grids(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, Grids]:
    """Each column by year and age. An absent proportion before spawning is zero."""
    year, age = np.floor(table["year"].to_numpy(float)).astype(int), table["age"].to_numpy(int)
    years, ages = np.arange(year.min(), year.max() + 1), np.arange(age.min(), age.max() + 1)
    cell = (year - years[0]) * len(ages) + age - ages[0]
    if (rows := np.bincount(cell, minlength=len(years) * len(ages))).max() > 1:
        message = "The catch has more than one row for a year and age."
        raise CannotAnalyse("not_annual", message, "Sum the seasons into years.")
    grids = {}
    for name in _COLUMNS:
        grid = np.full(len(rows), 0.0 if "before" in name and name not in table else np.nan)
        if name in table:
            grid[cell] = table[name].to_numpy(float)
        grids[name] = grid.reshape(len(years), len(ages))
    grids["catch"][grids["catch"] < 0] = np.nan
    # A row that is absent has a missing catch, and the M of its age if that never changes.
    lowest, highest = np.fmin.reduce(grids["m"]), np.fmax.reduce(grids["m"])
    absent = (rows == 0).reshape(grids["m"].shape)
    grids["m"] = np.where(absent & (lowest == highest), lowest, grids["m"])
    return years, ages, grids


def _age_count(
    ages: np.ndarray, catch: np.ndarray, settings: Settings, findings: list[Finding]
) -> int:
    """How many ages there are, with the plus group."""
    if settings.plus_group == "none":
        return len(ages)
    if isinstance(settings.plus_group, int):
        if settings.plus_group not in ages:
            message = f"The plus group is {settings.plus_group}, and the ages are {_span(ages)}."
            raise CannotAnalyse("option_outside_data", message, "Choose one of those ages.")
        return settings.plus_group - int(ages[0]) + 1
    caught = (catch > 0).sum(axis=0) / np.maximum(np.isfinite(catch).sum(axis=0), 1)
    share = MOST_YEARS if settings.follows_cohorts else NEARLY_EVERY_YEAR
    enough = np.flatnonzero(caught[1:-1] >= share)
    count = int(enough[-1]) + 3 if len(enough) else len(ages)
    if settings.follows_cohorts and settings.mean_f_ages:
        count = min(max(count, settings.mean_f_ages[1] - int(ages[0]) + 1), len(ages))
    if count < len(ages):
        message = (
            f"Lowered the plus group from {ages[-1]} to {ages[count - 1]}, so that the oldest true "
            f"age has a catch in at least {share:.0%} of years."
        )
        advice = "Set it with the plus_group option."
        findings.append(say("note", "plus_group_lowered", message, advice))
    return count


def _pool(grids: Grids, at: int, years: np.ndarray, ages: np.ndarray) -> list[Finding]:
    """Put the ages from `at` up into that column: the catch summed, the rest weighted by it."""
    missing = np.isnan(grids["catch"][:, at:])
    caught = np.nan_to_num(grids["catch"][:, at:])
    for name in set(_COLUMNS) - {"catch", "f"}:
        values = grids[name][:, at:]
        weights = np.where(np.isnan(values), 0, caught)
        total = weights.sum(axis=1)
        mean = (np.nan_to_num(values) * weights).sum(axis=1) / np.where(total > 0, total, 1)
        grids[name][:, at] = np.where(total > 0, mean, values[:, 0])
    grids["catch"][:, at] = np.where(missing.all(axis=1), np.nan, caught.sum(axis=1))
    if not (partly := missing & ~missing.all(axis=1, keepdims=True)).any():
        return []
    message = f"The plus group lacks the missing catches of {cells_text(years, ages[at:], partly)}."
    return [say("note", "catch_missing", message)]


def _ignored_f(f: np.ndarray, oldest: int, count: int) -> list[Finding]:
    if np.isnan(f[:-1, :oldest]).all() and np.isnan(f[:, count:]).all():
        return []
    f[:-1, :oldest] = np.nan
    message = "The column f is an input only in the last year and at the oldest ages in use."
    return [say("note", "f_input_ignored", message, "Its other values were not used.")]


def _input_f(
    f: np.ndarray, catch: np.ndarray, plus: bool, years: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    if (impossible := (f == 0) & (catch > 0)).any():
        message = f"F is given as 0 where there is a catch: {cells_text(years, ages, impossible)}."
        raise CannotAnalyse("f_input_zero", message, "Leave f empty where it is not an input.")
    f = np.where(f > 0, f, np.nan)
    if plus:
        f[:, -2] = np.where(np.isnan(f[:, -2]), f[:, -1], f[:, -2])
    return f


def _spawning_weight(grids: Grids, findings: list[Finding]) -> np.ndarray:
    survival = np.exp(-grids["m"] * grids["m_before_spawning"])
    survival[np.isnan(grids["f_before_spawning"])] = np.nan
    weight = np.where(
        grids["maturity"] == 0, 0, grids["stock_weight"] * grids["maturity"] * survival
    )
    if (lacking := np.isnan(weight).any(axis=1)).any():
        when = "every year" if lacking.all() else f"{lacking.sum()} of {len(weight)} years"
        message = f"SSB is missing in {when}: it needs stock_weight and maturity at every age."
        findings.append(say("note", "ssb_missing", message))
    return weight


def _mean_f_ages(
    ages: np.ndarray,
    catch: np.ndarray,
    weight: np.ndarray,
    settings: Settings,
    findings: list[Finding],
) -> slice:
    if settings.mean_f_ages:
        first, last = (age - int(ages[0]) for age in settings.mean_f_ages)
        if first < 0 or last >= len(ages):
            wanted = _span(np.array(settings.mean_f_ages))
            message = f"Mean F is wanted for ages {wanted}, and the ages in use are {_span(ages)}."
            raise CannotAnalyse("option_outside_data", message, "Change mean_f_ages or plus_group.")
        return slice(first, last + 1)
    landed = np.nan_to_num(catch * weight[:, : catch.shape[1]])
    landed = landed if landed.any() else catch
    first, last = np.searchsorted(landed.sum(axis=0).cumsum() / landed.sum(), [0.2, 0.9]).tolist()
    message = f"Mean F is over ages {_span(ages[[first, last]])}, which give most of the catch."
    advice = "Give the working group's ages with the mean_f_ages option."
    findings.append(say("note", "mean_f_ages_guessed", message, advice))
    return slice(first, last + 1)


def _cohort_ends(stock: Stock) -> list[Finding]:
    """Checks the cells from which cohorts are run back."""
    oldest = stock.oldest
    unknown = ~stock.catch[:, stock.tied_to].any(axis=1) & np.isnan(stock.f_input[:, oldest])
    if unknown.any():
        message = (
            f"F at age {stock.ages[oldest]} follows ages {_span(stock.ages[stock.tied_to])}, "
            f"which have no catch in {listing(stock.years[unknown])}."
        )
        advice = "Lower the plus group, start later with first_year, or give f at that age."
        raise CannotAnalyse("oldest_f_unknown", message, advice)
    ends = np.zeros(stock.catch.shape, bool)
    ends[-1, :oldest] = ends[:, oldest] = True
    if not (zero := ends & (stock.catch == 0)).any():
        return []
    message = (
        f"A cohort ends on a zero catch at {cells_text(stock.years, stock.ages, zero)}. F is 0 "
        "there. Where no fleet gives N, it is what half the age's smallest catch would imply."
    )
    return [say("note", "catch_zero", message)]


def _span(values: np.ndarray) -> str:
    return f"{values[0]}-{values[-1]}"
