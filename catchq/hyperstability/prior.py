"""A published prior, alone or updated with a stock's own estimate."""

import os

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.errors import InputError
from catchq.core.findings import Finding, findings_of
from catchq.core.groups import abouts, present
from catchq.core.public import public
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.hyperstability.api import estimate_beta
from catchq.hyperstability.command import PRIOR
from catchq.hyperstability.design import KEYS
from catchq.hyperstability.meaning import abundance_decline
from catchq.hyperstability.priors import CORRECTION, PUBLISHED
from catchq.hyperstability.states import Status
from catchq.sources.reading import Source, read_source
from catchq.stats.basic import Z
from catchq.tables.kinds import FIT, FLEETS, INDICES

_CAVEATS = (
    "survey_uninformative",
    "shared_errors",
    "fishing_power_confounded",
    "fishing_power_may_mask",
    "survey_error_assumed",
)
_FOR_AGES = "The prior is for age-specific trawl CPUE, and its authors advise against using it"


@public(PRIOR)
def beta_prior(
    group: str,
    estimate: Source | None = None,
    *,
    correct_bias: bool = False,
    widen: float = 1,
    whole_stock: bool = False,
    cpue_decline: float = 0.4,
) -> Result:
    """A published prior for beta and, given a stock's estimate, the posterior."""
    name = group.strip().lower() if isinstance(group, str) else ""
    if name not in PUBLISHED:
        given = repr(group) if isinstance(group, str | os.PathLike) else "that input"
        raise InputError(f"There is no prior for {given}. Give a group: {listing(PUBLISHED)}.")
    published = PUBLISHED[name]
    mean = published.mean * (CORRECTION if correct_bias else 1)
    variance = published.variance * widen
    prior = pd.DataFrame({"group": [name], "mean": mean, "variance": variance})
    prior = prior.assign(
        **_normal(prior["mean"], prior["variance"], cpue_decline),
        n_series=published.n_series,
        log_sigma_mean=published.log_sigma_mean,
        log_sigma_variance=published.log_sigma_variance,
    )
    if estimate is None:
        advice = "Try widen, and a run with beta at 1, to see how much the prior matters."
        note = Finding("note", "prior_scope", name, f"{_FOR_AGES} for a whole-stock index.", advice)
        return Result("prior", {"prior": prior}, [note])

    source = read_source(estimate, INDICES, FLEETS, FIT)
    fit = source if source.analysis == "beta" else estimate_beta(source, method="two-stage")
    posterior = _update(fit["published"], mean, variance, whole_stock, cpue_decline)
    caveats = fit.findings["code"].isin(_CAVEATS) | (fit.findings["level"] == "error")
    findings = findings_of(fit.findings[caveats])
    findings += _findings(posterior, mean, variance)
    result = Result("prior", {"prior": prior, "posterior": posterior}, findings)
    return result._after(source, fit)


def _normal(mean: pd.Series, variance: pd.Series, cpue_decline: float) -> dict[str, pd.Series]:
    sd = np.sqrt(variance)
    low, high = mean - Z * sd, mean + Z * sd
    return {
        "sd": sd,
        "beta_low": low,
        "beta_high": high,
        "share_below_1": special.ndtr((1 - mean) / sd),
        **abundance_decline(cpue_decline, mean, low, high),
    }


def _update(
    own: pd.DataFrame, mean: float, variance: float, whole_stock: bool, cpue_decline: float
) -> pd.DataFrame:
    """From the published fits: a one-stage estimate has been shrunk once already.

    The normal posterior gives the data the weight variance / (variance + se²).
    """
    ageless = own["age"].isna() if "age" in own else pd.Series(True, own.index)
    held = ageless & (own["status"] == Status.OK) & (not whole_stock)
    weight = (variance / (variance + own["beta_se"] ** 2)).mask(held)
    beta = mean + weight * (own["beta"] - mean)
    figures = _normal(beta, (1 - weight) * variance, cpue_decline)
    return own[present(own, *KEYS)].assign(
        beta=beta,
        beta_low=figures.pop("beta_low"),
        beta_high=figures.pop("beta_high"),
        beta_se=figures.pop("sd"),
        status=own["status"].mask(held, Status.WHOLE_STOCK.value),
        reason=own["reason"].astype(object).mask(held, "the prior is for CPUE by age"),
        **{f"data_{name}": own[name] for name in ("beta", "beta_low", "beta_high", "beta_se")},
        data_weight=weight,
        **figures,
    )


def _findings(posterior: pd.DataFrame, mean: float, variance: float) -> list[Finding]:
    findings = []
    for about, row in zip(abouts(posterior, KEYS), posterior.to_dict("records"), strict=True):
        if row["status"] == Status.WHOLE_STOCK:
            message = f"{_FOR_AGES} for a whole-stock index, so there is no posterior."
            advice = "To use it all the same, set whole_stock, and consider widen."
            findings.append(about("note", "prior_not_applied", message, advice))
            continue
        if row["status"] != Status.OK:
            message = "There is no usable estimate, and so no posterior."
            advice = "The posterior table says why. The prior alone stands for it."
            findings.append(about("note", "no_posterior", message, advice))
            continue
        if pd.isna(row.get("age")):
            message = f"{_FOR_AGES} for a whole-stock index, as was asked for here."
            advice = "Widen it, and show the assessment with and without it."
            findings.append(about("warning", "whole_stock", message, advice))
        # The profile limit on the prior's side, as the likelihood is skewed.
        limit = row["data_beta_high" if row["data_beta"] < mean else "data_beta_low"]
        if abs(row["data_beta"] - mean) > np.hypot(limit - row["data_beta"], Z * variance**0.5):
            message = f"The data give {row['data_beta']:.2f}, which is at odds with the prior."
            advice = "The posterior is a compromise that neither supports. Prefer the data."
            findings.append(about("warning", "prior_conflict", message, advice))
    return findings
