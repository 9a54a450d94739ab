"""Reads, edits and refits catchq's own small production model."""

import copy
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.groups import stack
from catchq.core.result import Result
from catchq.frameworks.covariance import Covariance, NoCovariance
from catchq.frameworks.plan import Plan
from catchq.frameworks.production import uncertainty
from catchq.frameworks.production.model import INPUT, MARK, OUTPUT, Document, run_in, to_bytes
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput, OwnRefit
from catchq.readers.files import File, open_file
from catchq.stats.lognormal import limits_of
from catchq.tables.check import check_table
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

_ROWS = ("year", "observed", "used", "sd_log_sampling", "kind")
_LACKS = {Edit.POWER_PRIOR, Edit.CORRELATE_AGES, Edit.SPLIT_SD, Edit.SD_REPORT, Edit.REGROUP}
_FACTS = ("converged", "objective", "parameter_count", "on_bounds")


class Production(Framework):
    name, title = "production", "the production model"
    runs_in_folder = True

    def recognises(self, source: Any) -> bool:
        if isinstance(source, Path):
            return (source / OUTPUT).is_file()
        return isinstance(source, File) and MARK.encode() in source.content[:100]

    def read(self, source: File | Path) -> Result:
        file = source if isinstance(source, File) else open_file(source / OUTPUT)
        try:
            fit = json.loads(file.content)
            cells = stack(list(map(_series_rows, fit["input"]["series"], fit["fits"])))
            sd_log = uncertainty.log_sds(fit)
            tables = {
                "trajectory": _trajectory(fit, sd_log[:-1]),
                "forecast": _forecast(fit, sd_log[-1]),
                "likelihood": _likelihood(fit),
            }
            run = {name: fit[name] for name in _FACTS}
            facts = FitFacts(self.name, variances_at_zero=_at_zero(cells), **run)
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{file.path} is damaged ({error}). Run the model again.") from error
        rows, findings = check_table(Raw(cells, str(file.path), trusted=True), FIT)
        tables = {"observations": rows, **tables}
        return Result("read", tables, findings, facts.as_settings(), [file.record])

    def covariance(self, model: Model) -> Covariance:
        if (fit := _fit_of(model.path)) is None:
            raise NoCovariance("Give the production model's folder, which holds its fit.")
        return uncertainty.covariance(fit, model.read["observations"])

    def edits(self, model: Model) -> frozenset[Edit]:
        return frozenset(Edit) - _LACKS

    def write(self, plan: Plan) -> NewInput:
        if (fit := _fit_of(plan.model.path)) is None:
            raise InputError("Give the production model's folder, which holds its input.")
        old = fit["input"]
        new = copy.deepcopy(old)
        for series in new["series"]:
            _edit(series, plan.rows[plan.rows["series"] == series["name"]])
        if peel := int(plan.rows["peel"].iloc[0]):
            _peel(new, new["year"][-1] - peel)
        return NewInput({INPUT: to_bytes(new)}, changed=new != old)

    def own_refit(self, model: Model) -> OwnRefit:
        return OwnRefit(run_in, apart=False)

    def is_output(self, path: Path) -> bool:
        return path.name == OUTPUT


def _fit_of(path: Path | None) -> Document | None:
    file = path / OUTPUT if path and path.is_dir() else path
    return json.loads(open_file(file).content) if file and file.is_file() else None


def _series_rows(series: Document, fit: Document) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "series": series["name"],
            **{name: series[name] for name in _ROWS},
            **{name: fit[name] for name in ("predicted", "sd_log", "q", "beta")},
            "error_estimated": series["sd_free"],
            "beta_estimated": series["beta_free"],
        }
    )


def _at_zero(rows: pd.DataFrame) -> list[str]:
    no_extra = np.isclose(rows["sd_log"], rows["sd_log_sampling"], rtol=1e-5)
    names = rows["series"][no_extra & rows["error_estimated"] & rows["used"]].unique()
    return [f"the extra SD of {name}" for name in names]


def _trajectory(fit: Document, sd_log: np.ndarray) -> pd.DataFrame:
    biomass = np.array(fit["biomass"])
    f = np.array(fit["input"]["catch"]) / biomass
    return pd.DataFrame(
        {
            "year": fit["input"]["year"],
            "biomass": biomass,
            "f": f,
            "depletion": biomass / fit["k"],
            "b_bmsy": biomass / (fit["k"] / 2),
            "f_fmsy": f / (fit["r"] / 2),
            **_limits("biomass", biomass, sd_log),
            **_limits("f", f, sd_log),
        }
    )


def _limits(name: str, value: Any, sd_log: Any) -> dict[str, Any]:
    return dict(zip((f"{name}_low", f"{name}_high"), limits_of(value, sd_log), strict=True))


def _forecast(fit: Document, sd_log: float) -> pd.DataFrame:
    _, year, catch = uncertainty.next_catch(fit)
    row = {"year": int(year), "catch": catch, **_limits("catch", catch, sd_log)}
    return pd.DataFrame([row | {"basis": "next year's catch at Fmsy"}])


def _likelihood(fit: Document) -> pd.DataFrame:
    pairs = zip(fit["input"]["series"], fit["fits"], strict=True)
    rows = [("index", one["name"], own["objective"]) for one, own in pairs if any(one["used"])]
    rows.append(("prior", None, fit["objective"] - sum(value for *_, value in rows)))
    return pd.DataFrame(rows, columns=["component", "fleet", "value"])


def _edit(series: Document, rows: pd.DataFrame) -> None:
    """A free SD adds to the sampling error as squares. A fixed one is the column sd_log."""
    first = rows.iloc[0]
    series["observed"], series["used"] = rows["new_observed"].tolist(), rows["new_used"].tolist()
    if first["error_rule"] != "keep":
        series["sd_free"] = bool(first["error_rule"] == "free")
    if rows["error_changed"].any() or first["error_rule"] == "fixed":
        series["sd_log"] = rows["new_sd_log"].tolist()
        series["sd_log_sampling"] = rows["new_sd_log_sampling"].tolist()
    if pd.notna(first["new_beta"]):
        series["beta"], series["beta_free"] = first["new_beta"], first["power"] == "estimated"
    starts = rows[rows["new_q_block"] > 0].groupby("new_q_block")["year"].min()
    series["q_splits"] = sorted({*series["q_splits"], *map(int, starts)})
    series["q_drifts"] |= bool(first["drift_q"])
    if rows["new_covariate"].notna().any():
        series.setdefault("q_covariates", []).append(rows["new_covariate"].fillna(0).tolist())


def _peel(model: Document, last_year: int) -> None:
    """With no process error, later catches cannot change earlier years, so they can stay."""
    for series in model["series"]:
        years = zip(series["used"], series["year"], strict=True)
        series["used"] = [used and year <= last_year for used, year in years]


FRAMEWORK = Production()
