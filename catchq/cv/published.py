"""The rule of Francis, Hurst and Renwick (2003), which advises every series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.cv.diagnostics import BIAS_LEVEL, MISFIT_LEVEL
from catchq.cv.misfit import Misfits, own_failures
from catchq.cv.prepare import Fit, Settings
from catchq.cv.states import Basis, Case
from catchq.cv.verdict import ESTIMABLE

DEFAULT_WORTH = 8  # the degrees of freedom at which data and default weigh the same


class Errors(NamedTuple):
    amount: np.ndarray  # by series: what a survey adds to its sampling error, or a CPUE total
    recommended: np.ndarray  # by observation


class PublishedRule:
    """catchq's own rule adds limits to this one. `judged` has each series' verdict and tests."""

    pools_misfits = True

    def __init__(self, fit: Fit, judged: pd.DataFrame, settings: Settings) -> None:
        self.fit, self.judged, self.settings = fit, judged, settings
        self.weight = np.where(
            fit.series["by_age"], 1, judged["df"] / (judged["df"] + DEFAULT_WORTH)
        )
        cases = self._bases(fit.series["case"].isin([Case.STATE_SPACE, Case.TOO_SHORT]))
        self.basis = np.select(list(cases.values()), list(cases), Basis.NONE)

    def misfits(self, found: Misfits) -> pd.DataFrame:
        """What withholds each series' advice: its own tests, in residuals that are not shrunk."""
        shrunk = self.fit.series["state_space"] & (self.judged["pattern_residuals"] == "ordinary")
        return own_failures(self.judged, MISFIT_LEVEL, BIAS_LEVEL) & ~shrunk.to_numpy()[:, None]

    def errors(self, cpue: np.ndarray) -> Errors:
        base = self.fit.sampling * self.fit.repeat(~cpue)
        estimate, low, high = np.where(cpue, self._limits("total_cv"), self._limits("added_cv"))
        return self._errors(base, self._blend(estimate, low, high))

    def _bases(self, unjudged: pd.Series) -> dict[Basis, pd.Series]:
        series = self.fit.series
        # With no sampling part to build on, adding to an estimated total would count error twice.
        whole = (series["case"] == Case.ESTIMATED) & ~series["has_sampling"]
        return {
            Basis.MODEL: series["error_estimated"] & (unjudged | whole),
            Basis.DATA: series["case"].isin(ESTIMABLE),
            Basis.DEFAULT: unjudged & ~series["by_age"],
        }

    def _limits(self, name: str) -> np.ndarray:
        return self.judged[[name, f"{name}_low", f"{name}_high"]].to_numpy().T

    def _blend(self, estimate: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """amount² = w estimate² + (1 - w) default², kept inside the estimate's interval."""
        squared = self.weight * estimate**2 + (1 - self.weight) * self.settings.default_cv**2
        return np.asarray(np.sqrt(squared).clip(low, high))

    def _errors(self, base: np.ndarray, blend: np.ndarray) -> Errors:
        fit, basis = self.fit, self.basis
        advised = [basis == Basis.DATA, basis == Basis.DEFAULT]
        amount = np.select(advised, [blend, self.settings.default_cv], np.nan)
        stands = fit.repeat(np.isin(basis, [Basis.MODEL, Basis.ASSUMED]))
        recommended = np.where(stands, fit.assumed, np.hypot(base, fit.repeat(amount)))
        recommended[~(np.isfinite(recommended) & (recommended > 0))] = np.nan
        return Errors(amount, recommended)
