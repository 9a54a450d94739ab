"""ASAP: two real fits, the input written for them, and refits by a stand-in for the program."""

import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from catchq.core.errors import InputError
from catchq.frameworks.asap.dat import Dat
from catchq.frameworks.r_text import parse
from tests.frameworks import asap_stand_in
from tests.frameworks.asap_stand_in import indices, section

DAT = "GOMCOD_ASAP.dat"


@pytest.fixture(scope="module")
def real(frameworks):
    return frameworks / "asap"


@pytest.fixture(scope="module")
def cod(real):
    return real / "GOMCOD_ASAP.RDAT"


@pytest.fixture(scope="module")
def cod_read(cod):
    return catchq.read(cod)


def codes(result):
    return set(result.findings["code"])


# The counts add up the phases in each .dat: selectivity of fleet and indices, F, R, N, q and S0.
@pytest.mark.parametrize(
    ("stock", "likelihood", "objective", "count"),
    [
        ("GOMCOD", -0.9398, 6382.217, 6 + 15 + 35 + 35 + 8 + 3 + 1),
        ("SNEMAYT", -12.3450, 2895.654, 120),
    ],
)
def test_a_fit_matches_r_and_its_own_likelihood(real, stock, likelihood, objective, count):
    read = catchq.read(real / f"{stock}_ASAP.RDAT")
    rows, expected = read["observations"], pd.read_csv(real / f"{stock}.expected.csv")
    assert rows["series"].tolist() == expected["series"].tolist()
    for column in ("year", "observed", "predicted", "cv", "sd_log"):
        np.testing.assert_allclose(rows[column].astype(float), expected[column], rtol=1e-6)
    z = np.log(rows["observed"] / rows["predicted"]) / rows["sd_log"]
    np.testing.assert_allclose(z, expected["residual"], atol=1e-5)
    assert (z**2 / 2 + np.log(rows["sd_log"])).sum() == pytest.approx(likelihood, abs=1e-4)
    assert (read.settings["objective"], read.settings["parameter_count"]) == (objective, count)
    assert read["trajectory"]["year"].iloc[-1] == 2016


def test_its_data_are_those_of_the_input_and_can_be_tuned(real, cod_read):
    text = (real / DAT).read_text()
    caught, weights = section(text, "Fleet-1 Catch Data"), section(text, "Weight Matrix - 1")
    scale = caught[:, -1] / (caught[:, :-1] * weights).sum(axis=1)
    wanted = caught[:, :-1] * scale[:, None]
    np.testing.assert_allclose(cod_read["catch"]["catch"], wanted.ravel(), rtol=1e-5)
    fall, table = cod_read["fleets"].query("fleet == 'ind02'"), section(text, "Index-2 Data")
    np.testing.assert_allclose(fall["catch"], table[:, 3:-1].ravel(), rtol=1e-3)
    assert set(fall["start"]) == {0.75}
    assert cod_read["trajectory"]["f"].iloc[-1] == 0.2276696
    tuned = catchq.tune_f(real / "SNEMAYT_ASAP.RDAT", method="vpa")
    assert (tuned["estimates"]["f"].dropna() >= 0).all()
    assert tuned["estimates"]["year"].max() >= 2016


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("6.531242e+003", "6.931242e+003", "lognormal likelihood"),
        ("4.030619e-001", "5.030619e-001", "do not follow from its CVs"),
        ("nindices = 3", "nindices = 4", "index.nobs has 3 values"),
        ("index.pred", "index.other", "has no index.pred"),
    ],
)
def test_a_damaged_output_is_refused(cod, tmp_path, old, new, said):
    (tmp_path / "a.rdat").write_text(cod.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        catchq.read(tmp_path / "a.rdat")


def test_the_input_or_a_folder_of_fits_gets_a_remedy(real):
    with pytest.raises(InputError, match=r"Give the run's \.rdat"):
        catchq.read(real / DAT)
    with pytest.raises(InputError, match="Name one"):
        catchq.read(real)


@pytest.mark.parametrize(
    ("objective", "gradient", "converged"),
    [(6382.22, 1e-4, True), (6382.22, 3.5, False), (6000.1, 1e-4, None)],
)
def test_convergence_comes_from_the_same_run(cod, tmp_path, objective, gradient, converged):
    shutil.copy(cod, tmp_path / "asap3.rdat")
    (tmp_path / "asap3.par").write_text(
        f"# Number of parameters = 103  Objective function value = {objective}  "
        f"Maximum gradient component = {gradient}\n"
    )
    assert catchq.read(tmp_path).settings.get("converged") is converged


def test_only_the_advised_cvs_change_where_an_earlier_index_is_off(real, tmp_path):
    fit, old = real / "SNEMAYT_ASAP.RDAT", (real / "SNEMAYT_ASAP.dat").read_text()
    catchq.apply_advice(fit, cv={"ind01": 0.777}, out=tmp_path / "new")
    new = (tmp_path / "new/SNEMAYT_ASAP.dat").read_text()
    assert set(section(new, "Index-2 Data")[:, 2]) == {0.777}
    body = re.sub(r"(?m)^# catchq record .*\n", "", new).rstrip()
    pairs = zip(re.split(r"(\s+)", old.rstrip()), re.split(r"(\s+)", body), strict=True)
    assert [b for a, b in pairs if a != b] == ["0.777"] * 44
    again = catchq.apply_advice(fit, cv={"ind01": 0.777}, files=tmp_path / "new")
    assert again["edits"].empty


def test_a_year_is_dropped_and_an_index_corrected(cod, cod_read, tmp_path):
    year = pd.DataFrame({"series": ["ind03"], "year": [1983], "used": [False]})
    applied = catchq.apply_advice(cod, year, beta={"ind01": 0.5}, out=tmp_path / "new")
    text = (tmp_path / "new" / DAT).read_text()
    assert section(text, "Index-3 Data")[1, 1] == -10603.2
    logs = np.log(cod_read["observations"].query("series == 'ind01'")["observed"])
    np.testing.assert_allclose(indices(text)[1][:, 1], np.exp(2 * logs - logs.mean()), rtol=1e-5)
    assert "ages_dropped_too" in codes(applied)


def test_a_run_without_its_first_index_keeps_the_sampling_errors(cod, cod_read, tmp_path):
    new = tmp_path / "new"
    applied = catchq.apply_advice(cod, drop=["ind01"], added_cv={"ind03": 0.4}, out=new)
    assert "series_renumbered" in codes(applied)
    asap_stand_in.run(cod, new / DAT, constants=True)
    read, before = catchq.read(new), cod_read["observations"].query("series == 'ind03'")
    after = read["observations"].query("series == 'ind02'")
    assert set(after["index_number"]) == {3}
    assert (after["cv"].to_numpy() > before["cv"].to_numpy()).all()
    np.testing.assert_allclose(after["cv_sampling"], before["cv"], rtol=1e-5)
    assert "report_differs" not in codes(read)


def test_twice_equals_once_after_the_files_are_moved(cod, cod_read, tmp_path):
    options = {"added_cv": {"ind03": 0.4}, "beta": {"ind01": 0.8}}
    catchq.apply_advice(cod, out=tmp_path / "new", **options)
    moved = tmp_path / "moved"
    moved.mkdir()
    asap_stand_in.run(cod, shutil.copy(tmp_path / "new" / DAT, moved / DAT), constants=True)
    assert catchq.apply_advice(moved, **options).model_files[DAT] == (moved / DAT).read_bytes()

    # Other advice in between keeps the record.
    catchq.apply_advice(moved, cv={"ind02": 0.9}, out=tmp_path / "third")
    asap_stand_in.run(cod, tmp_path / "third" / DAT, constants=True)
    assert catchq.apply_advice(tmp_path / "third", **options)["edits"].empty
    sampling = catchq.read(tmp_path / "third")["observations"]["cv_sampling"]
    before = cod_read["observations"].query("series != 'ind01'")["cv"]
    np.testing.assert_allclose(sampling[before.index], before, rtol=1e-5)

    (moved / DAT).write_text((moved / DAT).read_text().replace('"time":', "time"))
    with pytest.raises(InputError, match="is damaged"):
        catchq.read(moved)


@pytest.mark.parametrize("scale", [1, 0.01])
def test_fecundity_takes_no_weight(cod, tmp_path, scale):
    def plain(part):
        if isinstance(part, dict):
            return {name: plain(value) for name, value in part.items()}
        return part.to_numpy() if isinstance(part, pd.DataFrame | pd.Series) else part

    fit = plain(parse(cod.read_text(), "cod")) | {"info": {"program": "ASAP3"}}
    fit["options"]["isfecund"] = 1
    fit["maturity"] = fit["fecundity"] = scale * np.asarray(fit["fecundity"], float)
    (tmp_path / "a.rdat").write_text(asap_stand_in.as_r(fit))
    read = catchq.read(tmp_path / "a.rdat")
    catch = read["catch"]
    assert "fecundity_as_weight" in set(read.findings["code"])
    spawners = fit["N.age"] * np.exp(
        -(fit["F.age"] + fit["M.age"]) * fit["options"]["frac.yr.spawn"]
    )
    each = (catch["stock_weight"] * catch["maturity"]).to_numpy().reshape(spawners.shape)
    np.testing.assert_allclose((spawners * each).sum(axis=1), scale * fit["SSB"], rtol=1e-5)


def test_an_input_with_another_lambda_is_refused(real, cod, tmp_path):
    dat = Dat(real / DAT)
    dat.set(dat.lambdas[1], 0.5)
    (tmp_path / DAT).write_bytes(dat.file.content)
    with pytest.raises(InputError, match="index 2 in .* is not the fit's"):
        catchq.apply_advice(cod, cv={"ind01": 0.5}, files=tmp_path)


def test_reweight_runs_a_command(real, tmp_path):
    fit = real / "SNEMAYT_ASAP.RDAT"
    command = shlex.join([sys.executable, asap_stand_in.__file__, str(fit)])
    loop = catchq.reweight(fit, command, out=tmp_path / "loop")
    last = catchq.read(sorted((tmp_path / "loop").rglob("asap3.rdat"))[-1])
    means = last["observations"].groupby("series")["sd_log"].mean()
    np.testing.assert_allclose(means, [0.37, 0.62], atol=0.02)
    assert "error" not in set(loop.findings["level"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"free_sd": ["ind01"]}, "cannot estimate"),
        ({"split_q": {"ind01": 2000}}, "does not split q"),
        ({"drift_q": ["ind01"]}, "in ASAP"),
        ({"peel": 2}, "does not peel"),
        ({"drop": ["ind01", "ind02", "ind03"]}, "index|series"),
        ({"cv": {"ind01": 0.5}, "errors_in": "control"}, "no added error"),
    ],
)
def test_other_edits_are_refused(cod, options, said):
    with pytest.raises(InputError, match=said):
        catchq.apply_advice(cod, **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [("6011.2", "6012.2"), ("\n0.2   ", "\n0.4   "), ("1  1  1  0  0", "1  1  1  1  0")],
)
def test_the_input_of_another_run_is_refused(real, cod, tmp_path, old, new):
    (tmp_path / DAT).write_text((real / DAT).read_text().replace(old, new))
    with pytest.raises(InputError, match="that made this fit"):
        catchq.apply_advice(cod, cv={"ind01": 0.5}, files=tmp_path)


WORDS = ["", "1 1", "0", "-1", "2.5", "1e9", "1e999", "nan", "1_0", "x", "1,5", "#", "\n", "\0"]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(data=st.data())
def test_a_damaged_input_is_refused_or_edited_in_the_right_places(real, cod_read, data):
    lines = (real / DAT).read_text().splitlines(keepends=True)
    filled = [i for i, line in enumerate(lines) if not line.startswith("#")]
    places = st.sampled_from(filled) | st.sampled_from([*filled[:6], *range(558, 593)])
    for at in data.draw(st.lists(places, min_size=1, max_size=2, unique=True)):
        words = lines[at].split()
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from(WORDS))
        cut = lines[at][: len(lines[at]) // 2]
        lines[at] = data.draw(st.sampled_from([" ".join(words) + "\n", "", lines[at] * 2, cut]))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / DAT).write_text("".join(lines))
        try:
            catchq.apply_advice(cod_read, cv={"ind02": 0.777}, files=folder, out=folder / "new")
        except InputError as error:
            assert DAT in str(error)
            return
        new = re.sub("#.*", "", (folder / "new" / DAT).read_text()).split()
    old = re.sub("#.*", "", "".join(lines)).split()
    changed = [i for i, (a, b) in enumerate(zip(old, new, strict=True)) if a != b]
    fall = cod_read["observations"].query("series == 'ind02'")
    written = np.array([new[i - 2 : i + 1] for i in changed], float)
    np.testing.assert_allclose(written, fall[["year", "observed"]].assign(cv=0.777).to_numpy(float))
