import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def simulate():
    """A pair table for a random walk, with survey variance 0.2 and VPA variance 0.02."""

    def make(seed=1, years=25, series="a", cv=0.25, process=0.45, survey=0.2):
        rng = np.random.default_rng(seed)
        level = 5 + rng.normal(0, process, years).cumsum()
        table = pd.DataFrame(
            {
                "series": series,
                "year": 1990 + np.arange(years),
                "index": np.exp(level + rng.normal(0, survey**0.5, years)),
                "vpa": 1000 * np.exp(level + rng.normal(0, 0.02**0.5, years)),
                "truth": np.exp(level),
            }
        )
        return table if cv is None else table.assign(cv=cv)

    return make


@pytest.fixture
def said():
    """A result's messages under one finding code, joined."""
    return lambda result, code: " ".join(
        result.findings["message"][result.findings["code"] == code]
    )
