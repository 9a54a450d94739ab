"""Fits with planted faults, simulated in the linearisation of a real model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from catchq.frameworks.covariance import Covariance, Quantity
from catchq.linear.model import linearise
from catchq.linear.what_if import WhatIf
from catchq.sources.opening import open_model


class Planted(NamedTuple):
    fit: pd.DataFrame
    covariance: pd.DataFrame
    error: float  # of log biomass, but for a normal part that is independent of the residuals
    sd: float  # of that part

    def linear(self):
        rows, matrix = np.arange(len(self.fit)), self.covariance.iloc[:, 1:].to_numpy()
        covariance = Covariance(rows, [Quantity("biomass", np.nan, np.nan)], matrix)
        return linearise(self.fit.assign(cv=np.nan), covariance, True)


class Stock:
    def __init__(self, folder):
        model = open_model(folder)
        self.model = linearise(model.read["observations"], model.covariance(), True)
        rows = sorted(self.model.indices.values(), key=len, reverse=True)
        self.by_length = [own for own in rows if len(own) >= 6]
        fit = self.model.fit
        precision, basis = np.linalg.eigh(fit.precision * np.outer(fit.sd, fit.sd))
        seen = precision > 1e-3
        self.root = fit.sd[:, None] * basis[:, seen] / np.sqrt(precision[seen])

    def simulate(self, fault, random):
        """`fault` is added to the log observations, and the model's own SDs are estimated anew."""
        model, fit = self.model, self.model.fit
        data = self.root @ random.standard_normal(self.root.shape[1]) + fault
        state = replace(fit, score=fit.precision @ data, change=fit.sensitivity @ fault)
        state = model.errors.estimate(state)
        predicted = model["predicted"] * np.exp(data - state.residual)
        table = model.rows[["series", "year", "time", "kind", "error_estimated"]].assign(
            observed=predicted * np.exp(state.residual),
            predicted=predicted,
            sd_log=state.sd,
            sd_log_sampling=np.minimum(model["sampling_sd"], state.sd),
            beta_estimated=model["beta_estimated"],
            error="lognorm",
            used=True,
        )
        with_stock = model.of_stock(state.sensitivity.T) * state.sd**2
        matrix = np.block(
            [
                [np.diag(state.sd**2) - state.residual_covariance(), with_stock[:, None]],
                [with_stock, model.of_stock(np.diag(state.covariance))],
            ]
        )
        names = [*map(str, range(len(table))), "biomass"]
        covariance = pd.DataFrame(matrix, pd.Index(names, name="name"), names).reset_index()
        sd = np.sqrt(model.of_stock(np.diag(fit.covariance)))
        return Planted(table.reset_index(drop=True), covariance, model.of_stock(state.change), sd)

    def fault(self, shape, rows, random):
        year, sd = self.model["year"][rows], self.model.fit.sd[rows]
        years, sign = np.unique(year), random.choice([-1, 1])
        middle = random.choice(years[3 : len(years) - 2])
        along = (year - year.min()) / np.ptp(year)
        shapes = {
            "step": np.log(1.8) * (year >= middle),
            "drift": np.log(2.5) * along,
            "small step": np.log(1.3) * (year >= middle),
            "threefold step": np.log(3) * (year >= middle),
            "late step": np.log(1.8) * (year >= years[-2]),
            "late drift": np.log(2.5) * np.maximum(3 * along - 2, 0),
            "random walk": np.cumsum(random.normal(0, 0.5 / len(rows) ** 0.5, len(rows))),
            "hump": np.log(1.8) * np.sin(np.pi * along),
            "twice the noise": random.normal(0, 3**0.5 * sd),
            "odd year": 4 * sd * (year == random.choice(years)),
        }
        fault = np.zeros(len(self.model.rows))
        fault[rows] = sign * shapes[shape]
        return fault


def with_extra_sds(planted):
    """The change in log biomass from an estimated extra SD on every index, as assessors do."""
    model = planted.linear()
    floor = np.where(model["error_estimated"], model.errors.floor, model.fit.sd)
    what_if = WhatIf(replace(model, errors=replace(model.errors, floor=floor)))
    for rows in model.indices.values():
        if not model["error_estimated"][rows].any():
            what_if.own_sd(rows)
    return float(what_if.predict().model.change[0])
