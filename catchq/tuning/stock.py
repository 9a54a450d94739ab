"""A stock and its catch equation. Arrays run over year, age and, last, any number of runs."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

TINY = 1e-12  # in place of a mortality of zero


@dataclass(frozen=True)
class Stock:
    """The catch, the biology and the rules for the oldest ages. Arrays are year by age."""

    years: np.ndarray
    ages: np.ndarray
    catch: np.ndarray
    m: np.ndarray
    f_input: np.ndarray  # NaN where F is not given
    spawning_weight: np.ndarray  # weight x maturity x survival from M up to spawning
    f_before_spawning: np.ndarray
    has_plus_group: bool
    mean_f_ages: slice
    oldest_ratio: float = 1.0
    oldest_ages: int = 3
    pope: bool = False
    weight: np.ndarray = field(default_factory=lambda: np.empty(0))  # for an index of biomass
    maturity: np.ndarray = field(default_factory=lambda: np.empty(0))
    catch_weight: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def unfished(self) -> int:
        """How many of the youngest ages are never caught."""
        return int((self.catch > 0).any(axis=0).argmax())

    @property
    def oldest(self) -> int:
        """The place of the oldest true age."""
        return len(self.ages) - 1 - self.has_plus_group

    @property
    def tied_to(self) -> slice:
        """The ages whose mean F gives that of the oldest true age."""
        return slice(max(self.oldest - self.oldest_ages, 0), self.oldest)

    @cached_property
    def end_catch(self) -> np.ndarray:
        """The catch that sizes a cohort where it ends. Zero becomes half the age's smallest."""
        smallest = np.where(self.catch > 0, self.catch, np.inf).min(axis=0)
        smallest = np.where(np.isfinite(smallest), smallest, smallest.min())
        return np.where(self.catch > 0, self.catch, smallest / 2)

    def peeled(self, peel: int) -> "Stock":
        """Without its last years. F given for the last year's younger ages is dropped with it."""
        names: tuple[str, ...] = (
            "years",
            "catch",
            "m",
            "f_input",
            "spawning_weight",
            "f_before_spawning",
        )
        names += ("weight", "maturity", "catch_weight")
        kept = slice(len(self.years) - peel)
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def harvest(f: np.ndarray, m: np.ndarray) -> np.ndarray:
    """The share of the fish alive on 1 January that is caught: F/Z (1 - exp -Z) (Baranov 1918)."""
    z = f + m
    return np.asarray(f / z * -np.expm1(-z))


def log_survival(z: np.ndarray, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    """The log of the mean share alive from time a to b: (exp -Za - exp -Zb) / (Z (b - a))."""
    during = z * (start - end) - TINY
    return np.asarray(np.log(np.expm1(during) / during) - z * start)


def summarise_stock(stock: Stock, n: np.ndarray, f: np.ndarray) -> dict[str, np.ndarray]:
    """Mean F, spawning biomass and recruits, by year and run."""
    spawners = n * np.exp(-f * stock.f_before_spawning[:, :, None])
    return {
        "mean_f": f[:, stock.mean_f_ages].mean(axis=1),
        "ssb": (spawners * stock.spawning_weight[:, :, None]).sum(axis=1),
        "recruits": n[:, 0],
    }
