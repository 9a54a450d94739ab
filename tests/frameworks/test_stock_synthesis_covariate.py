"""A covariate on q, written as an environmental link. CATCHQ_SS3 names the program."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import catchq
from catchq.advice.applied import new_input
from catchq.advice.edits import Edits, Own
from catchq.frameworks.plan import Choices
from catchq.sources.opening import open_model

PROGRAM = os.environ.get("CATCHQ_SS3", "")
needs_program = pytest.mark.skipif(not PROGRAM, reason="CATCHQ_SS3 is not set")
LAST_PHASE = ("-phase", "10")
EVALUATE = ("-maxfn", "0", "-phase", "50")
SERIES = {
    "simple": ["SURVEY1", "SURVEY2"],
    "hake": ["Acoustic_Survey"],  # floats
    "big_skate": ["Triennial"],  # has a block
    "dogfish": ["AFSC_triennial", "IPHC"],  # one has deviations, and one floats
    "sardine": ["Acoustic_survey", "Rec_survey"],  # the second has a power
    "vendace": ["Acoustic1"],
}


def wave(rows, names):
    return np.sin(rows["year"] + rows["fleet"]).where(rows["series"].isin(names) & rows["used"])


def write(base, folder, names, **own):
    model = open_model(base)
    own = Own(covariate=list(wave(model.read["observations"], names)), **own)
    applied = new_input(model, Edits(own=own, choices=Choices(warm_start=True)), None)
    folder.mkdir()
    for name, content in applied.model_files.items():
        (folder / name).write_bytes(content)
    return applied


def run(folder, options):
    subprocess.run([PROGRAM, "-nohess", *options], cwd=folder, check=True, capture_output=True)
    return catchq.read(folder)


def slope(fit, name, *steps):
    """Of log q on the covariate, which with any steps must explain all of it."""
    rows = fit["observations"].query("series == @name and used")
    design = np.column_stack([wave(rows, [name]), *(rows["year"] >= year for year in (0, *steps))])
    slopes = np.linalg.lstsq(design, np.log(rows["q"]), rcond=None)[0]
    np.testing.assert_allclose(design @ slopes, np.log(rows["q"]), atol=2e-5)
    return slopes[0]


@pytest.mark.parametrize("name", SERIES)
def test_the_data_go_where_the_file_counts_its_variables(shared, tmp_path, name):
    applied = write(shared / f"assessments/ss3_{name}", tmp_path / "new", SERIES[name])
    edits, rows = applied["edits"], applied["observations"].dropna(subset="new_covariate")
    (change,) = edits["new"][edits["old"].str.contains("N_environ_variables")]
    count, *data, end = (line.partition("#")[0].split() for line in change.splitlines())
    assert (count, end) == ([str(len(SERIES[name]))], ["-9999", "0", "0"])
    expected = rows.sort_values(["fleet", "year"])[["year", "new_covariate"]]
    np.testing.assert_allclose(np.array(data, float)[:, [0, 2]], expected)
    assert "a covariate on q" in str(applied)


def test_refusals(shared, tmp_path):
    base = tmp_path / "base"
    shutil.copytree(shared / "assessments/ss3_simple", base, copy_function=shutil.copyfile)
    write(base, tmp_path / "once", ["SURVEY1"])
    with pytest.raises(catchq.InputError, match="already has an environmental link"):
        model = open_model(base, tmp_path / "once")
        own = Own(covariate=list(wave(model.read["observations"], ["SURVEY1"])))
        new_input(model, Edits(own=own), None)
    data = base / "data.ss"
    data.write_text(data.read_text().replace("0 #_N_environ", "1 #_N_environ"))
    with pytest.raises(catchq.InputError, match="cannot find the number of environmental"):
        write(base, tmp_path / "lost", ["SURVEY1"])


@needs_program
@pytest.mark.parametrize("name", SERIES)
def test_a_warm_start_is_the_base_run(shared, tmp_path, name):
    base = shared / f"assessments/ss3_{name}"
    write(base, tmp_path / "new", SERIES[name])
    old, new = catchq.read(base), run(tmp_path / "new", EVALUATE)
    for table, column in (("trajectory", "biomass"), ("observations", "predicted")):
        np.testing.assert_allclose(new[table][column], old[table][column], 1e-4)
    assert new.settings["parameter_count"] == old.settings["parameter_count"] + len(SERIES[name])


@needs_program
def test_q_follows_it_beside_other_edits(shared, tmp_path):
    base = shared / "assessments/ss3_simple"
    write(base, tmp_path / "one", ["SURVEY2"], split_q={"SURVEY2": 1995}, free_sd=["SURVEY2"])
    one = run(tmp_path / "one", LAST_PHASE)
    assert abs(slope(one, "SURVEY2", 1995)) > 0.01
    write(tmp_path / "one", tmp_path / "two", ["SURVEY1"], sd_log={"SURVEY1": 0.4})
    two = run(tmp_path / "two", LAST_PHASE)
    assert two.settings["converged"]
    assert abs(slope(two, "SURVEY1")) > 0.01
    assert slope(two, "SURVEY2", 1995) == pytest.approx(slope(one, "SURVEY2", 1995), abs=0.03)
