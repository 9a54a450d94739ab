import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from tests.fits import fit_of, noise


@pytest.fixture(scope="module")
def result():
    return catchq.check_cv(catchq.example("fit"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@given(st.text("=+-@'\t\",;<>é0NA ", min_size=1, max_size=6).filter(lambda s: s == s.strip()))
def test_names_stay_text_and_come_back_unchanged(tmp_path_factory, name):
    folder = catchq.read(fit_of(noise(4, 0.1), series=name)).save(tmp_path_factory.mktemp("out"))
    cell = pd.read_csv(folder / "observations.csv", dtype=str, keep_default_na=False)["series"][0]
    assert cell[0] not in "=+-@"
    assert catchq.load(folder).observations["series"][0] == name
    assert catchq.read(folder / "observations.csv").observations["series"][0] == name


def test_arrow_files_open_in_pandas(result, tmp_path):
    result.save(tmp_path, "arrow")
    assert pd.read_feather(tmp_path / "series.arrow")["kappa"].equals(result.series["kappa"])


def test_overwrite_replaces_only_what_catchq_wrote_and_nobody_changed(result, tmp_path):
    result.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(catchq.InputError, match="already exists"):
        result.save(tmp_path)
    result.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    (tmp_path / "series.csv").write_text("edited")
    with pytest.raises(catchq.InputError, match="series.csv already exists"):
        result.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before | {"series.csv": b"edited"}


def test_a_file_held_open_elsewhere_leaves_the_folder_as_it_was(result, tmp_path, monkeypatch):
    before, rename = contents(result.save(tmp_path)), Path.rename

    def locked(source, target):
        if source.name == "series.csv":
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(catchq.InputError, match="Close any program"):
        result.save(tmp_path, "arrow", overwrite=True)
    assert contents(tmp_path) == before


def test_a_newer_format_and_a_cut_table_are_refused(result, tmp_path):
    result.save(tmp_path)
    table, manifest = tmp_path / "observations.csv", tmp_path / "result.json"
    table.write_bytes(b"".join(table.read_bytes().splitlines(True)[:9]))
    with pytest.raises(catchq.InputError, match="observations.csv is damaged"):
        catchq.load(tmp_path)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(catchq.InputError, match="Upgrade catchq"):
        catchq.load(tmp_path)


def test_jupyter_shows_names_as_text():
    result = catchq.check_cv(fit_of(noise(8, 0.5), series="<b>$x^$</b>"))
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
