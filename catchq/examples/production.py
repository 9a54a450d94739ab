"""A simulated stock, fitted by catchq's own production model."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from catchq.frameworks.production.model import INPUT, Document, biomass_path, run_in, to_bytes

YEARS = np.arange(1985, 2025)
R, K = 0.35, 100_000.0
CATCH = np.interp(YEARS, [1985, 1998, 2004, 2010, 2024], [3000, 11_500, 9000, 4500, 6500]).round()
BIOMASS = biomass_path(R, K, CATCH.tolist())


def model_input(series: list[Document]) -> Document:
    prior = {"median": R, "sd_log": 0.3}
    return {"year": YEARS.tolist(), "catch": CATCH.tolist(), "r_prior": prior, "series": series}


def index_input(name: str, kind: str, observed: np.ndarray, sd_log: float) -> Document:
    """An index over the last years of the model, with a constant q and a fixed error."""
    n = len(observed)
    rows: Mapping[str, object] = {
        "year": YEARS[-n:].tolist(),
        "observed": [float(f"{value:.5g}") for value in observed],
        "used": [True] * n,
        "sd_log": [sd_log] * n,
        "sd_log_sampling": [sd_log] * n,
    }
    switches = {"sd_free": False, "beta": 1.0, "beta_free": False, "q_drifts": False}
    return {"name": name, "kind": kind, **rows, **switches, "q_splits": []}


def fitted_in(folder: Path, series: list[Document]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / INPUT).open("xb") as stream:
        stream.write(to_bytes(model_input(series)))
    return run_in(folder)


def example_series() -> list[Document]:
    """The trawl survey's error is twice what is assumed. The CPUE's q rises by 60% in 2012."""
    noise = np.random.RandomState(1).standard_normal((3, len(YEARS)))
    step = np.where(YEARS >= 2012, 1.6, 1.0)
    return [
        index_input("trawl survey", "survey", (0.6 * BIOMASS * np.exp(0.24 * noise[0]))[5:], 0.12),
        index_input("acoustic survey", "survey", (BIOMASS * np.exp(0.2 * noise[1]))[15:], 0.2),
        index_input("trawl CPUE", "cpue", 0.01 * step * BIOMASS * np.exp(0.12 * noise[2]), 0.12),
    ]
