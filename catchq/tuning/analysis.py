"""Estimates each stock's F, and gathers its tables and findings."""

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import CannotAnalyse, Tables, each_group
from catchq.core.options import refuse_unknown
from catchq.core.result import Result
from catchq.tuning import reruns
from catchq.tuning.catches import prepare_stock
from catchq.tuning.choice import for_state_space, state_space
from catchq.tuning.estimator import Estimator, Facts, Status
from catchq.tuning.findings import rerun_findings
from catchq.tuning.fleets import prepare_series
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock
from catchq.tuning.subjects import say
from catchq.tuning.vpa.estimator import Vpa

WIDEST_LIMITS = 100
_LAST = "mean_f ssb recruits mean_f_change ssb_change status"
COLUMNS = {
    name: columns.split()
    for name, columns in {
        "terminal": "age f f_low f_high n n_low n_high year basis status",
        "estimates": "year age n f",
        "summary": "year mean_f mean_f_low mean_f_high ssb ssb_low ssb_high "
        "recruits recruits_low recruits_high",
        "catchability": "fleet age year q q_fitted q_low q_high q_sd n_used residual f "
        "fleet_share effort projected",
        "fleet_estimates": "fleet age kind method n q_fitted se f weight",
        "creep": "fleet creep creep_low creep_high kind method first_year last_year used",
        "retro": "peel year mean_f ssb recruits status",
        "mohn": "quantity rho mean_abs_error peels",
        "methods": f"method {_LAST} rho_mean_f rho_ssb mean_abs_error peels",
        "leave_out": f"fleet {_LAST} predicted",
        "sensitivity": f"multiplier oldest_ratio {_LAST}",
        "stocks": "status reason first_year last_year plus_group_used oldest_age oldest_f "
        "mean_f_first_age mean_f_last_age combine amplification replicates method_used",
    }.items()
}
_OPTIONAL = {"retro": ("mohn", "methods"), "sensitivity": ("leave_out", "sensitivity")}
_NO_FLEETS = pd.DataFrame(columns=["fleet", "year", "age", "catch", "effort"])


def analyse(catch: pd.DataFrame, fleets: pd.DataFrame | None, settings: Settings) -> Result:
    fleets = _NO_FLEETS if fleets is None else fleets
    _check_names(fleets, settings)
    by_stock, findings = _fleets_by_stock(catch, fleets)
    off = [name for key, names in _OPTIONAL.items() if not getattr(settings, key) for name in names]
    found, more = each_group(
        catch,
        "stock",
        lambda name, rows: _one_stock(rows, by_stock.get(name, _NO_FLEETS), settings),
        {name: columns for name, columns in COLUMNS.items() if name not in off},
    )
    stocks = found["stocks"]
    whole = [
        name
        for name in stocks.columns
        if name.endswith(("_year", "_age", "group_used", "replicates"))
    ]
    if any(stocks[name].hasnans for name in whole):
        found["stocks"] = stocks.astype(dict.fromkeys(whole, "Int64"))
    groups, years = (stocks[name].to_numpy(float) for name in ("plus_group_used", "first_year"))
    used = set(np.nan_to_num(groups[np.isfinite(years)]).astype(int).tolist())
    plus_group = (used.pop() or "none") if len(used) == 1 else None
    return Result("tune", found, findings + more, {"plus_group_used": plus_group})


def _check_names(fleets: pd.DataFrame, settings: Settings) -> None:
    for option in ("only", "kind", "fleet_ages", "fleet_years", "drift", "constant", "measures"):
        if named := getattr(settings, option):
            refuse_unknown(option, named, fleets["fleet"].unique(), "fleets")


def _fleets_by_stock(
    catch: pd.DataFrame, fleets: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    stocks = list(catch["stock"].unique()) if "stock" in catch else [""]
    if "stock" in catch and "stock" in fleets:
        by_stock = {str(name): rows for name, rows in fleets.groupby("stock", sort=False)}
        message = "It has fleets and no catch, so it was not tuned."
        extra = sorted(by_stock.keys() - set(stocks))
        code = "stock_without_catch"
        return by_stock, [Finding("note", code, x, message, group=x, stock=x) for x in extra]
    if len(fleets) and (len(stocks) > 1 or ("stock" in fleets and fleets["stock"].nunique() > 1)):
        raise InputError(
            "One of the catch and fleets tables holds several stocks, and the other has no stock "
            "column. Add one."
        )
    return dict.fromkeys(stocks, fleets), []


def _one_stock(
    catch: pd.DataFrame, fleets: pd.DataFrame, settings: Settings
) -> tuple[Tables, list[Finding]]:
    findings: list[Finding] = []
    row: Facts = {**dict.fromkeys(COLUMNS["stocks"], np.nan), "oldest_f": "", "combine": ""}
    row["method_used"] = ""
    found: Tables = {}
    stock = None
    try:
        if prepared := for_state_space(catch, fleets, settings):
            stock, series, findings = prepared
        else:
            stock, findings = prepare_stock(catch, settings)
            series, more = prepare_series(fleets, stock, settings)
            findings += more
        estimator: Estimator = Vpa(settings)
        if prepared or settings.follows_cohorts:
            estimator = state_space(catch, fleets, stock, settings)
            findings += _unused_f(stock)
        row |= _extent(stock) | estimator.rules(stock, series)
        fit = estimator.fit(stock, series)
    except CannotAnalyse as error:
        findings.append(say("error", error.code, error.message, error.advice))
        status = error.code if stock and error.code in set(Status) else Status.NOT_RUN.value
        row |= {"status": status, "reason": error.message}
        if stock:
            blank = {"age": stock.ages, "year": stock.years[-1], "basis": "", "status": status}
            found["terminal"] = pd.DataFrame(dict.fromkeys(COLUMNS["terminal"], np.nan) | blank)
    else:
        found, more, facts = fit.describe()
        row |= {"status": Status.CONVERGED.value, "reason": "", **facts}
        if unfixed := _not_identifiable(found):
            row |= {"status": unfixed.code, "reason": unfixed.message}
            found["terminal"]["status"] = unfixed.code
            more.append(unfixed)
        estimator = estimator.for_reruns(fit)
        if settings.retro and fit.active.any():
            found |= reruns.retrospective(estimator, stock, series, fit, settings.retro)
        if settings.sensitivity:
            found |= reruns.sensitivity(estimator, stock, series, fit)
        findings += [*more, *rerun_findings(found)]
    return found | {"stocks": pd.DataFrame({name: [x] for name, x in row.items()})}, findings


def _unused_f(stock: Stock) -> list[Finding]:
    message = "The column f is an input to the VPA alone, so the state-space model did not use it."
    return [say("warning", "f_input_ignored", message)] if np.isfinite(stock.f_input).any() else []


def _not_identifiable(found: Tables) -> Finding | None:
    """Where the data do not fix F, the tables keep the best fit and lose their limits."""
    last = found["summary"].iloc[-1]
    if not last["mean_f_high"] > WIDEST_LIMITS * last["mean_f_low"]:
        return None
    for table in (found["summary"], found["terminal"]):
        table[table.filter(regex="_(low|high)$").columns] = np.nan
    message = f"The data do not fix F: its 95% limits differ over {WIDEST_LIMITS}-fold."
    advice = "Do not use the estimates. Add a survey, or try another method."
    return say("error", Status.NOT_IDENTIFIABLE.value, message, advice)


def _extent(stock: Stock) -> Facts:
    return {
        "first_year": stock.years[0],
        "last_year": stock.years[-1],
        "plus_group_used": stock.ages[-1] if stock.has_plus_group else np.nan,
        "mean_f_first_age": stock.ages[stock.mean_f_ages][0],
        "mean_f_last_age": stock.ages[stock.mean_f_ages][-1],
    }
