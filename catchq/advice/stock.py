"""Tuned numbers and F, for a stock object and as Lowestoft files."""

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.protocol import Model

_FILES = {"f": ("f.dat", 12, "Fishing mortality"), "n": ("n.dat", 13, "Stock numbers")}
_CATCH_AGREES = {True: 0.1, False: 0.7}  # the median log ratio, by whether the catch is exact


def tuned(model: Model, result: Result, stock: str | None) -> tuple[Result, dict[str, bytes]]:
    if "catch" not in model.read:
        raise InputError("Tuned N and F go into a stock. Give the stock, or its catch.")
    estimates = _one_stock(result["estimates"], stock)[["year", "age", "n", "f"]]
    catch = _one_stock(model.read["catch"], stock)
    if estimates.empty:
        raise InputError("The tuning gave no estimates. Its findings say why.")
    estimates = estimates[estimates["year"] <= catch["year"].max()].sort_values(["year", "age"])
    both = estimates.merge(catch.drop(columns=["f", "n"], errors="ignore"), on=["year", "age"])
    exact = "errors" not in result  # the state-space model gives the catch an error
    _refuse_other_stock(both[both["age"] < estimates["age"].max()], _CATCH_AGREES[exact])
    tables, findings = {"estimates": estimates}, []
    if model.held is not None:
        weight = both["n"] * both.get("stock_weight", np.nan)
        biomass = weight.groupby(both["year"]).agg(lambda values: values.sum(skipna=False))
        tables["biomass"] = biomass.rename("biomass").reset_index()
    if (gaps := estimates[["n", "f"]].isna().any(axis=1)).any():
        message = f"N or F is missing at age {listing(estimates['age'][gaps].unique())}."
        advice = "It is NA in an R object, and -1 in the Lowestoft files."
        findings.append(Finding("warning", "estimates_missing", "stock", message, advice))
    files = {name: _lowestoft(estimates, key, *rest) for key, (name, *rest) in _FILES.items()}
    return Result("apply", tables, findings), files


def _one_stock(table: pd.DataFrame, stock: str | None) -> pd.DataFrame:
    stocks = list(table["stock"].unique()) if "stock" in table else []
    if stock in stocks:
        return table[table["stock"] == stock]
    if len(stocks) > 1:
        raise InputError(f"The input covers {listing(stocks)}. Choose one with the stock option.")
    return table


def _refuse_other_stock(both: pd.DataFrame, within: float) -> None:
    z = both["f"] + both["m"]
    ratio = both["n"] * both["f"] / z * -np.expm1(-z) / both["catch"].where(both["catch"] > 0)
    if not np.log(ratio.where(ratio > 0)).abs().median() < within:
        raise InputError(
            "The tuned N and F do not give this stock's catches. Give the stock that was tuned."
        )


def _lowestoft(estimates: pd.DataFrame, column: str, code: object, title: object) -> bytes:
    years, ages = (range(int(v.min()), int(v.max()) + 1) for v in (estimates.year, estimates.age))
    grid = estimates.pivot(index="year", columns="age", values=column).reindex(years, columns=ages)
    lines = [f"{title}, tuned by catchq", f"1 {code}", f"{years[0]} {years[-1]}"]
    lines += [f"{ages[0]} {ages[-1]}", "1"]
    lines += [" ".join(f"{value:.10g}" for value in row) for row in grid.fillna(-1).to_numpy()]
    return "".join(line + "\r\n" for line in lines).encode()
