"""A small linear Gaussian model with groupings, fitted by its exact likelihood.

A catch and a survey see log numbers at age, which follow a known autoregression in each age.
"""

import numpy as np
import pandas as pd
from scipy import linalg, optimize

import catchq
from catchq.core.facts import FitFacts
from catchq.core.result import Result
from catchq.frameworks.covariance import Covariance, Quantity
from catchq.frameworks.groupings import UNSTRUCTURED, Grouping, has_next
from catchq.frameworks.protocol import Edit, Framework, Model, NewInput

YEARS, AGES = 16, 4
CELLS = pd.DataFrame({"series": np.repeat(["catch", "survey"], AGES), "age": [*range(1, 5)] * 2})
ROWS = pd.DataFrame({"year": range(2001, 2001 + YEARS)}).merge(CELLS, "cross")
CELL = np.tile(np.arange(2 * AGES), YEARS)
SEES = np.kron(np.eye(YEARS), np.vstack([np.eye(AGES)] * 2))
STATES = np.kron(linalg.toeplitz(0.8 ** np.arange(YEARS)), 0.04 * np.eye(AGES))
PRIOR = SEES @ STATES @ SEES.T
BIOMASS = np.kron(np.eye(YEARS), np.full(AGES, 1 / AGES))
PLAIN = Grouping((0,) * 4 + (1,) * 4, (-1,) * 8, (-1,) * 4 + (0, 1, 2, 3))


def chained(links):
    """The correlation matrix of cells, from that of each with the next."""
    pairs = np.ndindex(len(links), len(links))
    return np.reshape([np.prod(links[min(p) : max(p)]) for p in pairs], (len(links), -1))


def errors(sd, correlation):
    return np.kron(np.eye(YEARS), np.outer(sd, sd) * correlation)


def simulate(seed, sd=(0.2,) * 8, correlation=None):
    total = PRIOR + errors(sd, np.eye(8) if correlation is None else correlation)
    return linalg.cholesky(total, lower=True) @ np.random.default_rng(seed).normal(size=len(ROWS))


def _parameters(grouping, values):
    sds, links, qs = (max(-1, *keys) + 1 for keys in vars(grouping).values())
    log_sd, link, log_q, rest = np.split(values, np.cumsum([sds, links, qs]))
    correlation = chained(np.append(link, [0, 0])[list(grouping.correlation)])
    for first in (first for first in (0, AGES) if grouping.correlation[first] == UNSTRUCTURED):
        root, own = np.eye(AGES), slice(first, first + AGES)
        root[np.tril_indices(AGES, -1)], rest = np.split(rest, [6])
        root /= np.linalg.norm(root, axis=1)[:, None]
        correlation[own, own] = root @ root.T
    return np.exp(log_sd)[list(grouping.sd)], correlation, np.append(log_q, 0)[list(grouping.q)]


def fit(logs, grouping=PLAIN, penalty=0.0, **facts):
    def objective(values):
        sd, correlation, log_q = _parameters(grouping, values)
        root = linalg.cholesky(PRIOR + errors(sd, correlation), lower=True)
        z = linalg.solve_triangular(root, logs - log_q[CELL], lower=True)
        return np.log(np.diag(root)).sum() + z @ z / 2

    counts = [max(-1, *keys) + 1 for keys in vars(grouping).values()]
    counts.append(2 * grouping.correlation.count(UNSTRUCTURED))
    bounds = np.repeat([(-6, 2), (0, 0.995), (-5, 5), (-10, 10)], counts, axis=0)
    best = optimize.minimize(objective, np.repeat([-1.5, 0.3, 0, 0], counts), bounds=bounds)
    sd, correlation, log_q = _parameters(grouping, best.x)
    gain = STATES @ SEES.T @ np.linalg.inv(PRIOR + errors(sd, correlation))
    states = gain @ (logs - log_q[CELL])
    rows = ROWS.assign(
        observed=np.exp(logs), predicted=np.exp(SEES @ states + log_q[CELL]), sd_log=sd[CELL],
        used=True, error_estimated=True, row=ROWS.index,
    )  # fmt: skip
    is_catch = CELLS["series"] == "catch"
    cells = CELLS.assign(
        is_catch=is_catch, sd_free=True, sd_parameter=sd, log_sd_se=np.nan, correlation_form="none",
        correlation_free=True, correlation=0.0, q_free=~is_catch, q=np.exp(log_q),
    )  # fmt: skip
    neighbours = np.where(has_next(cells), np.append(np.diag(correlation, 1), 0), np.nan)
    survey = rows[rows["series"] == "survey"].assign(state_space=True, kind="survey")
    stock = {"year": ROWS["year"].unique(), "biomass": np.exp(BIOMASS @ states)}
    tables = {
        "observations": catchq.read(survey)["observations"],
        "catch_fit": rows[rows["series"] == "catch"],
        "groupings": grouping.as_table(cells).assign(correlation=neighbours),
        "trajectory": pd.DataFrame(stock).assign(f=lambda x: 1 / x["biomass"]),
    }
    known = {"objective": best.fun + penalty, "parameter_count": len(best.x), "converged": True}
    read = Result("read", tables, settings=FitFacts("grouped", **known | facts).as_settings())
    return Model(read, Grouped(STATES - gain @ SEES @ STATES, correlation))


def refitter(logs):
    return lambda table: fit(logs, Grouping.of(table))


def searched():
    logs = simulate(1, (0.7, 0.15, 0.15, 0.15, 0.3, 0.3, 0.3, 0.3), SURVEY_CORRELATED)
    return catchq.reweight(fit(logs), refitter(logs))


SURVEY_CORRELATED = chained(np.array([0, 0, 0, 0, 0.85, 0.85, 0.85, 0]))


class Grouped(Framework):
    name = title = "grouped"

    def __init__(self, states, correlation):
        self.states, self.correlation = states, np.kron(np.eye(YEARS), correlation)

    def edits(self, model):
        return frozenset([Edit.REGROUP])

    def covariance_given_q(self, model, rows):
        at = rows["row"].to_numpy(int)
        slopes = np.vstack([SEES[at], BIOMASS[-1], -BIOMASS[-1]])
        quantities = [Quantity(name, 2000 + YEARS, np.nan) for name in ("biomass", "f")]
        matrix, correlation = slopes @ self.states @ slopes.T, self.correlation[np.ix_(at, at)]
        return Covariance(np.arange(len(at)), quantities, matrix, (), correlation)

    def write(self, plan):
        return NewInput()

    def model_input(self, model, applied, folder):
        return applied.tables.get("groupings")
