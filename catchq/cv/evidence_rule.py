"""catchq's own rule: an error moves only on evidence, and only toward what the residuals imply."""

import numpy as np
import pandas as pd

from catchq.cv.error_models import added_cv
from catchq.cv.misfit import Misfits
from catchq.cv.published import Errors, PublishedRule
from catchq.cv.states import Basis, Case, Verdict
from catchq.stats.solvers import bisect


class EvidenceRule(PublishedRule):
    pools_misfits = False

    def misfits(self, found: Misfits) -> pd.DataFrame:
        judged = self.judged
        outlier = judged["outlier_years"].notna() & (judged["verdict"] != Verdict.CONSISTENT)
        only_odd = found.fails["odd year"] & (found.fails.sum(axis=1) == 1)
        odd_year = found.fails["odd year"] & ~(outlier & only_odd)
        return found.fails.assign(**{"odd year": odd_year, "outlier": outlier})

    def errors(self, cpue: np.ndarray) -> Errors:
        fit, added = self.fit, self._limits("added_cv")
        if (lowered := fit.batch.sum(fit.floor < fit.sampling) > 0).any():
            df = np.where(lowered, fit.batch.n - self.settings.parameters, 0)
            added = np.where(lowered, added_cv(fit.misfit, fit.floor, fit.batch, df), added)
        base = fit.floor * fit.repeat(~cpue)
        estimate, low, high = np.where(cpue, self._limits("total_cv"), added)
        now = self._assumed_amount(base)
        between = np.minimum(now, estimate), np.maximum(now, estimate)
        blend = self._blend(estimate, low, high).clip(*between)
        return self._with_freed(self._errors(base, np.where(self._unproven(), now, blend)))

    def _bases(self, unjudged: pd.Series) -> dict[Basis, pd.Series]:
        series, tested = self.fit.series, self.judged["verdict"] != Verdict.NOT_TESTED
        estimated = series["error_estimated"] & (unjudged | (series["case"] == Case.ESTIMATED))
        return {
            Basis.MODEL: estimated,
            Basis.ASSUMED: (self._unproven() & (not self.settings.mean_cv)) | (unjudged & ~tested),
            Basis.DATA: tested,
        }

    def _unproven(self) -> pd.Series:
        judged = self.judged
        too_large = (judged["verdict"] == Verdict.TOO_LARGE) & judged["provisional"]
        return (judged["verdict"] == Verdict.CONSISTENT) | too_large | judged["within_chance"]

    def _with_freed(self, errors: Errors) -> Errors:
        """An error that a refit estimated is taken as it is, in the assumed proportions."""
        fit = self.fit
        ratio = (fit.series["freed_cv"] / fit.batch.mean(fit.assumed)).to_numpy()
        freed = fit.series["freed_cv_low"].notna() & (self.basis == Basis.DATA) & (ratio > 0)
        return Errors(
            np.where(freed, np.nan, errors.amount),
            np.where(fit.repeat(freed), fit.assumed * fit.repeat(ratio), errors.recommended),
        )

    def _assumed_amount(self, base: np.ndarray) -> np.ndarray:
        """The amount that, added to `base` as squares, gives each series its present mean error."""
        fit = self.fit
        assumed = np.nan_to_num(fit.batch.mean(fit.assumed))
        amount = np.where(fit.batch.sum(base) > 0, 0.0, assumed)
        adds = (fit.batch.mean(base) < assumed * (1 - 1e-9)) & (amount == 0)
        if not adds.any():
            return amount
        rows = fit.repeat(adds)
        batch, own = fit.batch.only(rows), base[rows]

        def is_too_small(added: np.ndarray) -> np.ndarray:
            return np.asarray(batch.mean(np.hypot(own, batch.repeat(added))) < assumed)

        return np.where(adds, bisect(is_too_small, amount, assumed), amount)
