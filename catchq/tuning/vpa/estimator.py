"""The tuned VPA as an estimator."""

from dataclasses import dataclass, replace

import numpy as np

from catchq.tuning.bootstrap import Replicates, bootstrap
from catchq.tuning.estimator import (
    MULTIPLIERS,
    Description,
    Estimator,
    Facts,
    Fitted,
    Quantities,
    Resampling,
)
from catchq.tuning.fleets import Series
from catchq.tuning.settings import VPA, Settings
from catchq.tuning.stock import Stock, summarise_stock
from catchq.tuning.stock_tables import stock_tables
from catchq.tuning.vpa import tables
from catchq.tuning.vpa.creep import Creep
from catchq.tuning.vpa.equations import Catchability
from catchq.tuning.vpa.findings import rule_findings, trust_findings
from catchq.tuning.vpa.fit import Fit, combination, methods_of, tune

METHODS = ("auto", "armstrong", "lewy", "laurec-shepherd", "hybrid")


@dataclass(frozen=True, eq=False)
class Vpa:
    settings: Settings

    def fit(self, stock: Stock, series: Series) -> Fitted:
        return TunedVpa(tune(stock, series, self.settings), self.settings)

    def for_reruns(self, full: Fitted) -> Estimator:
        return self

    def rules(self, stock: Stock, series: Series) -> Facts:
        return {
            "method_used": VPA,
            "oldest_age": stock.ages[stock.oldest],
            "oldest_f": _oldest_f(stock),
            "combine": combination(stock, series, self.settings.combine),
        }

    def methods(self, series: Series) -> dict[str, Estimator]:
        distinct = {tuple(methods_of(series, self.settings.method)): self}
        return {
            name: distinct.setdefault(
                tuple(methods_of(series, name)), Vpa(replace(self.settings, method=name))
            )
            for name in METHODS
        }

    def assumptions(self, stock: Stock) -> list[tuple[Facts, Stock]]:
        """F at the oldest ages is multiplied, whether it comes from the rule or from the input."""
        oldest = np.arange(len(stock.ages)) >= stock.oldest
        cases = []
        for multiplier in MULTIPLIERS:
            ratio, given = stock.oldest_ratio * multiplier, np.where(oldest, multiplier, 1)
            other = replace(stock, oldest_ratio=ratio, f_input=stock.f_input * given)
            facts: Facts = {"multiplier": multiplier, "oldest_ratio": ratio}
            cases.append((facts, stock if multiplier == 1 else other))
        return cases


@dataclass(frozen=True)
class TunedVpa:
    fit: Fit
    settings: Settings

    @property
    def summary(self) -> Quantities:
        return self.fit.summary

    @property
    def active(self) -> np.ndarray:
        return self.fit.active

    def without(self, fleet: str) -> None:
        """A VPA is always run again."""

    def describe(self) -> Description:
        fit, settings = self.fit, self.settings
        q, shown = fit.catchability(settings.project)
        log_q, creep = q.log_index - q.log_abundance(fit.stock, fit.n, fit.f), Creep(q)
        replicates = Replicates({})
        if settings.bootstrap and fit.active.any():
            resampling = _resampling(fit, q, fit.active[shown], creep)
            replicates = bootstrap(resampling, settings.bootstrap, settings.seed)
        n, f = fit.n[:, :, 0], fit.f[:, :, 0]
        found = {
            **stock_tables(fit.stock, n, f, fit.summary, replicates.limits, tables.basis(fit)),
            "catchability": tables.catchability(fit, q, log_q, settings.robustness),
            "fleet_estimates": tables.fleet_estimates(fit),
            "creep": tables.creep_table(fit, q, creep, log_q, replicates),
        }
        return Description(
            found,
            [*rule_findings(fit), *trust_findings(fit, found, replicates)],
            {
                "amplification": fit.amplification,
                "replicates": replicates.asked - replicates.failed,
            },
        )


def _resampling(fit: Fit, q: Catchability, active: np.ndarray, creep: Creep) -> Resampling:
    """`active` marks the series of `q` that tune. The rules are those of ages with no fleet."""

    def refit(log_index: np.ndarray, rule_errors: np.ndarray) -> Quantities:
        n, f, converged, at_limit = fit.retuned(log_index[active], rule_errors)
        return summarise_stock(fit.stock, n, f) | {
            "f": f[-1].copy(),
            "n": n[-1].copy(),
            "creep": creep.slopes(log_index[:, :, converged] - q.log_abundance(fit.stock, n, f)),
            "at_limit": at_limit,
        }

    log_n = q.log_abundance(fit.stock, fit.n, fit.f)
    curve, residuals = q.scatter(q.log_index - log_n)
    return Resampling(
        expected=(curve[:, : log_n.shape[1]] + log_n)[:, :, 0],
        residuals=residuals[:, :, 0] / np.sqrt(q.df)[:, None],
        df=(creep.member @ q.df / creep.member.sum(axis=1))[creep.owner],
        rule_residuals=fit.equations.uncovered.residuals(fit.n, fit.f),
        refit=refit,
    )


def _oldest_f(stock: Stock) -> str:
    given, tied = np.isfinite(stock.f_input[:, stock.oldest]), stock.ages[stock.tied_to]
    if given.all():
        return "an input"
    rule = f"the mean of ages {tied[0]}-{tied[-1]}" if len(tied) > 1 else f"that of age {tied[0]}"
    if stock.oldest_ratio != 1:
        rule = f"{stock.oldest_ratio:g} times {rule}"
    return f"an input where given, and otherwise {rule}" if given.any() else rule
