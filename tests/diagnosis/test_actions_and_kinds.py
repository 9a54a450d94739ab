import numpy as np
import pandas as pd
import pytest

import catchq
from tests.fits import codes, fit_of

KINDS = {"a": "survey", "b": "survey", "c": "cpue"}


@pytest.fixture
def fit():
    rng = np.random.default_rng(1)
    return pd.concat(fit_of(rng.normal(0, 0.1, 25), 0.1, series=s, kind=None) for s in KINDS)


def kinds_given(result):
    return {name: own.get("kind") for name, own in result.settings["analyses"].items()}


def test_kinds_given_once_reach_every_analysis_that_has_those_names(fit, tmp_path):
    fleets = catchq.example("fleets")
    fleet = {fleets["fleet"].iloc[0]: "cpue"}
    lines = [f'"{name}" = "{kind}"' for name, kind in (KINDS | fleet).items()]
    path = tmp_path / "settings.toml"
    path.write_text("\n".join(["[kind]", *lines, "[tune]", "bootstrap = 0", "retro = 0"]))
    result = catchq.diagnose(fit, catchq.example("catch"), fleets, settings=path)
    assert kinds_given(result) == {"cv": KINDS, "tune": fleet, "smooth": None, "beta": KINDS}
    assert result["smooth_series"]["series"].tolist() == ["a", "b"]
    assert result["beta_estimates"]["series"].tolist() == ["c"]
    assert not {"kind_not_used", "input_failed"} & codes(result)


def test_an_analysis_has_the_last_word(fit):
    given = kinds_given(catchq.diagnose(fit, kind=KINDS, settings={"cv": {"kind": {"b": "cpue"}}}))
    assert (given["cv"], given["beta"]) == (KINDS | {"b": "cpue"}, KINDS)


def test_a_name_that_no_data_have_is_a_warning(fit):
    def warned(inputs):
        found = catchq.diagnose(inputs, kind={"a": "cpue", "typo": "cpue"}).findings
        return found.query("code == 'kind_not_used' and level == 'warning'")["subject"].tolist()

    assert warned(fit) == warned({"one": fit, "two": fit[fit["series"] != "a"]}) == ["typo"]


@pytest.mark.parametrize("name", ["refit", "jobs", "scheduler", "time-limit", "osa", "out"])
def test_settings_cannot_run_a_model(fit, name):
    with pytest.raises(catchq.InputError, match=f"{name} cannot be set here"):
        catchq.diagnose(fit, settings={"cv": {name: 1}})


def test_a_sampling_table_beside_the_settings_is_used_and_watched(fit, tmp_path):
    folder = tmp_path / "stock"
    folder.mkdir()
    fit.to_csv(folder / "fit.csv", index=False)
    (folder / "catchq.toml").write_text('[cv]\nsampling = "errors.csv"')
    for cv in (0.05, 0.08):
        (folder / "errors.csv").write_text(f"series,cv\na,{cv}\n")
        result = catchq.diagnose(folder, out=tmp_path / "out", report=False)
        assert result["cv_actions"]["sampling_cv"][0] == pytest.approx(cv, abs=0.001)
        assert "file_skipped" not in codes(result)


def test_actions_come_first_for_one_and_for_many(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.1, 30)
    fits = {"sound": fit_of(noise, 0.1), "step": fit_of(noise + np.repeat([-0.4, 0.4], 15), 0.1)}
    one = catchq.diagnose(fits["step"])
    assert one["verdicts"]["analysis"].tolist()[:2] == ["actions", "cv"]
    assert str(one).index("split its q in 2005") < str(one).index("Checked and passed")
    many = catchq.diagnose(fits, skip=["smooth"], out=tmp_path / "out")
    assert many["cv_actions"]["action"].tolist() == ["keep", "split_q"]
    for text in (str(many), (tmp_path / "out" / "index.html").read_text()):
        assert text.index("split its q in 2005") < text.index("keep it as it is")


def test_a_split_against_a_dependent_vpa_is_marked():
    fleets = catchq.example("fleets")
    rows = fleets[fleets["fleet"] == fleets["fleet"].iloc[0]]
    index = rows.assign(series=rows["fleet"], index=rows["catch"] / rows["effort"], cv=0.1)
    inputs = [catchq.example("catch"), fleets, index[["series", "age", "year", "index", "cv"]]]
    result = catchq.diagnose(*inputs, settings={"tune": {"bootstrap": 0, "retro": 0}})
    doubts = result["added_cv"].query("source == 'variance split'")["doubt"]
    assert len(doubts) and doubts.str.contains("VPA not independent").all()
    assert ", in doubt" in str(result).split("by each route")[1]
