"""What each analysis prints. After a change of wording: pytest tests/test_summaries.py
--snapshot-update, and read the difference.

The inputs are fixed, and summaries round to a few digits, so platforms differ only in the sign of
a zero and in the figures from a Markov chain.
"""

import re

import pytest

from tests import results

FROM_A_CHAIN = {"beta pooled"}


@pytest.mark.parametrize("name", results.CASES, ids=lambda name: name.replace(" ", "_"))
def test_summary(name, snapshot):
    text = re.sub(r"(?<![\w.])[-+](0(\.0+)?)(?![\d.])", r"\1", repr(results.result(name)))
    if name in FROM_A_CHAIN:
        text = re.sub(r"\d+\.\d+|\d+(?=%| to \d+%)", lambda hit: "#" * len(hit[0]), text)
    assert text == snapshot
