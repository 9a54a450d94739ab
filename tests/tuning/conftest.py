import warnings

import pytest

import catchq
from catchq.core.findings import findings_of


@pytest.fixture
def tune():
    """One tuning of the VPA, with extras only on request. Error findings do not warn."""

    def run(*inputs, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", catchq.CatchqWarning)
            return catchq.tune_f(*inputs, **{"method": "vpa", "bootstrap": 0, "retro": 0} | options)

    return run


@pytest.fixture
def said():
    """The subjects and messages of a result's findings with one code."""
    return lambda result, code: " ".join(
        f"{x.subject}: {x.message}" for x in findings_of(result.findings) if x.code == code
    )
