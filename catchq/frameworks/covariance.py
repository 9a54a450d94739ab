"""What a fit's Hessian says of its predicted indices and its stock. A framework supplies this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catchq.core.errors import CatchqError

QUANTITIES = ("biomass", "f", "recruits", "catch")
MOST_ROWS = 6000  # a matrix of this size takes 0.3 GB, and several are held at once


class Quantity(NamedTuple):
    name: str  # one of QUANTITIES
    year: float  # the model's last, or for catch the first that it forecasts. NaN if not known
    value: float  # in the model's units. NaN if not known


@dataclass(frozen=True)
class Covariance:
    """Of the log predictions in `rows`, and then of the log of each quantity.

    The model's estimated SDs are held at their values.
    """

    rows: np.ndarray  # positions in the table `observations`. They include every fitted index
    quantities: Sequence[Quantity]
    matrix: np.ndarray
    # Effects on log q that the model estimates and the matrix leaves out, each a value for every
    # one of `rows`: 1 for a floating q, or the log prediction for a power that was held.
    held_effects: Sequence[np.ndarray] = ()
    error_correlation: np.ndarray | None = None  # among `rows`
    # The stock's size is then found from how far the catches depleted it, so that a large change
    # is more nearly linear in 1 / biomass and in F than in their logs.
    known_catches: bool = False


class NoCovariance(CatchqError):
    """The fit cannot give one. The message says why, and what to do."""
