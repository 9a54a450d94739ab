"""The one-stage model: every series at once, by Markov chain Monte Carlo.

Given abundance, each series is a regression, and given those, each year's abundance is normal.
Beta, log sigma, the surveys' log sigma and the log SD of abundance are each a Hierarchy.

    log index = intercept + beta n + error, where n is log abundance and a survey's beta is 1

With y for the log index, `nn`, `ny` and `yy` are each series' centred sums of products.
"""

import math
from typing import NamedTuple

import numpy as np

from catchq.hyperstability.hierarchy import Hierarchy

TYPICAL_LOG_SD = math.log(0.5)
_KEPT = 2000  # draws of each series' own parameters
_SMALLEST = 1e-6  # variance: keeps error-free series from collapsing the chain


class Data(NamedTuple):
    # By observation, in order of series:
    log: np.ndarray  # centred in its series
    member: np.ndarray
    cell: np.ndarray  # a block's year, in order of block
    # By series:
    survey: np.ndarray
    known: np.ndarray
    pooled: np.ndarray  # the CPUE series of the group; the others have their own distribution
    stock: np.ndarray
    fleet: np.ndarray
    block: np.ndarray


class Draws(NamedTuple):
    populations: dict[str, np.ndarray]  # rows of mean and variance
    beta: np.ndarray  # draws by series
    log_sigma: np.ndarray
    phi: np.ndarray  # posterior centres, by series
    intercept: np.ndarray


def sample(data: Data, start: np.ndarray, draws: int, seed: int) -> Draws:
    """`start` has each series' beta and sigma, or NaN. It puts the chain on the highest peak."""
    chain = _Chain(data, start, np.random.default_rng(seed))
    for _ in range(max(300, draws // 5)):
        chain.step()
    watched = {"beta": chain.betas[0][1], "log_sigma": chain.sigmas[0][1]}
    if (data.survey & np.isnan(data.known)).any():
        watched["survey_log_sigma"] = chain.sigmas[-1][1]
    populations = {name: np.empty((draws, 2)) for name in watched}
    every = math.ceil(draws / _KEPT)
    kept = np.empty((2, math.ceil(draws / every), len(data.survey)), np.float32)
    intercept, log_sd = np.zeros(len(data.survey)), np.zeros(len(chain.years))
    for i in range(draws):
        chain.step()
        for name, hierarchy in watched.items():
            populations[name][i] = hierarchy.mean, hierarchy.variance
        if i % every == 0:
            kept[:, i // every] = chain.beta, chain.log_sigma
        intercept += chain.intercept
        log_sd += chain.contrast.values
    phi = np.exp(2 * log_sd / draws)[data.block]
    return Draws(populations, kept[0], kept[1], phi, intercept / draws)


class _Chain:
    def __init__(self, data: Data, start: np.ndarray, rng: np.random.Generator) -> None:
        self.data, self.rng = data, rng
        self.count = np.bincount(data.member)
        self.first = np.cumsum(self.count) - self.count
        self.yy = np.add.reduceat(data.log**2, self.first)
        self.cell_block = np.zeros(data.cell.max() + 1, int)
        self.cell_block[data.cell] = data.block[data.member]
        self.years = np.bincount(self.cell_block)
        self.first_cell = np.cumsum(self.years) - self.years

        half = self.yy / self.count / 2
        variance = np.where(np.isnan(start[:, 1]), half, start[:, 1] ** 2)
        variance = np.maximum(np.where(np.isnan(data.known), variance, data.known), _SMALLEST)
        self.beta = np.nan_to_num(start[:, 0], nan=1).clip(-1, 3)
        self.log_sigma = np.log(variance) / 2
        self.intercept = np.zeros(len(half))
        cpue = [np.flatnonzero(part) for part in (data.pooled, ~data.pooled & ~data.survey)]
        surveys = np.flatnonzero(data.survey & np.isnan(data.known))
        self.betas = [self._over(part, self.beta, 1.0) for part in cpue if len(part)]
        self.sigmas = [
            self._over(part, self.log_sigma, TYPICAL_LOG_SD)
            for part in (*cpue, surveys)
            if len(part)
        ]
        phi = np.bincount(data.block, half * data.survey) / np.bincount(data.block, data.survey)
        stock = data.stock[np.unique(data.block, return_index=True)[1]]
        self.contrast = Hierarchy(np.log(phi) / 2, TYPICAL_LOG_SD, [stock], rng)
        self._draw_abundance()

    def _over(
        self, part: np.ndarray, start: np.ndarray, centre: float
    ) -> tuple[np.ndarray, Hierarchy]:
        factors = [factor[part] for factor in (self.data.stock, self.data.fleet, self.data.block)]
        return part, Hierarchy(start[part], centre, factors, self.rng)

    def step(self) -> None:
        """Intercepts and mean abundance are integrated out until the end, when they are drawn."""
        data, rng = self.data, self.rng
        n = self.abundance[data.cell]
        average = np.add.reduceat(n, self.first) / self.count
        nn = np.add.reduceat(n * n, self.first) - self.count * average**2
        ny = np.add.reduceat(n * data.log, self.first)
        level = np.add.reduceat(self.abundance, self.first_cell) / self.years
        abundance_squares = (
            np.add.reduceat(self.abundance**2, self.first_cell) - self.years * level**2
        )

        precision = np.exp(-2 * self.log_sigma)
        for part, hierarchy in self.betas:
            _update_slope(hierarchy, ny[part] / nn[part], nn[part] * precision[part])
            self.beta[part] = hierarchy.values
        squares = self.yy - self.beta * (2 * ny - self.beta * nn) + _SMALLEST
        for part, hierarchy in self.sigmas:
            _update_log_sd(hierarchy, squares[part], self.count[part] - 1)
            self.log_sigma[part] = hierarchy.values
        _update_log_sd(self.contrast, abundance_squares, self.years - 1)

        precision = np.exp(-2 * self.log_sigma)
        weight = precision * data.survey
        ratio = self._rescale(*(np.bincount(data.block, weight * part) for part in (nn, ny)))
        noise = rng.standard_normal(len(level)) * np.exp(self.contrast.values) / self.years**0.5
        average = ratio[data.block] * (average - level[data.block]) + noise[data.block]
        noise = rng.standard_normal(len(average)) / np.sqrt(precision * self.count)
        self.intercept = noise - self.beta * average
        self._draw_abundance()

    def _rescale(self, nn: np.ndarray, ny: np.ndarray) -> np.ndarray:
        """Stretch abundance and shrink beta to match, which only the surveys can object to.

        Precise CPUE would otherwise pin both. It is tried for each block, and then for all.
        """
        rng, block, contrast = self.rng, self.data.block, self.contrast
        step = 2 * rng.standard_normal(len(nn)) / np.sqrt(self.years + contrast.sds[-1] ** -2)
        step *= math.exp(-2 * rng.random())
        ratio = np.exp(step)
        gain = (ratio - 1) * (ny - (ratio + 1) * nn / 2) + contrast.shift_gain(step)
        for part, hierarchy in self.betas:
            prior = hierarchy.shift_gain(hierarchy.values * (1 / ratio[block[part]] - 1))
            gain += np.bincount(block[part], prior - step[block[part]], len(nn))
        step *= gain > -rng.standard_exponential(len(nn))
        ratio = np.exp(step)
        contrast.shift(step)
        for part, hierarchy in self.betas:
            hierarchy.shift(hierarchy.values * (1 / ratio[block[part]] - 1))

        change = 2 * rng.standard_normal() / math.sqrt(self.years.sum())
        common = math.exp(change)
        rise = (common - 1) * (ny @ ratio - (common + 1) * (nn @ ratio**2) / 2)
        rise += contrast.mean_gain(change) + sum(h.stretch_gain(1 / common) for _, h in self.betas)
        if rise > -rng.standard_exponential():
            contrast.mean, contrast.values = contrast.mean + change, contrast.values + change
            ratio *= common
            for _, hierarchy in self.betas:
                hierarchy.stretch(1 / common)
        for part, hierarchy in self.betas:
            self.beta[part] = hierarchy.values
        return np.asarray(ratio)

    def _draw_abundance(self) -> None:
        data = self.data
        weight = self.beta * np.exp(-2 * self.log_sigma)
        total = np.bincount(data.cell, (weight * self.beta)[data.member])
        total += np.exp(-2 * self.contrast.values)[self.cell_block]
        pull = weight[data.member] * (data.log - self.intercept[data.member])
        noise = self.rng.standard_normal(len(total)) * np.sqrt(total)
        self.abundance = (np.bincount(data.cell, pull) + noise) / total


def _update_slope(hierarchy: Hierarchy, slope: np.ndarray, precision: np.ndarray) -> None:
    half = -precision / 2
    hierarchy.update(lambda beta: half * (beta - slope) ** 2, slope, precision)


def _update_log_sd(hierarchy: Hierarchy, squares: np.ndarray, df: np.ndarray) -> None:
    half = -squares / 2
    hierarchy.update(lambda x: half * np.exp(-2 * x) - df * x, np.log(squares / df) / 2, 2.0 * df)
