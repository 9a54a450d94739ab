"""Each table of a study has one place in the manual, and is written whole or not at all."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.studies import harness

TABLE = pd.DataFrame(
    {"case": ["a", r"\1"], "n": [1, 2], "bias": [-0.001, np.nan], "found, %": 7.26}
)
PLACE = "<!-- table one -->\n\n| old |\n\n<!-- end of table -->\n"
OTHER = PLACE.replace("one", "one-more")


def test_the_studies_and_their_places_in_the_manual_match():
    pages = [page.read_text(encoding="utf-8") for page in harness.PAGES.glob("*.md")]
    filled = r"<!-- table (\S+) -->\n\n(?:\|.*\n){3,}\n<!-- end of table -->"
    published = []
    for study in Path(harness.__file__).parent.glob("study_*.py"):
        source = study.read_text(encoding="utf-8")
        names = re.findall(r'publish\(\s*"([^"]+)"', source)
        assert len(names) == source.count("publish(") > 0, study.name
        left = re.findall(r'"([^"]+)"', " ".join(re.findall(r"(?s)leave\((.*?)because=", source)))
        assert set(left) <= set(names), study.name
        for name in names:
            holding = [page for page in pages if name in re.findall(filled, page)]
            assert len(holding) == 1, name
            assert f"tests.studies.{study.stem}`" in holding[0], name
        published += names
    assert sorted(re.findall(r"<!-- table (\S+)", "".join(pages))) == sorted(published)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "PAGES", tmp_path)
    path = tmp_path / "topic.md"
    path.write_text(f"Godø\n{PLACE}between\n{OTHER}", encoding="utf-8")
    return path


def test_only_the_named_table_changes(page):
    rows = "| case | n | bias | found, % |\n| --- | --- | --- | --- |\n"
    rows += "| a | 1 | 0.00 | 7.3 |\n| \\1 | 2 |  | 7.3 |\n"
    expected = page.read_text(encoding="utf-8").replace("| old |\n", rows, 1)
    for _ in range(2):
        harness.publish("one", TABLE)
        assert page.read_text(encoding="utf-8") == expected
    assert list(page.parent.iterdir()) == [page]


def test_the_manual_can_take_part_of_a_table_that_is_printed_whole(page, capsys):
    harness.publish("one", TABLE, columns=["case", "n"], rows=TABLE["n"] == 1)
    assert "\n\n| case | n |\n| --- | --- |\n| a | 1 |\n\n" in page.read_text(encoding="utf-8")
    assert "| \\1 | 2 |  | 7.3 |" in capsys.readouterr().out


def test_a_table_that_is_held_back_says_why(page, capsys):
    before = page.read_bytes()
    harness.publish("one", TABLE, unless=harness.TRIAL)
    assert page.read_bytes() == before
    assert f"Not renewed, because {harness.TRIAL}: one." in capsys.readouterr().out


@pytest.mark.parametrize("text", [OTHER, PLACE + PLACE, "<!-- table one -->\nProse.\n" + OTHER])
def test_a_missing_repeated_or_unclosed_place_is_refused(page, text):
    page.write_text(text, encoding="utf-8")
    with pytest.raises(LookupError, match="places for the table one"):
        harness.publish("one", TABLE)
    assert page.read_text(encoding="utf-8") == text
