"""Virtual population analysis. Arrays run over year, age and, last, any number of runs."""

import numpy as np

from catchq.tuning.stock import TINY, Stock, harvest


def run_vpa(stock: Stock, last_f: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """N and F from year `first` on, given the last year's F at the ages below the oldest.

    Back along each cohort, catch / survivors = F/Z (exp Z - 1) gives F, and N = survivors exp Z
    (Gulland 1965). Pope's (1972) approximation takes the catch at mid-year instead.
    """
    oldest, tied = stock.oldest, stock.tied_to
    catch, ends = stock.catch[first:, :, None], stock.end_catch[first:, :, None]
    m = np.maximum(stock.m[first:, :, None], TINY)
    given = stock.f_input[first:]
    n, f = np.empty((2, *given.shape, last_f.shape[1]))
    shares = np.full(tied.stop - tied.start, stock.oldest_ratio / (tied.stop - tied.start))
    # Pope's approximation, or else a first guess that is exact for a small F.
    scale = np.exp(-m / 2) if stock.pope else m / np.expm1(m)
    # Small arrays are quicker to repeat for each run than to broadcast.
    copies = last_f.shape[1] if last_f.size < 1000 else 1
    catch, ends, m, scale = (x.repeat(copies, axis=2) for x in (catch, ends, m, scale))

    n[-1, :oldest] = ends[-1, :oldest] / harvest(last_f, m[-1, :oldest])
    f[-1, :oldest] = last_f * (catch[-1, :oldest] > 0)
    for year in range(len(given) - 1, -1, -1):
        if year < len(given) - 1:
            survivors, mortality = n[year + 1, 1 : oldest + 1], m[year, :oldest]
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
