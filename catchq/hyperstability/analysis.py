"""Fits every stock and age, pools the series of each group, and lays out the tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import Tables, present, stack
from catchq.core.text import labels, listing
from catchq.hyperstability import ages, curves, findings, pooling
from catchq.hyperstability.design import FEWEST_YEARS, KEYS, Design, arrange, select
from catchq.hyperstability.meaning import abundance_decline
from catchq.hyperstability.published import fit_published
from catchq.hyperstability.states import Status
from catchq.hyperstability.support import group_supported, survey_support, withhold
from catchq.tables.fleet_kind import FleetKind

MANY_SERIES = 10  # from here on, the default is the one-stage model
FEWEST_SERIES = 3  # for the one-stage model on request
_BETA = ["beta", "beta_low", "beta_high", "beta_se"]
_POOLED = {
    "group": str, "method": str, "parameter": str, "n_series": int, "n_stocks": int,
    **dict.fromkeys(("mean", "mean_low", "mean_high", "mean_se"), float),
    **dict.fromkeys(("variance", "variance_low", "variance_high", "effective_draws"), float),
}  # fmt: skip
_REGION = {"group": str, "method": str, "parameter": str, "mean": float, "variance": float}


class Settings(NamedTuple):
    method: str
    by: Sequence[str]
    survey_cv: Mapping[str, float]
    min_years: int
    min_phi: float
    cpue_decline: float
    draws: int
    seed: int
    trust_surveys: bool


def analyse(table: pd.DataFrame, settings: Settings) -> tuple[Tables, list[Finding]]:
    design = arrange(table, settings.survey_cv)
    groups = _groups(table, design, settings.by)
    strict = select(design, settings.min_years)
    lenient = strict if settings.method == "two-stage" else select(design, FEWEST_YEARS)
    published = fit_published(design, strict, settings.min_phi)
    published = published.assign(known=np.isfinite(strict.known), method="two-stage")

    support = survey_support(design, strict.used | lenient.used)
    checked = np.full(len(design.series), not settings.trust_surveys)
    unsupported = [
        group
        for group, members in groups.items()
        if not (settings.trust_surveys or group_supported(design, support, members))
    ]

    # A mean takes its series with or without support: choosing among them would bias it.
    chosen, plain = withhold(published, support, checked), ~design.survey
    pooled: list[tuple[str, str, pooling.Pooled]] = []
    seen = []
    fewest = {"auto": MANY_SERIES, "one-stage": FEWEST_SERIES}.get(settings.method, np.inf)
    for group, members in groups.items():
        if group in unsupported:
            continue
        if (members & lenient.used).sum() >= fewest:
            fitted, found = pooling.one_stage(
                design, lenient, members, published, settings.draws, settings.seed
            )
            pooled.append((group, "one-stage", found))
            fitted = withhold(fitted, support, checked & lenient.used)
            seen.append(curves.observations(design, fitted, members))
            taken = members | (design.survey & fitted["sigma"].notna())
            fitted = fitted.assign(known=np.isfinite(lenient.known), method="one-stage")
            chosen = stack([chosen[~taken].reset_index(), fitted[taken].reset_index()])
            chosen, plain = chosen.set_index("index").sort_index(), plain & ~members
        if members.sum() > 1:
            pooled.append((group, "two-stage", pooling.two_stage(design, published, members)))
    published = withhold(
        published, support, checked & (published["status"] == Status.OK).to_numpy(bool)
    )
    rows = stack([*seen, curves.observations(design, published, plain)])

    keys = design.series[present(design.series, *KEYS)]
    group_of = np.full(len(keys), None, object)
    for group, members in groups.items():
        group_of[members] = group
    about = {"n": strict.years, "group": group_of}
    estimates = keys.join(_screened(chosen)).assign(method=chosen["method"], **about)
    correlated = ages.correlated_fleets(estimates, rows)
    estimates = ages.widened(estimates, correlated)
    estimates = estimates.assign(
        **abundance_decline(settings.cpue_decline, *(estimates[name] for name in _BETA[:3])),
        **curves.trends(rows, estimates),
        survey_correlation=support.correlation,
        survey_p=support.p,
    )
    own = keys.join(_screened(published)).assign(
        unscreened_beta=published["beta"], shared_errors=published["shared_errors"], **about
    )
    surveys = estimates[[*keys, "sigma", "log_sigma_se", "status", "reason", "method", "n"]]
    tables = _pooled_tables(design, pooled)
    tables = {
        "estimates": _in_order(estimates[~design.survey]),
        "population": _population(tables["distributions"]),
        "published": _in_order(own[~design.survey]),
        "surveys": _in_order(surveys.assign(error_known=chosen["known"])[design.survey]),
        **tables,
        "observations": _in_order(rows.drop(columns=["member", "time", "surveyed"])),
    }
    said = findings.describe(
        tables, settings.method, settings.min_phi, settings.survey_cv, unsupported, correlated
    )
    return tables, said + findings.partial_cvs(design, chosen["known"].to_numpy(bool))


def _groups(table: pd.DataFrame, design: Design, by: Sequence[str]) -> dict[str, np.ndarray]:
    """Which series are each group's CPUE."""
    if not by:
        return {"all": ~design.survey}
    if unknown := [name for name in by if name not in table]:
        columns = listing(table.columns.drop("time"), 20)
        raise InputError(f"Option by names {listing(unknown)}. Choose from the columns {columns}.")
    keys = present(table, *KEYS)
    cpue = table[table["kind"] == FleetKind.CPUE]
    cpue = cpue[list(dict.fromkeys([*keys, *by]))].drop_duplicates()
    if (bad := cpue.duplicated(keys) | labels(cpue, by).eq("")).any():
        raise InputError(
            f"Option by: {labels(cpue[bad], keys).iloc[0]} has no single value of {listing(by)}. "
            "Give every row of a CPUE series the same one."
        )
    cpue = cpue.sort_values(list(by), key=lambda x: x if x.dtype.kind in "iuf" else x.astype(str))
    names = labels(cpue, by)
    label = design.series[keys].merge(cpue[keys].assign(group=names), "left")["group"]
    return {name: (label == name).to_numpy(bool) for name in names.unique()}


def _screened(fitted: pd.DataFrame) -> pd.DataFrame:
    """A rejected fit's numbers are blank, so that none is used by mistake."""
    figures = fitted[[*_BETA, "sigma", "log_sigma_se"]].where(fitted["status"] == Status.OK, axis=0)
    text = fitted[["status", "reason"]]
    return pd.concat([figures[_BETA], text, figures.drop(columns=_BETA), fitted["phi"]], axis=1)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(present(table, *KEYS, "year"), ignore_index=True)


def _pooled_tables(design: Design, pooled: list[tuple[str, str, pooling.Pooled]]) -> Tables:
    stock = labels(design.series, ["stock"])

    rows, edges = [], []
    for group, method, found in pooled:
        for parameter, (used, distribution) in found.items():
            row = {"group": group, "method": method, "parameter": parameter}
            counts = {"n_series": used.sum(), "n_stocks": stock[used].nunique()}
            rows.append({**row, **counts, **distribution.figures})
            edges += [(group, method, parameter, *point) for point in distribution.region]
    return {
        "distributions": pd.DataFrame(rows, columns=list(_POOLED)).astype(_POOLED),
        "regions": pd.DataFrame(edges, columns=list(_REGION)).astype(_REGION),
    }


def _population(distributions: pd.DataFrame) -> pd.DataFrame:
    """Each group's beta by the method that was chosen for it."""
    table = distributions[distributions["parameter"] == "beta"].drop_duplicates("group")
    sd = np.sqrt(table["variance"])
    below = special.ndtr((1 - table["mean"]) / np.maximum(sd, 1e-12))
    return table.drop(columns="parameter").assign(sd=sd, share_below_1=below)
