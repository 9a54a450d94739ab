"""One tuning of one stock, from arrays to N and F."""

from dataclasses import dataclass

import numpy as np

from catchq.core import limits
from catchq.core.groups import CannotAnalyse
from catchq.core.text import listing
from catchq.stats.solvers import Root, damped_newton
from catchq.tables.fleet_kind import FleetKind
from catchq.tuning.estimator import Status
from catchq.tuning.fleets import Series
from catchq.tuning.settings import Settings
from catchq.tuning.stock import Stock, summarise_stock
from catchq.tuning.vpa.cohorts import run_vpa
from catchq.tuning.vpa.curves import FEWEST_YEARS
from catchq.tuning.vpa.equations import Catchability, Equations, Extrapolation

SPARSE = 0.25  # a series that is zero in a larger share of its years has no say
UNIDENTIFIED = 50  # an error in the last year's data is multiplied by more than this
LOWEST, HIGHEST = BOUNDS = np.log(1e-8), np.log(5.0)  # of log F
_START = np.log(0.4)


@dataclass(frozen=True)
class Fit:
    stock: Stock
    series: Series
    method: np.ndarray  # by series
    logged: np.ndarray  # moved to the log scale, because its line fell to zero
    active: np.ndarray  # it has a say in the last year's F
    equations: Equations
    solution: Root
    n: np.ndarray  # year by age by one run
    f: np.ndarray
    last_year: Extrapolation  # of the active series
    amplification: float

    @property
    def summary(self) -> dict[str, np.ndarray]:
        return {name: x[:, 0] for name, x in summarise_stock(self.stock, self.n, self.f).items()}

    def catchability(self, ahead: int) -> tuple[Catchability, np.ndarray]:
        """Curves for every series that is long enough, and which series those are."""
        shown = long_enough(self.series, self.method)
        first = int(np.isfinite(self.series.catch).any(axis=0).argmax())
        series = self.series.take(shown, slice(min(first, self.equations.first), None))
        span = self.equations.settings.span
        return Catchability(series, self.method[shown], self.logged[shown], span, ahead), shown

    def retuned(
        self, log_index: np.ndarray, rule_errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The tuning repeated on replicates of the active series, starting from this answer.

        Returns N and F of those that converge, which those are, and whether each is at a bound.
        """
        equations, runs = self.equations, log_index.shape[2]
        recent = log_index[:, equations.first - len(self.stock.years) :]
        shift = np.zeros((self.stock.oldest, runs))
        shift[equations.uncovered.ages] = rule_errors
        with np.errstate(all="ignore"):  # a replicate that overflows does not converge
            x, converged, _ = damped_newton(
                lambda x, own: equations.misfit(x, recent.take(own, axis=2), shift[:, own]),
                np.repeat(self.solution.x, runs, axis=1),
                BOUNDS,
                1e-5,
                self.solution.jacobian[0],
            )
        n, f = run_vpa(self.stock, equations.last_f(x[:, converged]))
        return n, f, converged, np.asarray(_at_limit(x[:, converged]).any(axis=0))


def methods_of(series: Series, method: str) -> np.ndarray:
    if method in ("auto", "vpa"):
        return np.where(series.kind == FleetKind.CPUE, "armstrong", "laurec-shepherd")
    return np.full(len(series), method)


def long_enough(series: Series, method: np.ndarray) -> np.ndarray:
    fewest = np.array([FEWEST_YEARS[name] for name in method])
    return np.asarray((series.catch[:, :-1] > 0).sum(axis=1) >= fewest)


def sparse(series: Series) -> np.ndarray:
    """Zero so often that its positive catches are chance and rounding."""
    return np.asarray((series.catch == 0).sum(axis=1) > SPARSE * (series.catch >= 0).sum(axis=1))


def combination(stock: Stock, series: Series, combine: str) -> str:
    """By catch only if every fleet is commercial, with real effort and a part of the catch."""
    if combine != "auto":
        return combine
    fleets = series.take(np.isin(series.fleet, series.fleet[np.isfinite(series.catch[:, -1])]))
    if not len(fleets) or (fleets.kind != FleetKind.CPUE).any():
        return "precision"
    varies = np.fmax.reduce(fleets.effort, axis=1) > np.fmin.reduce(fleets.effort, axis=1)
    taken = np.zeros(stock.catch.shape[::-1])
    np.add.at(taken, fleets.age, np.nan_to_num(fleets.catch))
    within = (taken <= 1.1 * stock.catch.T)[taken > 0]
    real_effort = set(fleets.fleet[varies]) == set(fleets.fleet)
    return "catch" if real_effort and 2 * within.sum() > len(within) else "precision"


def tune(stock: Stock, series: Series, settings: Settings) -> Fit:
    """Raises CannotAnalyse, with the status as its code, where there is no answer."""
    method = methods_of(series, settings.method)
    combine = combination(stock, series, settings.combine)
    active = _active(stock, series, method, combine)
    cells = len(series) * len(stock.years) ** 2
    limits.refuse_above(limits.CELLS, cells, "series times years squared", "fleets")
    logged = np.zeros(len(series), bool)
    while True:
        used = series.take(active), method[active], logged[active]
        equations = Equations(stock, *used, combine, settings)
        if not equations.uncovered.anchored:
            raise CannotAnalyse(
                Status.NOT_IDENTIFIABLE.value,
                "F is not identifiable: no fleet with enough earlier years has data for "
                f"{stock.years[-1]}.",
                "Add a fleet that reaches that year, or end earlier with the last_year option.",
            )
        solution = _solve(equations)
        n, f = run_vpa(stock, equations.last_f(solution.x))
        last = equations.extrapolate(equations.q.log_index, equations.q.log_abundance(stock, n, f))
        if not last.below_zero.any():
            break
        logged[active] |= last.below_zero[:, 0]
    amplification = _check(equations, solution)
    return Fit(
        stock, series, method, logged, active, equations, solution, n, f, last, amplification
    )


def _active(stock: Stock, series: Series, method: np.ndarray, combine: str) -> np.ndarray:
    last = series.catch[:, -1]
    able = long_enough(series, method) & ~sparse(series) & (series.age < stock.oldest)
    able &= np.isnan(stock.f_input[-1, series.age])
    active = able & (last > 0)
    if combine == "catch":
        active |= able & (last == 0) & np.isin(series.age, series.age[active])
    return np.asarray(active)


def _solve(equations: Equations) -> Root:
    stock, log_index = equations.stock, equations.q.log_index
    start = np.full((len(equations.free), 1), _START)
    if not len(start):
        return Root(start, np.ones(1, bool), np.zeros((1, 0, 0)))
    # The start has the shape of last year's selection, from a VPA with flat F.
    _, f = run_vpa(stock, equations.last_f(start), max(len(stock.years) - 5, 0))
    start = np.log(np.clip(f[:-1, equations.free].mean(axis=0), 1e-4, 1))
    with np.errstate(all="ignore"):  # a run that overflows does not converge
        return damped_newton(
            lambda x, _: equations.misfit(x, log_index, np.zeros(1)), start, BOUNDS, 1e-9
        )


def _at_limit(log_f: np.ndarray) -> np.ndarray:
    return np.asarray((log_f <= LOWEST) | (log_f >= HIGHEST))


def _check(equations: Equations, solution: Root) -> float:
    """How many times larger an error common to the last year's data becomes in F."""
    advice = "Look at the fleets' residuals, and try another method, or other fleet_ages."
    if (stuck := _at_limit(solution.x[:, 0])).any():
        ages = listing(equations.stock.ages[equations.free[stuck]])
        way = "falls to zero" if (solution.x <= LOWEST).any() else "rises above 5"
        message = f"The tuning does not converge: F {way} at age {ages}."
        raise CannotAnalyse(Status.NOT_CONVERGED.value, message, advice)
    if not solution.converged[0]:
        raise CannotAnalyse(Status.NOT_CONVERGED.value, "The tuning does not converge.", advice)
    if not len(equations.free):
        return np.nan
    jacobian, tuned = solution.jacobian[0], equations.at_age.any(axis=1)[equations.free]
    response = np.abs(np.linalg.lstsq(jacobian, tuned * 1.0, rcond=None)[0])
    amplification = float(np.median(response[tuned])) if tuned.any() else np.nan
    if amplification > UNIDENTIFIED or np.linalg.eigvals(jacobian).real.min() < 1e-4:
        message = "F is not identifiable: the fleets fit almost equally well at any level of F."
        raise CannotAnalyse(Status.NOT_IDENTIFIABLE.value, message, advice)
    return amplification
