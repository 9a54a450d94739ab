"""Finds the VPA series for each index: in a pair table, a tune result, a fit or a table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Said
from catchq.core.groups import CannotAnalyse, present, subjects
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.sources.reading import Columns, Index, Source, read_source
from catchq.tables.fit import is_abundance
from catchq.tables.fit_index import KEYS, fit_years, modelled_abundance
from catchq.tables.kinds import AGE, FIT, PAIR, SERIES, STOCK, YEAR
from catchq.tables.schema import Column, Schema
from catchq.variance.independence import dependence
from catchq.variance.inputs import read_index

_VALUE = Column("vpa", "number", True, spellings=("n", "numbers", "abundance", "biomass", "ssb"))
VPA = Schema(
    "vpa",
    "vpa",
    (STOCK, replace(SERIES, required=False), AGE, YEAR, _VALUE),
    keys=("stock", "series", "age", "year"),
)


@dataclass(frozen=True)
class Choice:
    measure: str = "numbers"
    min_age: int | None = None
    max_age: int | None = None
    series: str | None = None

    @property
    def ages(self) -> bool:
        return self.min_age is not None or self.max_age is not None


def pair_up(
    pair: Index, vpa: Source | None, choice: Choice, column: Columns, sheet: str | None
) -> tuple[pd.DataFrame, list[Finding], list[Result]]:
    """The index with vpa. A VPA that came apart adds its last year, vpa_end, and vpa_dependent."""
    names = dict(column or {})
    own = {"vpa": names.pop("vpa")} if vpa is not None and "vpa" in names else {}
    table, findings, data = read_index(pair, names, sheet)
    if vpa is None and FIT.table not in data:
        if "vpa" not in table:
            raise InputError(
                "There is no column vpa. Add one, name yours as in "
                f"{option('column', {'vpa': 'NAME'})}, or give a tune result, an assessment or a "
                f"table with the option {option('vpa')}."
            )
        if choice != Choice():
            raise InputError(
                f"{option('vpa_measure')}, {option('min_age')}, {option('max_age')} and "
                f"{option('vpa_series')} choose from the option {option('vpa')}. "
                "Give that, or leave them out."
            )
        return table, findings, [data]
    if vpa is None:
        source, freed = _own_estimate(data)
        findings += freed
    else:
        source = read_source(vpa, FIT, VPA, column=own)
    table, found = _join(table.reset_index(drop=True), source, choice)
    return table, findings + found, [data, data if vpa is None else source]


def _own_estimate(data: Result) -> tuple[Result, list[Finding]]:
    """The fit, with the abundance behind each prediction in place of that prediction."""
    fit = data[FIT.table][is_abundance(data[FIT.table])]
    modelled, findings = modelled_abundance(fit), []
    for column, words in (("power", "power"), ("changing_q", "changes in q")):
        for about, _ in subjects(fit[modelled[column] & fit["used"]], KEYS):
            message = (
                f"Took the model's {words} out of the predictions. The survey variance so includes "
                "variation in catchability that the model already allows for."
            )
            advice = "To compare with the predictions as they are, give the fit as vpa too."
            findings.append(about("note", "predictions_freed", message, advice))
    return Result("read", {FIT.table: fit.assign(predicted=modelled["abundance"])}), findings


def _values(source: Result, choice: Choice) -> pd.DataFrame:
    """year and vpa, with whichever of stock, series and age the source has."""
    if source.analysis == "tune":
        numbers = choice.measure == "numbers"
        table, name = source["estimates" if numbers else "summary"], choice.measure
        table = table.assign(vpa=table.get("n" if numbers else name, np.nan))
        if table["vpa"].isna().all():
            raise InputError(f"This tune result has no {name}. Choose another vpa_measure.")
    elif choice.measure != "numbers":
        raise InputError(
            f"{option('vpa_measure')} needs a tune result. For a table, use "
            f"{option('column', {'vpa': 'NAME'})}."
        )
    elif source.analysis == "read" and FIT.table in source:
        fit = source[FIT.table][is_abundance(source[FIT.table])]
        table = fit.assign(year=fit_years(fit), vpa=fit["predicted"])
    elif source.analysis == "read" and (VPA.table in source or PAIR.table in source):
        table = source[VPA.table if VPA.table in source else PAIR.table]
    else:
        raise InputError(
            f"The vpa input holds {listing(source.tables)} (from catchq {source.analysis}). Give "
            "a tune result, an assessment's fit, or a table of year and vpa."
        )
    if choice.ages and "age" not in table:
        raise InputError("min_age and max_age need a VPA by age. Leave them out.")
    if choice.series is not None and "series" not in table:
        raise InputError("vpa_series needs a VPA with a series column. Leave it out.")
    return table[present(table, *KEYS, "year", "vpa")]


def _join(
    table: pd.DataFrame, source: Result, choice: Choice
) -> tuple[pd.DataFrame, list[Finding]]:
    values, findings = _values(source, choice), []
    stocks = _stocks(table, values)
    vpa, end, dependent = np.full((3, len(table)), np.nan)
    for about, rows in subjects(table, KEYS):
        key, group = about.keys, about.group
        stock = next(iter(stocks)) if _single(table, stocks) else group
        try:
            if stock not in stocks:
                message = f"The VPA has no stock of this name. It has {listing(stocks)}."
                raise CannotAnalyse("vpa_not_found", message, "Use the same names in both.")
            by_year, words = _select(stocks[stock], key["series"], key.get("age"), choice)
            if by_year.isna().all():
                raise CannotAnalyse("vpa_not_found", "The VPA has no values for it.")
        except CannotAnalyse as error:
            findings.append(about("error", error.code, error.message, error.advice))
            continue
        vpa[rows.index] = _in_years(by_year, rows["year"])
        end[rows.index] = by_year.dropna().index.max()
        if stock not in ("", group):
            words.append(f"stock {stock}")
        dependent[rows.index], said = dependence(source, stock, rows)
        findings += [about(*x) for x in (_describe(source, choice, words), *said)]
    return table.assign(vpa=vpa, vpa_end=end, vpa_dependent=dependent), findings


def _stocks(table: pd.DataFrame, values: pd.DataFrame) -> dict[str, pd.DataFrame]:
    stocks = {"": values}
    if "stock" in values:
        stocks = {str(name): rows for name, rows in values.groupby("stock", sort=False)}
    if ("stock" in table) != ("stock" in values) and not _single(table, stocks):
        has, lacks = ("index", "VPA") if "stock" in table else ("VPA", "index")
        raise InputError(
            f"The {has} has several stocks, and the {lacks} has no stock column. Add one."
        )
    return stocks


def _single(table: pd.DataFrame, stocks: dict[str, pd.DataFrame]) -> bool:
    return len(stocks) == 1 and ("stock" not in table or table["stock"].nunique() == 1)


def _select(
    rows: pd.DataFrame, series: str, age: float | None, choice: Choice
) -> tuple[pd.Series, list[str]]:
    """The VPA by year for one index, and words for what was chosen."""
    words = []
    if "series" in rows:
        names = list(rows["series"].unique())
        name = choice.series or (names[0] if len(names) == 1 else series)
        if name not in names:
            message = f"The VPA has no series {name}. It has {listing(names)}."
            raise CannotAnalyse("vpa_not_found", message, "Choose one with vpa_series.")
        rows = rows[rows["series"] == name]
        words.append(f"series {name}")
    if "age" not in rows or rows["age"].isna().all():
        return rows.set_index("year")["vpa"].astype(float), words
    low, high = (choice.min_age, choice.max_age) if pd.isna(age) else (age, age)
    wanted = rows["age"].between(low or 0, np.inf if high is None else high).fillna(False)
    if not wanted.any():
        message = (
            f"The VPA has ages {rows['age'].min()} to {rows['age'].max()}, and none is wanted."
        )
        raise CannotAnalyse("vpa_not_found", message, "Check the index's age, min_age and max_age.")
    grid = rows[wanted].pivot(index="year", columns="age", values="vpa").astype(float)
    first, last = grid.columns.min(), grid.columns.max()
    words.append(f"age {first}" if first == last else f"ages {first} to {last} summed")
    return grid.where(grid >= 0).sum(axis=1, skipna=False), words


def _in_years(by_year: pd.Series, years: pd.Series) -> np.ndarray:
    """The value at the same time, or else the only value in the same calendar year."""
    exact = by_year.set_axis(by_year.index.astype(float))
    whole = exact.set_axis(np.floor(exact.index))
    whole = whole[~whole.index.duplicated(keep=False)]
    times = years.astype(float)
    return np.asarray(times.map(exact).fillna((times // 1).map(whole)), dtype=float)


def _describe(source: Result, choice: Choice, words: list[str]) -> Said:
    what = "the VPA table"
    if source.analysis == "tune":
        what = f"the tuned VPA's {choice.measure}"
    elif FIT.table in source:
        what = "the model's predictions"
    message = f"Compared with {', '.join([what, *words])}."
    advice = "Any mismatch with the ages or units that the survey measures counts as error."
    return "note", "vpa_chosen", message, advice
