"""A lognormal error's CV and its log-scale SD."""

from typing import Any

import numpy as np


def sd_log_of(cv: Any) -> Any:
    return np.sqrt(np.log1p(np.square(cv)))


def cv_of(sd_log: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.sqrt(np.expm1(np.square(sd_log)))
