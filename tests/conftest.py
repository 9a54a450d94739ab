from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import catchq
from catchq.cli.main import main

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the shared data folder is absent")
    return SHARED


@pytest.fixture
def cli():
    """Runs the command. An unexpected exception fails the test."""
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="session")
def frameworks(shared):
    return shared / "frameworks"


@pytest.fixture(scope="session")
def odd_years():
    def make(effects, survey="survey"):
        years = pd.DataFrame({"survey": survey, "year": list(effects), "effect": effects.values()})
        flag = np.where(years["effect"] > 1, "high", "low")
        tables = {"years": years.assign(flag=flag, cause=None), "shifts": years[:0]}
        return catchq.Result("extremes", tables)

    return make


@pytest.fixture(scope="session")
def changed_lines():
    """Pairs of old and new lines, as lists of words, for files with the same number of lines."""

    def compare(old, new):
        pairs = zip(*(path.read_bytes().splitlines(True) for path in (old, new)), strict=True)
        return [(a.decode().split(), b.decode().split()) for a, b in pairs if a != b]

    return compare
