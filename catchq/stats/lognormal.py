"""A lognormal error's CV and its log-scale SD."""

from typing import TypeVar, cast

import numpy as np

Values = TypeVar("Values")  # a number, an array or a column, which keeps its type


def sd_log_of(cv: Values) -> Values:
    """sqrt(log(1 + CV²))."""
    return cast(Values, np.sqrt(np.log1p(np.square(cast(np.ndarray, cv)))))


def cv_of(sd_log: Values) -> Values:
    """sqrt(exp(SD²) - 1)."""
    with np.errstate(over="ignore"):
        return cast(Values, np.sqrt(np.expm1(np.square(cast(np.ndarray, sd_log)))))
