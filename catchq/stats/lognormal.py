"""A lognormal error's CV and its log-scale SD."""

from typing import Any, TypeVar, cast

import numpy as np

_Z_95 = 1.959964
Values = TypeVar("Values")  # a number, an array or a column, which keeps its type


def sd_log_of(cv: Values) -> Values:
    """sqrt(log(1 + CV²))."""
    return cast(Values, np.sqrt(np.log1p(np.square(cast(np.ndarray, cv)))))


def cv_of(sd_log: Values) -> Values:
    """sqrt(exp(SD²) - 1)."""
    with np.errstate(over="ignore"):
        return cast(Values, np.sqrt(np.expm1(np.square(cast(np.ndarray, sd_log)))))


def limits_of(value: Values, sd_log: Any) -> tuple[Values, Values]:
    """The 95% limits of an estimate whose log is normal."""
    with np.errstate(over="ignore"):
        factor = np.exp(_Z_95 * sd_log)
    return value / factor, value * factor
