import shlex
import sys
from pathlib import Path

import pytest

from catchq.examples.production import example_series, fitted_in


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """The production model on its two surveys, the first of which has too small an error."""
    return fitted_in(tmp_path_factory.mktemp("model"), example_series()[:2])


@pytest.fixture(scope="session")
def executable():
    return shlex.join([sys.executable, "-m", "catchq.frameworks.production"])


@pytest.fixture(scope="session")
def unreliable():
    """The same model, which misbehaves in folders named for a fault."""
    return shlex.join([sys.executable, str(Path(__file__).with_name("unreliable_model.py"))])
