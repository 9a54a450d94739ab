"""A series' name, however odd, changes nothing in any output but that name."""

import html
import re
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import catchq
from catchq.core import pictures
from catchq.refit.scenarios.scenario import plain_name
from tests.cv.simulate import by_age
from tests.fits import fit_of, noise

PLAIN = "Qz xj"  # it occurs in no sentence, so it can be replaced wherever it stands
ODD = (
    "Acoustic, age 1", "--kind", "{x}", "a; b", "Francis et al. x.", "AIC", "too small",
    "North /South (kg/h)",
)  # fmt: skip
PIECES = (
    *ODD,
    "{0",
    "<b>&",
    "%s",
    "\\1",
    "(",
    "kg/h",
    "[a-",
    "fit: ",
    "age 2",
    "Þorskur",
    "$x$",
    "'",
)
NAMES = st.lists(st.sampled_from(PIECES), min_size=2, max_size=2).map(" ".join).map(str.strip)
CHECKSUM = re.compile("[0-9a-f]{64}")  # of the input, which holds the name
T = np.arange(24)


def stepped(name):
    """A step in the named index, beside one whose errors are too small."""
    step = fit_of(0.6 * ((T >= 12) - 0.5) + noise(24, 0.1), 0.1, series=name, kind=None)
    noisy = fit_of(np.roll(noise(24, 0.4), 1), series="trawl", kind=None)
    return pd.concat([step, noisy], ignore_index=True).assign(used=True)


def with_ages(name):
    """The named index has year effects and an age that is too short, and opposes another."""
    one = by_age(3, 1, 0.4, ages=3).drop(columns="stock").query("age < 3 or year < 2002")
    mirror = one.assign(series="trawl", observed=one["predicted"] ** 2 / one["observed"])
    return pd.concat([one.assign(series=name), mirror], ignore_index=True)


def refit(table):
    residual = np.log(table["observed"] / table["predicted"]).where(table["used"])
    scale = np.exp(residual.groupby(table["series"]).transform("mean").fillna(0))
    return table.assign(predicted=table["predicted"] * scale, biomass=1000 * scale.mean(), f=0.3)


def among_many(name, out):
    fits = {"cod": stepped(name), "hake": with_ages(name)}
    return catchq.diagnose(fits, each=True, skip=["smooth", "beta"], out=out)


CASES = {
    "cv": lambda name, out: catchq.check_cv(stepped(name)),
    "cv with ages": lambda name, out: catchq.check_cv(with_ages(name)),
    "diagnose": lambda name, out: catchq.diagnose(stepped(name), skip=["beta"], out=out),
    "diagnose with ages": lambda name, out: catchq.diagnose(
        with_ages(name), skip=["beta"], out=out
    ),
    "diagnose many": among_many,
    "apply": lambda name, out: catchq.apply_advice(stepped(name), remedies=True),
    "scenarios": lambda name, out: catchq.run_scenarios(refit(stepped(name)), refit),
}


def outputs(case, name):
    no_pictures = mock.patch.multiple(pictures, draw=lambda page: page, png=lambda page: b"")
    with tempfile.TemporaryDirectory() as folder, no_pictures:
        result = CASES[case](name, Path(folder))
        found = {
            str(page.relative_to(folder)): CHECKSUM.sub("", html.unescape(page.read_text("utf-8")))
            for page in Path(folder).rglob("*.html")
        }
    for title, table in {**result.tables, "findings": result.findings}.items():
        found |= {f"{title}.{column}": "|".join(map(str, table[column])) for column in table}
    return found | {"summary": repr(result)}


plain_outputs = cache(lambda case: outputs(case, PLAIN))


def squeezed(text):
    """Line breaks and column widths follow a name's length."""
    return re.sub(r"\s+", "", text)


def renamed(text, name):
    """A scenario is named after its series, in the letters that a folder's name can have."""
    text = text.replace(plain_name(f"q {PLAIN}")[1:], plain_name(f"q {name}")[1:])
    return squeezed(text).replace(squeezed(PLAIN), squeezed(name))


def odd_examples(test):
    for name in ODD:
        test = example(name=name)(test)
    return test


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=2)
@given(name=NAMES)
@odd_examples
def test_a_name_changes_nothing_but_itself(case, name):
    plain, odd = plain_outputs(case), outputs(case, name)
    assert list(odd) == list(plain) and squeezed(PLAIN) in squeezed(plain["summary"])
    for key, text in plain.items():
        assert squeezed(odd[key]) == renamed(text, name), key
