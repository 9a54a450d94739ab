import numpy as np
import pandas as pd
import pytest

import catchq


@pytest.fixture(scope="session")
def frameworks(shared):
    return shared / "frameworks"


@pytest.fixture(scope="session")
def odd_years():
    def make(effects, survey="survey"):
        years = pd.DataFrame({"survey": survey, "year": list(effects), "effect": effects.values()})
        flag = np.where(years["effect"] > 1, "high", "low")
        return catchq.Result("extremes", {"years": years.assign(flag=flag)})

    return make


@pytest.fixture(scope="session")
def changed_lines():
    """Pairs of old and new lines, as lists of words, for files with the same number of lines."""

    def compare(old, new):
        pairs = zip(*(path.read_bytes().splitlines(True) for path in (old, new)), strict=True)
        return [(a.decode().split(), b.decode().split()) for a, b in pairs if a != b]

    return compare
