import warnings

import pytest

import catchq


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
    """The messages of a result's findings with one code."""
    return lambda result, code: " ".join(
        result.findings["message"][result.findings["code"] == code]
    )
