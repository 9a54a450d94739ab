"""A small surplus production model, for examples and tests. It needs only numpy and scipy.

Biomass follows Schaefer (1954) from an unfished start, B' = B + r B (1 - B/K) - catch, with no
process error. An index is log I = log q + beta log B + error. Log q has a level for each block of
years, and may follow time and covariates. Given r, K and the extra SDs, the rest is weighted least
squares. r has a lognormal prior, since catches and indices say little about it.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

INPUT, OUTPUT = "production_input.json", "production_fit.json"
MARK = "catchq production model"
Document = dict[str, Any]
_LEAST_DEPLETION = 1e-3  # keeps the logarithm finite while the search passes through a crash
_LARGEST_EXTRA_SD = 3.0


def biomass_path(r: float, k: float, catch: list[float]) -> np.ndarray:
    path = [k]
    for caught in catch[:-1]:
        now = path[-1]
        path.append(max(now + r * now * (1 - now / k) - caught, _LEAST_DEPLETION * k))
    return np.array(path)


class Index:
    def __init__(self, series: Document, years: list[int]) -> None:
        self.series = series
        year = np.array(series["year"])
        self.at, self.used = year - years[0], np.array(series["used"], bool)
        self.log_observed = np.log(series["observed"])
        self.sampling = np.array(series["sd_log_sampling"])
        block = np.searchsorted(sorted(series["q_splits"]), year, side="right")
        self.design = (block[:, None] == np.unique(block[self.used])).astype(float)
        if series["q_drifts"]:
            self.design = np.column_stack([self.design, year - year.mean()])
        self.design = np.column_stack([self.design, *series.get("q_covariates", ())])

    def fit(self, log_biomass: np.ndarray, extra: float | None) -> Document:
        series, x, used = self.series, log_biomass[self.at], self.used
        sd = np.array(series["sd_log"]) if extra is None else np.hypot(self.sampling, extra)
        design, offset = self.design, series["beta"] * x
        if series["beta_free"]:
            design, offset = np.column_stack([design, x]), 0 * x
        scaled = (design / sd[:, None])[used], ((self.log_observed - offset) / sd)[used]
        slopes = (
            np.linalg.lstsq(*scaled, rcond=None)[0] if used.any() else np.zeros(design.shape[1])
        )
        log_predicted = design @ slopes + offset
        beta = float(slopes[-1]) if series["beta_free"] and used.any() else series["beta"]
        z = (self.log_observed - log_predicted) / sd
        return {
            "objective": float(np.sum((z**2 / 2 + np.log(sd))[used])),
            "parameters": len(slopes) if used.any() else 0,
            "predicted": np.exp(log_predicted),
            "q": np.exp(log_predicted - beta * x),
            "sd_log": sd,
            "beta": beta,
        }


def fit_model(model: Document) -> Document:
    """The maximum of the posterior, as the document that is written to OUTPUT."""
    indices = [Index(series, model["year"]) for series in model["series"]]
    freed = [index for index in indices if index.series["sd_free"] and index.used.any()]
    prior = model["r_prior"]

    def fits(point: np.ndarray) -> list[Document]:
        log_biomass = np.log(biomass_path(np.exp(point[0]), np.exp(point[1]), model["catch"]))
        extra = dict(zip(freed, point[2:], strict=True))
        return [index.fit(log_biomass, extra.get(index)) for index in indices]

    def objective(point: np.ndarray) -> float:
        penalty = ((point[0] - np.log(prior["median"])) / prior["sd_log"]) ** 2 / 2
        return float(penalty + sum(fit["objective"] for fit in fits(point)))

    log_catch = np.log(max(model["catch"]))
    bounds = [(-4, 0.5), (log_catch, log_catch + 7), *[(0, _LARGEST_EXTRA_SD)] * len(freed)]
    starts = [
        np.array([np.log(prior["median"]), log_k, *[0.1] * len(freed)])
        for log_k in log_catch + np.linspace(1.5, 5, 15)
    ]
    options = {"xatol": 1e-5, "fatol": 1e-8, "maxfev": 4000}
    start = min(starts, key=objective)
    best = optimize.minimize(objective, start, method="Nelder-Mead", bounds=bounds, options=options)  # type: ignore[call-overload]
    r, k = np.exp(best.x[:2])
    found = fits(best.x)
    on_bounds = [
        name
        for name, value, limits in zip(("r", "K"), best.x, bounds, strict=False)
        if np.isclose(value, limits, atol=1e-3).any()
    ]
    return {
        "mark": MARK,
        "converged": bool(best.success),
        "objective": float(best.fun),
        "parameter_count": len(best.x) + sum(fit["parameters"] for fit in found),
        "on_bounds": on_bounds,
        "r": r,
        "k": k,
        "biomass": biomass_path(r, k, model["catch"]),
        "fits": found,
        "input": model,
    }


def to_bytes(document: Document) -> bytes:
    return (json.dumps(document, indent=1, default=lambda array: array.tolist()) + "\n").encode()


def run_in(folder: Path) -> Path:
    """Fit the folder's INPUT, and write OUTPUT beside it."""
    fitted = fit_model(json.loads((folder / INPUT).read_bytes()))
    with (folder / OUTPUT).open("xb") as stream:
        stream.write(to_bytes(fitted))
    return folder
