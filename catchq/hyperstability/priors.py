"""The published priors (Harley, Myers and Dunn 2001), for age-specific trawl CPUE."""

from typing import NamedTuple


class Published(NamedTuple):
    n_series: int
    mean: float
    variance: float
    log_sigma_mean: float
    log_sigma_variance: float


PUBLISHED = {
    "cod": Published(38, 0.75, 0.13, -0.67, 0.18),
    "flatfish": Published(98, 0.65, 0.11, -0.86, 0.0),
    "gadiformes": Published(111, 0.73, 0.10, -0.65, 0.11),
}
CORRECTION = 0.9  # for small-sample bias
