"""catchq never removes or replaces what it read, or what another analysis wrote."""

import itertools
import json
import shutil

import pandas as pd
import pytest

import catchq
from catchq.core.packing import pack, unpack
from tests.fits import fit_of, noise

EARLY = "simple_3.30.01"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def refused(cli):
    def check(*words, out, because):
        before = contents(out)
        for flags in ([], ["--overwrite"]):
            done = cli(*words, "--out", out, *flags)
            assert done.exit_code == 2 and because in done.output, done.output
            assert "another folder" in done.output and "--overwrite" not in done.output
            assert contents(out) == before

    return check


@pytest.fixture
def fit(tmp_path):
    fit_of(noise(20, 0.4)).to_csv(tmp_path / "fit.csv", index=False)
    return tmp_path / "fit.csv"


@pytest.fixture
def model(shared, tmp_path):
    (folder := tmp_path / "model").mkdir()
    names = {"data.ss": "simple.dat", "control.ss": "simple.ctl"}
    for name in ("starter.ss", "Report.sso", *names):
        shutil.copyfile(shared / f"frameworks/ss3/{EARLY}.{name}", folder / names.get(name, name))
    return folder


def test_model_input_is_kept_from_every_command(refused, model, tmp_path):
    new, change = tmp_path / "new", ["--cv", "SURVEY1=0.3"]
    applied = catchq.apply_advice(model, cv={"SURVEY1": 0.3}, out=new)
    with pytest.raises(catchq.InputError, match="model's input files"):
        applied.save(new, overwrite=True)
    refused("apply", model, "--files", new, *change, out=new, because="an input of this")
    shutil.copy(model / "Report.sso", new)
    for command in ("cv", "read", "diagnose"):
        refused(command, new, out=new, because="what catchq apply wrote")
    refused("apply", model, *change, out=new, because="has been run there")


@pytest.mark.parametrize(
    ("name", "text"), [("fit.rds", "X"), ("run.txt", "Casal2\n"), ("ss3.par", "1")]
)
def test_a_run_is_known_by_its_output_and_a_note_is_no_run(fit, tmp_path, name, text):
    options = {"cv": {"trawl": 0.3}, "out": tmp_path, "overwrite": True}
    catchq.apply_advice(fit, **options)
    (tmp_path / "notes.txt").write_text("mine")
    catchq.apply_advice(fit, **options)
    (tmp_path / name).write_text(text)
    with pytest.raises(catchq.InputError, match=f"holds {name}, so the model has been run"):
        catchq.apply_advice(fit, **options)


def test_a_biomass_result_is_kept_from_extremes(refused, tmp_path):
    places = itertools.product(range(2000, 2008), ["cod", "hake", "ling"], range(4))
    tows = pd.DataFrame(places, columns=["year", "species", "tow_id"])
    tows = tows.assign(stratum="a", stratum_area_km2=9, swept_km2=0.1, catch=tows.index % 7 + 1)
    out = catchq.stratified_biomass(tows).save(tmp_path / "b")
    with pytest.raises(catchq.InputError, match="what catchq biomass wrote"):
        catchq.check_cv(catchq.example("fit")).save(out, overwrite=True)
    refused("extremes", out, out=out, because="what catchq biomass wrote")
    refused("diagnose", out, "--skip", "extremes", out=out, because="what catchq biomass wrote")


def test_an_input_is_kept_from_its_own_analysis(cli, refused, fit, tmp_path):
    read = catchq.read(fit).save(tmp_path / "read")
    cv = catchq.check_cv(fit).save(tmp_path / "cv")
    refused("read", read, "--format", "arrow", out=read, because="an input of this")
    refused("read", read / "observations.csv", out=read, because="an input of this")
    refused("cv", cv / "observations.csv", out=cv / ".." / "cv", because="an input of this")
    through_r = unpack(pack(catchq.check_cv(catchq.read(cv / "observations.csv"))))
    with pytest.raises(catchq.InputError, match="an input of this"):
        through_r.save(cv, overwrite=True)
    for _ in range(2):  # an equal copy is not the input
        assert cli("read", read, "--out", tmp_path / "copy", "--overwrite").exit_code == 0
    assert str(tmp_path) not in (tmp_path / "copy/result.json").read_text()


def test_a_table_of_a_diagnosis_is_kept_from_diagnose(refused, fit, tmp_path):
    out = tmp_path / "out"
    catchq.diagnose(fit, out=out, report=False)
    refused("diagnose", out / "cv_observations.csv", out=out, because="an input of this")


def test_overwrite_is_suggested_only_where_it_works(cli, refused, fit, tmp_path):
    out = catchq.check_cv(fit).save(tmp_path)  # beside its input
    assert "--overwrite" in cli("cv", fit, "--out", out).output
    assert cli("cv", fit, "--out", out, "--overwrite").exit_code == 0
    (out / "series.csv").write_text("mine")
    refused("cv", fit, out=out, because="series.csv already exists")


def test_an_edited_table_loads_with_a_warning_that_is_passed_on(fit, tmp_path):
    def changed(result):
        found = result.findings.query("code == 'saved_file_changed'")
        return found[["level", "subject"]].to_numpy().tolist()

    read = catchq.read(fit).save(tmp_path / "read")
    cv = catchq.check_cv(fit).save(tmp_path / "cv")
    for path in (read / "observations.csv", cv / "observations.csv"):
        path.write_bytes(path.read_bytes().replace(b"trawl", b"creel"))
    assert catchq.load(read).observations["series"][0] == "creel"
    assert changed(catchq.check_cv(read)) == [["warning", "observations.csv"]]
    assert changed(catchq.apply_advice(fit, cv, match={"trawl": "creel"})) == [
        ["warning", "observations.csv"]
    ]
    (cv / "findings.json").unlink()
    assert changed(catchq.load(cv)) == [["warning", "observations.csv"], ["note", "findings.json"]]


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_line_endings_changed_by_git_are_no_change(fit, tmp_path, ending):
    result = catchq.check_cv(fit)
    for path, content in contents(out := result.save(tmp_path / "out")).items():
        path.write_bytes(content.replace(b"\r\n", b"\n").replace(b"\n", ending))
    assert catchq.load(out).findings.equals(result.findings)
    result.save(out, overwrite=True)


@pytest.mark.parametrize("part", ["analysis", "settings", "inputs", "tables", "files", "format"])
@pytest.mark.parametrize("value", [None, 3, ["x"]])
def test_a_malformed_manifest_gets_one_message(cli, fit, tmp_path, part, value):
    manifest = catchq.read(fit).save(out := tmp_path / "out") / "result.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {part: value}))
    for words in (["cv", out], ["read", fit, "--out", out, "--overwrite"], ["diagnose", out]):
        done = cli(*words)
        assert done.exit_code == 2 and "result.json is damaged" in done.output
