"""Virtual population analysis. Arrays run over year, age and, last, any number of runs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_TINY = 1e-12


@dataclass(frozen=True)
class Stock:
    """Everything that a VPA needs except the last year's F. Arrays are year by age."""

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
        names = ("years", "catch", "m", "f_input", "spawning_weight", "f_before_spawning")
        kept = slice(len(self.years) - peel)
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def harvest(f: np.ndarray, m: np.ndarray) -> np.ndarray:
    """The share of the fish alive on 1 January that is caught (Baranov)."""
    z = f + m
    return np.asarray(f / z * -np.expm1(-z))


def log_survival(z: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The log of the mean share alive between two times of the year."""
    during = z * (start - end) - _TINY
    return np.asarray(np.log(np.expm1(during) / during) - z * start)


def run_vpa(stock: Stock, last_f: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """N and F from year `first` on, given the last year's F at the ages below the oldest."""
    oldest, tied = stock.oldest, stock.tied_to
    catch, ends = stock.catch[first:, :, None], stock.end_catch[first:, :, None]
    m = np.maximum(stock.m[first:, :, None], _TINY)
    given = stock.f_input[first:]
    n, f = np.empty((2, *given.shape, last_f.shape[1]))
    shares = np.full(tied.stop - tied.start, stock.oldest_ratio / (tied.stop - tied.start))
    young_m = np.repeat(m[:, :oldest], last_f.shape[1] if last_f.size < 1000 else 1, axis=2)
    # Pope's approximation, or else a first guess that is exact for a small F.
    scale = np.exp(-m / 2) if stock.pope else m / np.expm1(m)

    n[-1, :oldest] = ends[-1, :oldest] / harvest(last_f, m[-1, :oldest])
    f[-1, :oldest] = last_f * (catch[-1, :oldest] > 0)
    for year in range(len(given) - 1, -1, -1):
        if year < len(given) - 1:
            survivors, mortality = n[year + 1, 1 : oldest + 1], young_m[year]
            ratio = catch[year, :oldest] / survivors
            guess = np.log1p(ratio * scale[year, :oldest])
            f[year, :oldest] = found = guess if stock.pope else _refine(guess, ratio, mortality)
            n[year, :oldest] = survivors * np.exp(found + mortality)
        f[year, oldest] = given[year, oldest] if given[year, oldest] > 0 else shares @ f[year, tied]
        n[year, oldest] = ends[year, oldest] / harvest(f[year, oldest], m[year, oldest])
    if stock.has_plus_group:
        f[:, -1] = np.where(given[:, -1:] > 0, given[:, -1:], f[:, oldest])
        n[:, -1] = catch[:, -1] / harvest(f[:, -1], m[:, -1])
    f[:, oldest] *= catch[:, oldest] > 0
    return n, f


def _refine(f: np.ndarray, ratio: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Solve catch/survivors = F/Z (exp Z - 1) by Newton steps in exp F, where it is near linear."""
    for _ in range(2):
        z = f + m
        growth, share = np.expm1(z), f / z
        value = share * growth
        f = f + np.log1p((ratio - value) / (value + share + (growth - value) / z))
    return f


def summarise_stock(stock: Stock, n: np.ndarray, f: np.ndarray) -> dict[str, np.ndarray]:
    """Mean F, spawning biomass and recruits, by year and run."""
    spawners = n * np.exp(-f * stock.f_before_spawning[:, :, None])
    return {
        "mean_f": f[:, stock.mean_f_ages].mean(axis=1),
        "ssb": (spawners * stock.spawning_weight[:, :, None]).sum(axis=1),
        "recruits": n[:, 0],
    }
