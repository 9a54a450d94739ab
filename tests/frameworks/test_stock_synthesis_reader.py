import gzip
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import catchq

MODELS = [
    "hake_3.30.dev",
    "petrale_3.30.24",
    "seasonal_edited_3.30.dev",
    "simple_3.24U",
    "simple_3.30.01",
]


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "frameworks" / "ss3"


@pytest.fixture(scope="module")
def simple(folder):
    return (folder / "simple_3.30.01.Report.sso").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "Report.sso").write_bytes(text.encode())
        return catchq.read(tmp_path).observations

    return read


@pytest.mark.parametrize("model", MODELS)
def test_every_report_matches_its_expected_values(folder, model):
    expected = pd.read_csv(folder / f"{model}.expected.csv")
    rows = catchq.read(next(folder.glob(f"{model}.Report.sso*"))).observations
    assert rows["series"].tolist() == expected["fleet_name"].tolist()
    assert rows["used"].tolist() == expected["used"].astype(bool).tolist()
    names = {"predicted": "expected", "se": "se_total", "variance_adjustment": "var_adjust"}
    for ours in ("year", "season", "observed", "q", "extra_sd", *names):
        np.testing.assert_allclose(rows[ours], expected[names.get(ours, ours)], rtol=1e-9)
    logged = rows["error"] != "norm"
    np.testing.assert_allclose(rows["sd_log"][logged], expected["se_total"][logged])
    fitted = logged & rows["used"]
    sampling = expected["se_data_file"][fitted]
    np.testing.assert_allclose(rows["sd_log_sampling"][fitted], sampling, atol=2e-5)


@pytest.mark.parametrize("model", MODELS)
def test_residuals_give_the_models_own_likelihood(folder, model):
    expected = pd.read_csv(folder / f"{model}.expected.csv")
    rows = catchq.check_cv(next(folder.glob(f"{model}.Report.sso*"))).observations
    both = rows.assign(like=expected["like"][expected["used"] == 1].to_numpy())
    both = both[both["error"] != "t"]
    assert len(both) > 10
    np.testing.assert_allclose(both["residual"] ** 2 / 2, both["like"], rtol=2e-3, atol=2e-4)


def test_a_folder_and_a_gzipped_copy_read_alike(folder, tmp_path):
    report = folder / "simple_3.24U.Report.sso"
    shutil.copy(report, tmp_path / "Report.sso")
    (tmp_path / "Forecast-report.sso").write_text("not the report")
    (tmp_path / "run 2.gz").write_bytes(gzip.compress(report.read_bytes()))
    for source in (tmp_path, tmp_path / "run 2.gz"):
        assert catchq.read(source).observations.equals(catchq.read(report).observations)


def test_a_section_switched_off_names_the_starter_setting(read, simple):
    with pytest.raises(catchq.InputError, match=r"no INDEX_2 table\. In starter\.ss"):
        read(re.sub(r"\nINDEX_2.*?\n\s*\n", "\n", simple, flags=re.DOTALL))


def test_a_note_before_the_header_and_windows_line_ends_change_nothing(read, simple):
    noted = simple.replace("\nINDEX_2\n", "\nINDEX_2\nNote: Use is -1 where unused\n")
    assert noted != simple
    assert read(noted.replace("\n", "\r\n")).equals(read(simple))


@settings(max_examples=25)
@given(data=st.data())
def test_a_cut_or_a_lost_line_gives_an_error_or_the_same_table(read, simple, data):
    start = simple.index("\nINDEX_2")
    at = data.draw(st.integers(start - 3000, start + 6000) | st.integers(1, len(simple)))
    kept = data.draw(st.sampled_from([len(simple), simple.find("\n", at) + 1, at + 30]))
    columns = ["series", "year", "observed", "predicted", "sd_log", "used"]
    try:
        rows = read(simple[:at] + simple[kept:])
    except catchq.InputError as error:
        assert "Report.sso" in str(error)
    else:
        assert rows[columns].equals(read(simple)[columns])


@settings(max_examples=25)
@given(data=st.data(), junk=st.sampled_from(["x", "\0", " ", "\n", "#", "1e999 ", "nan "]))
def test_junk_in_the_index_tables_is_never_a_crash(read, simple, data, junk):
    start = min(simple.index("\nINDEX_1"), simple.index("\nINDEX_2"))
    at = data.draw(st.integers(start, start + 6000))
    try:
        rows = read(simple[:at] + junk + simple[at:])
    except catchq.InputError as error:
        assert "Report.sso" in str(error)
    else:
        assert rows["observed"].equals(read(simple)["observed"])


def test_a_folder_that_has_not_been_run_says_to_run_it(folder, tmp_path):
    for name in ("starter", "data", "control"):
        shutil.copy(folder / f"hake_3.30.dev.{name}.ss", tmp_path / f"{name}.ss")
    with pytest.raises(catchq.InputError, match="Run the model there first"):
        catchq.check_cv(tmp_path)


@pytest.mark.parametrize(("units", "noted"), [(1, True), (2, False)])
def test_a_fisherys_effort_is_not_said_to_be_cpue(simple, tmp_path, units, noted):
    as_fishery = simple.replace(" 3 0.5 1 2 0 1 0 #", f" 1 0.5 1 2 0 {units} 0 #")
    as_fishery = as_fishery.replace(" 1.67408 1 0 9 9 ", f" 1.67408 {units} 0 9 9 ")
    (tmp_path / "Report.sso").write_text(as_fishery)
    assert ("kind_guessed" in set(catchq.read(tmp_path).findings["code"])) == noted


def invented_report(code, version, log_residuals):
    rows = "".join(
        f"1 Reef {year} 1 {year}.5 {100 * np.exp(residual):.6f} 100 1 0.1 1\n"
        for year, residual in enumerate(log_residuals, 2001)
    )
    return (
        f"#V{version}\n\nSurv_lambda: _ 1\n\nIndex_extra_CV 0\n\n"
        "PARAMETERS\nNum Label Value Active_Cnt Phase\n1 SR_LN(R0) 9 1 1\n\n"
        f"INDEX_2\nFleet Fleet_name Yr Seas Time Obs Exp Calc_Q SE Use\n{rows}\n"
        f"INDEX_1\nFleet Num=0/Bio=1 Err_type N\n1 1 {code} {len(log_residuals)}\n\n"
    )


@pytest.mark.parametrize(
    ("code", "version", "t_df"),
    [
        (4, "3.30.24", 4),
        (1, "3.30.21", 1),
        (1, "3.30.24", np.nan),
        (0, "3.30.24", np.nan),
        (-1, "3.30.24", np.nan),
    ],
)
def test_the_error_type_of_t_errors_is_their_degrees_of_freedom(read, code, version, t_df):
    rows = read(invented_report(code, version, [0.1, -0.1, 0.2]))
    np.testing.assert_array_equal(rows["t_df"], [t_df] * 3)


@pytest.mark.parametrize(("scale", "verdict"), [(0.1, "consistent"), (0.3, "too_small")])
def test_the_size_of_t_errors_is_tested(tmp_path, scale, verdict):
    quantiles = stats.t.ppf((np.arange(30) * 13 % 30 + 0.5) / 30, 4)
    (tmp_path / "Report.sso").write_text(invented_report(4, "3.30.24", scale * quantiles))
    assert catchq.check_cv(tmp_path).series["verdict"].item() == verdict
