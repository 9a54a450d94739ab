"""Where there is a covariance, the recommended run sets each index's errors and action."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding
from catchq.core.rows import Row
from catchq.core.text import listing
from catchq.cv.actions import REMEDIES, Action
from catchq.cv.deciding import Adopted
from catchq.cv.evidence_rule import EvidenceRule
from catchq.cv.misfit import Misfits
from catchq.cv.prepare import Fit, Settings
from catchq.cv.published import Errors
from catchq.cv.states import Basis
from catchq.cv.wording import findings as words
from catchq.linear.explanations import Shape
from catchq.linear.recommendation import (
    OF_Q,
    SMALLEST_POWER,
    Change,
    Recommendation,
    Run,
    new_errors,
)
from catchq.linear.tables import LABELS, labelled
from catchq.stats.lognormal import cv_of, sd_log_of

_ACTIONS = REMEDIES | {Shape.YEAR_EFFECTS: Action.CORRELATE_AGES, Shape.OWN_SD: Action.SPLIT_SD}
_FACTORS = ("factor", "factor_low", "factor_high")


def run_tables(run: Run, found: Recommendation) -> dict[str, pd.DataFrame]:
    """All that is needed to carry out a run: its changes, and any covariates that q follows."""
    rows = [
        {
            "series": one.series,
            "action": str(_action(one)),
            "shape": str(one.shape),
            **labelled(one.shape, one.label),
            **dict(zip(_FACTORS, one.factor, strict=True)),
            "probability": found.probability_of(one.series, one.shape),
        }
        for one in run.changes
        if one.shape in _ACTIONS
    ]
    for name, multiplier in run.multipliers.items():
        action, shape = Action.WIDEN, Shape.NOISIER
        if multiplier < 1:
            action, shape = Action.NARROW, Shape.LESS_NOISY
        row = {"series": name, "action": str(action), "shape": str(shape), "factor": multiplier}
        rows.append(row | {"probability": found.probability_of_errors(name, multiplier > 1)})
    columns = ["series", "action", "shape", *LABELS, *_FACTORS, "probability"]
    types = LABELS | dict.fromkeys([*_FACTORS, "probability"], float)
    keys = found.model.rows[["series", "age", "year", "time"]]
    covariates = [
        keys.iloc[one.rows].assign(shape=str(one.shape), value=one.covariate)
        for one in run.changes
        if one.covariate is not None
    ]
    return {
        "changes": pd.DataFrame(rows, columns=columns).astype(types),
        "q_covariates": pd.concat(covariates or [keys[:0].assign(shape="", value=0.0)]),
    }


def adopted_of(found: Recommendation, changes: pd.DataFrame) -> Adopted:
    worth = found.indices.set_index("series").drop(columns="n")
    return Adopted(changes, worth.assign(probability=list(map(found.probability_of, worth.index))))


def recommendation_findings(found: Recommendation) -> Iterator[Finding]:
    model = found.model
    if found.rivals:
        runs = (found.run, *found.rivals)
        changes = [np.expm1(model.log_change(run.prediction.model.change)) for run in runs]
        sentences = words.TIE.sentences({"low": min(changes), "high": max(changes)})
        yield Finding(words.TIE.level, words.TIE.code, "fit", *sentences)
    steps = [x.faults[0] for x in found.explanations if len(x.faults) == 1]
    steps = [
        x for x in steps if x.shape == Shape.STEP and found.probability_of(x.series, x.shape) > 0.1
    ]
    for change in (change for change in found.run.changes if change.shape in OF_Q):
        alike = [
            x.series
            for x in steps
            if change.shape == Shape.STEP
            and abs(x.label - change.label) <= 1
            and x.estimate * np.log(change.factor[0]) > 0
        ]
        values: Row = {"names": listing(alike), "year": change.label}
        if len(alike) > 1:
            yield _about(change.series, words.SHARED_STEP, values)
        if model.has_fixed_q(change.rows):
            yield _about(change.series, words.Q_WAS_FIXED, values)


def _about(series: str, said: words.Words, values: Row) -> Finding:
    return Finding(said.level, said.code, series, *said.sentences(values), series=series)


def _action(change: Change) -> Action:
    if change.shape == Shape.POWER and change.factor[0] < SMALLEST_POWER:
        return Action.LEAVE_OUT
    return _ACTIONS[change.shape]


class RunRule(EvidenceRule):
    """An error moves only as it does in the run."""

    def __init__(self, fit: Fit, judged: pd.DataFrame, settings: Settings, run: Run) -> None:
        super().__init__(fit, judged, settings)
        self.run = run
        moves = fit.series["series"].isin(list(run.multipliers)).to_numpy()
        stands = np.where(fit.series["error_estimated"], Basis.MODEL, Basis.ASSUMED)
        self.basis = np.where(
            fit.series["linearised"], np.where(moves, Basis.DATA, stands), self.basis
        )
        self.weight = np.where(fit.series["linearised"], 1, self.weight)

    def misfits(self, found: Misfits) -> pd.DataFrame:
        """Its errors are not to be set without the change to its q."""
        names, own = self.fit.series["series"], super().misfits(found)
        own.loc[self.fit.series["linearised"]] = False
        for change in self.run.changes:
            if change.shape in REMEDIES:
                word = change.shape.replace("_", " ")
                own[word] = own.get(word, False) | (names == change.series)
        return own

    def errors(self, cpue: np.ndarray) -> Errors:
        fit, (amount, recommended) = self.fit, super().errors(cpue)
        lnorm = fit.misfit.lnorm
        sd = np.where(lnorm, sd_log_of(fit.assumed), fit.assumed)
        for name, multiplier in self.run.multipliers.items():
            rows = (fit.rows["series"] == name).to_numpy() & (fit.linear_row >= 0)
            new = new_errors(sd[rows], multiplier)
            recommended[rows] = np.where(lnorm[rows], cv_of(new), new)
        added = np.sqrt(np.maximum(fit.batch.mean(recommended**2 - fit.sampling**2), 0))
        return Errors(np.where(fit.series["linearised"], added, amount), recommended)
