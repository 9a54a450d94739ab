"""The equations of a tuning: how far a guess at the last year's F is from what the data say."""

from dataclasses import dataclass

import numpy as np

from catchq.tuning.fleets import Series
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock, log_survival
from catchq.tuning.vpa.cohorts import run_vpa
from catchq.tuning.vpa.curves import ON_RAW_SCALE, Curves
from catchq.tuning.vpa.uncovered import PATTERN_YEARS, Uncovered

LEAST_Q = 0.01  # a line is held above this share of the same curve through log Q


@dataclass(frozen=True)
class Extrapolation:
    """For each series and run."""

    log_q: np.ndarray  # observed in the last year
    log_q_fitted: np.ndarray
    below_zero: np.ndarray
    se: np.ndarray  # of the difference between the two
    weight: np.ndarray


class Catchability:
    """Q and its curves for some series, whose years end in the stock's last."""

    def __init__(
        self, series: Series, method: np.ndarray, logged: np.ndarray, span: float | None, ahead: int
    ) -> None:
        self.series, self.method = series, method
        self.raw = np.isin(method, ON_RAW_SCALE) & ~logged
        self.positive = series.catch > 0
        self.log_index = np.log(np.where(self.positive, series.catch / series.effort, 1))[..., None]
        past = np.arange(series.catch.shape[1]) < series.catch.shape[1] - 1
        self.logs = self.own = Curves(self.positive & past, method, span, ahead)
        # A zero is a value on the raw scale, as published, and has no logarithm.
        seen = (self.positive | (self.raw[:, None] & (series.catch == 0))) & past
        if (seen != self.logs.seen).any():
            self.own = Curves(seen, method, span, ahead)
        self.df = self.logs.residual_df()

    def log_abundance(self, stock: Stock, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """Log mean N during each series' season. `n` and `f` end in the last year."""
        series, years = self.series, self.positive.shape[1]
        true = slice(stock.oldest + 1)
        z = f[-years:, true] + stock.m[-years:, true, None]
        log_n = np.log(n[-years:, true]).transpose(1, 0, 2)[series.age]
        start, end = series.start[..., None], series.end[..., None]
        return np.asarray(log_n + log_survival(z.transpose(1, 0, 2)[series.age], start, end))

    def on_own_scale(self, log_q: np.ndarray) -> np.ndarray:
        y = log_q.copy()
        y[self.raw] = np.exp(log_q[self.raw]) * self.positive[self.raw, :, None]
        return y

    def scatter(self, log_q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curve through log Q, and the residuals of the years before the last."""
        curve = self.logs.hat @ log_q
        return curve, (log_q - curve[:, : log_q.shape[1]]) * self.logs.seen[..., None]


class Equations:
    """One equation for each age whose last-year F is free. The unknowns are log F."""

    def __init__(
        self,
        stock: Stock,
        series: Series,
        method: np.ndarray,
        logged: np.ndarray,
        combine: str,
        settings: Settings,
    ) -> None:
        self.stock, self.combine, self.settings = stock, combine, settings
        seen = np.isfinite(series.catch).any(axis=0)
        seen[-PATTERN_YEARS - 1 :] = True
        self.first = int(seen.argmax())
        recent = series.take(slice(None), slice(self.first, None))
        self.q = Catchability(recent, method, logged, settings.span, 0)
        self.free = np.flatnonzero(np.isnan(stock.f_input[-1, : stock.oldest]))
        self.at_age = (series.age == np.arange(stock.oldest)[:, None]).astype(float)
        self.uncovered = Uncovered(stock, self.at_age.any(axis=1))

    def last_f(self, x: np.ndarray) -> np.ndarray:
        f = np.repeat(self.stock.f_input[-1, : self.stock.oldest, None], x.shape[1], axis=1)
        f[self.free] = np.exp(x)
        return f

    def misfit(self, x: np.ndarray, log_index: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """Zero at the answer, and positive where F is too high. `shift` is added noise.

        By age and run. By catch it is log(sum of catches / sum of fitted Q x effort x mean N), and
        by precision the weighted mean of log Q less fitted log Q, over the series of that age.
        """
        last_f = self.last_f(x)
        n, f = run_vpa(self.stock, last_f, self.first)
        misfit = self.uncovered.misfit(last_f, n, f) + shift
        if len(self.q.series):
            log_n = self.q.log_abundance(self.stock, n, f)
            found = self.extrapolate(log_index, log_n)
            if self.combine == "catch":
                effort = self.q.series.effort[:, -1:]
                caught = np.exp(log_index[:, -1]) * effort * self.q.positive[:, -1:]
                expected = np.exp(found.log_q_fitted + log_n[:, -1]) * effort
                covered = self.at_age[tuned := self.at_age.any(axis=1)]
                misfit[tuned] = np.log(covered @ caught) - np.log(covered @ expected)
            else:
                misfit += self.at_age @ (found.weight * (found.log_q - found.log_q_fitted))
        return np.asarray(misfit[self.free])

    def extrapolate(self, log_index: np.ndarray, log_n: np.ndarray) -> Extrapolation:
        """Each curve's value in the last year, with se² = max(s², min_se²) (1 + leverage)."""
        q, raw = self.q, self.q.raw
        log_q = log_index - log_n
        curve, residuals = q.scatter(log_q)
        variance = np.einsum("syr,syr->sr", residuals, residuals) / q.df[:, None]
        fitted, below = curve[:, -1].copy(), np.zeros(variance.shape, bool)
        squares = q.own.hat[:, -1:] ** 2
        leverage = np.repeat(squares.sum(axis=-1), variance.shape[1], axis=1)
        if raw.any() or self.settings.robustness:
            fitted = q.own.fit(q.on_own_scale(log_q), self.settings.robustness)[0][:, -1]
            least = LEAST_Q * np.exp(curve[raw, -1])
            below[raw] = fitted[raw] <= least
            fitted[raw] = np.log(np.maximum(fitted[raw], least))
            relative = np.exp(2 * (curve[raw] - fitted[raw, None])) * q.own.seen[raw, :, None]
            leverage[raw] = (squares[raw] @ relative)[:, 0]
        se = np.sqrt(np.maximum(variance, self.settings.min_se**2) * (1 + leverage))
        weight = se**-2
        if self.combine == "catch":
            weight = np.broadcast_to(q.series.catch[:, -1:], se.shape)
        weight = weight / (self.at_age @ weight)[q.series.age]
        return Extrapolation(log_q[:, -1], fitted, below, se, weight)
