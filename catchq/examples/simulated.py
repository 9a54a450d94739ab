"""One simulated stock, seen through every kind of table. Nothing here is real data."""

import numpy as np
import pandas as pd

STOCK = "simulated stock"
YEARS = np.arange(2000, 2025)
AGES = np.arange(1, 9)
M = 0.2
CREEP = 0.03  # the yearly rise in the trawl fleet's catchability
ODD_YEAR = 2012  # when the survey caught half as much of everything


def _noise(seed: int, sd: float | np.ndarray, *shape: int) -> np.ndarray:
    # RandomState's stream is frozen, so the examples are the same under every numpy.
    return np.asarray(np.exp(sd * np.random.RandomState(seed).standard_normal(shape)))


def _population() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Effort by year, and F and numbers by year and age."""
    t = np.arange(len(YEARS))
    effort = 1000 * (1 + 0.5 * np.sin(t / 4))
    selection = 1 / (1 + np.exp(-1.5 * (AGES - 2.5)))
    f = 3e-4 * (effort * np.exp(CREEP * t))[:, None] * selection * _noise(1, 0.1, len(t), len(AGES))
    n = np.empty_like(f)
    n[:, 0] = 50_000 * _noise(2, 0.5, len(t))
    n[0, 1:] = 50_000 * np.exp(-np.cumsum(f[0, :-1] + M))
    for year in t[1:]:
        survivors = n[year - 1] * np.exp(-f[year - 1] - M)
        n[year, 1:] = survivors[:-1]
        n[year, -1] += survivors[-1]
    return effort, f, n


def _at_age(**columns: np.ndarray | float | str) -> pd.DataFrame:
    shape = len(YEARS), len(AGES)
    grid = {"year": YEARS[:, None], "age": AGES, **columns}
    return pd.DataFrame({name: np.broadcast_to(x, shape).ravel() for name, x in grid.items()})


def _weights() -> np.ndarray:
    return np.asarray(4 * (1 - np.exp(-0.3 * AGES)) ** 3)


def _biomass(youngest: int = 2) -> np.ndarray:
    return np.asarray(_population()[2][:, youngest - 1 :] @ _weights()[youngest - 1 :])


def catch() -> pd.DataFrame:
    _, f, n = _population()
    caught = n * f / (f + M) * -np.expm1(-f - M)
    return _at_age(catch=caught, m=M, stock_weight=_weights(), maturity=(AGES >= 3).astype(float))


def fleets() -> pd.DataFrame:
    effort, f, n = _population()
    landed = 0.6 * catch()["catch"].to_numpy().reshape(f.shape) * _noise(3, 0.1, *f.shape)
    seen = 0.01 * n * np.exp(-0.7 * (f + M)) * _noise(4, 0.25, *f.shape)
    trawl = _at_age(
        fleet="trawl", catch=landed, effort=effort[:, None], start=0, end=1, kind="cpue"
    )
    survey = _at_age(fleet="survey", catch=seen, effort=1, start=0.65, end=0.75, kind="survey")
    both = pd.concat([trawl, survey], ignore_index=True)
    return both.query(f"age < {AGES[-1]}").reset_index(drop=True)


def _series(name: str, kind: str, values: np.ndarray, cv: float | np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"series": name, "kind": kind, "year": YEARS, "index": values, "cv": cv})


def _surveys(youngest: int = 2) -> list[pd.DataFrame]:
    """The first has a catchability CV of 0.25 beyond its sampling CV. The second has none."""
    cv = 0.15 * _noise(5, 0.2, len(YEARS))
    odd = np.where(YEARS == ODD_YEAR, 0.5, 1)
    trawl = 0.4 * _biomass(youngest) * odd * _noise(6, np.hypot(cv, 0.25), len(YEARS))
    acoustic = 0.8 * _biomass(youngest) * _noise(7, 0.25, len(YEARS))
    return [
        _series("trawl survey", "survey", trawl, cv),
        _series("acoustic survey", "survey", acoustic, 0.25),
    ]


def indices(youngest: int = 5) -> pd.DataFrame:
    """The CPUE series follows biomass to the power 0.6. Old fish vary enough for that to show."""
    cpue = _biomass(youngest) ** 0.6 * _noise(8, 0.1, len(YEARS))
    series = [*_surveys(youngest), _series("trawl CPUE", "cpue", cpue, 0.35)]
    return pd.concat(series, ignore_index=True)


def many_stocks() -> pd.DataFrame:
    """Twelve other stocks by age. Beta is near 0.6 for the flatfish and 0.9 for the roundfish."""
    shape = 12, 3, 3, 15
    stock, age, series, year = np.indices(shape)
    beta = np.where(stock < 6, 0.6, 0.9) * _noise(12, 0.15, *shape[:2], 1, 1)
    abundance = _noise(13, 0.75, *shape[:2], 1, shape[3])
    index = abundance ** np.where(series == 2, beta, 1) * _noise(14, 0.35, *shape)
    columns = {
        "stock": np.char.add("simulated ", np.array(list("ABCDEFGHIJKL"))[stock]),
        "species": np.where(stock < 6, "flatfish", "roundfish"),
        "series": np.array(["spring survey", "autumn survey", "trawl CPUE"])[series],
        "kind": np.where(series == 2, "cpue", "survey"),
        "age": age + 2,
        "year": YEARS[-shape[3] :][year],
        "index": 100 * index,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def fit() -> pd.DataFrame:
    """A model that knows the true biomass, and takes every index to be proportional to it."""
    table = indices(youngest=2).rename(columns={"index": "observed"})
    biomass = np.resize(_biomass(), len(table))
    q = (table["observed"] / biomass).groupby(table["series"]).transform("mean")
    return table.assign(predicted=q * biomass)


def index() -> pd.DataFrame:
    return _surveys()[0].drop(columns="kind")


def pair() -> pd.DataFrame:
    return index().assign(vpa=_biomass() * _noise(9, 0.1, len(YEARS)))


def long_survey() -> pd.DataFrame:
    species = [f"simulated species {i + 1}" for i in range(12)]
    shape = len(species), len(YEARS)
    biomass = 1000 * _noise(10, 0.12, *shape).cumprod(axis=1) * _noise(11, 0.2, *shape)
    biomass[:, YEARS == ODD_YEAR] *= 0.5
    return pd.DataFrame(
        {
            "survey": "trawl survey",
            "species": np.repeat(species, len(YEARS)),
            "year": np.resize(YEARS, biomass.size),
            "biomass": biomass.ravel(),
            "cv": 0.2,
        }
    )
