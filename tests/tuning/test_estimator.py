"""The analysis, the reruns and the bootstrap serve an estimator that is no VPA."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from catchq.core.groups import CannotAnalyse
from catchq.tuning import analysis
from catchq.tuning.bootstrap import bootstrap
from catchq.tuning.estimator import Description, Resampling, Status
from tests.tuning.simulate import Simulated

STOCK = Simulated(10)
SURVEYS = pd.concat([STOCK.survey("a", 0.2, 0.3), STOCK.survey("b", 0.8, 0.3)])


@dataclass
class Counted:
    summary: dict
    active: np.ndarray

    def without(self, fleet):
        return None

    def describe(self):
        summary = pd.DataFrame(self.summary).reindex(columns=analysis.COLUMNS["summary"])
        return Description({"summary": summary}, [], {})


class Counter:
    """Every quantity is the number of fleets, and a tenth more in the last year. It needs "a"."""

    def fit(self, stock, series):
        if "a" not in series.fleet:
            raise CannotAnalyse(Status.NOT_IDENTIFIABLE.value, "There is no fleet a.")
        values = np.append(np.ones(len(stock.years) - 1), 1.1) * len(set(series.fleet))
        summary = dict.fromkeys(("mean_f", "ssb", "recruits"), values)
        return Counted(summary, np.ones(len(series), bool))

    def for_reruns(self, full):
        return self

    def rules(self, stock, series):
        return {"combine": "counting"}

    def methods(self, series):
        return {"counter": self}

    def assumptions(self, stock):
        return []


def test_another_estimator_is_peeled_and_rerun(tune, monkeypatch):
    monkeypatch.setattr(analysis, "Vpa", lambda settings: Counter())
    result = tune(STOCK.catch, SURVEYS, plus_group="none", retro=3, sensitivity=True)
    assert result["stocks"].loc[0, ["status", "combine"]].tolist() == ["converged", "counting"]
    assert result["mohn"]["rho"].tolist() == pytest.approx([0.1] * 3)
    assert result["methods"][["method", "peels"]].to_numpy().tolist() == [["counter", 3]]
    assert result["leave_out"]["status"].tolist() == ["not_identifiable", "converged"]
    assert result["leave_out"]["mean_f_change"][1] == pytest.approx(-0.5)
    assert result["sensitivity"].empty


def test_the_bootstrap_of_a_mean_gives_students_interval():
    y = np.random.default_rng(1).normal(size=8)

    def refit(log_index, rule_errors):
        return {"mean": log_index.mean(axis=1), "at_limit": np.zeros(log_index.shape[2], bool)}

    residuals = (y - y.mean())[None] / np.sqrt(7)
    model = Resampling(np.full((1, 8), y.mean()), residuals, np.array([7]), np.empty((0, 0)), refit)
    half = bootstrap(model, 40_000, seed=1).half_width("mean")
    assert half == pytest.approx([stats.t.ppf(0.975, 7) * stats.sem(y)], rel=0.03)
