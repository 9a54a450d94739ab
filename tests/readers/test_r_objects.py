import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.frameworks.r.host import session

ri = pytest.importorskip("rpy2.rinterface")


@pytest.fixture
def frameworks(shared):
    return shared / "frameworks"


def r(code):
    session()
    return ri.evalr(code)


def rds(path):
    return r(f"readRDS('{path.as_posix()}')")


@pytest.mark.parametrize("name", ["sam_mackerel", "spict_mako_two_indices", "rema_goa_thornyhead"])
def test_a_file_and_a_live_object_give_the_expected_values(name, frameworks):
    path = frameworks / "tmb" / f"{name}.rds"
    wanted = pd.read_csv(path.with_suffix(".expected.csv")).sort_values(["series", "age", "time"])
    for source in (path, rds(path)):
        rows = catchq.read(source).observations
        rows = rows.sort_values([key for key in ("series", "age", "time") if key in rows])
        for column in ("observed", "predicted", "sd_log"):
            np.testing.assert_allclose(rows[column], wanted[column], rtol=1e-9)


def test_the_command_reads_an_rds_file(frameworks, cli):
    run = cli("cv", frameworks / "jabba" / "swos_schaefer.rds")
    assert run.exit_code == 0
    assert "BRA_LL2: keep it as it is" in run.output


def test_flr_objects_tune_and_take_the_answer_back(frameworks, tmp_path):
    paths = [frameworks / "flr" / f"ple4.{name}.rds" for name in ("FLStock", "FLIndices")]
    tuned = catchq.tune_f([rds(path) for path in paths], bootstrap=0, retro=0)
    catchq.apply_advice(paths[0], tuned, out=tmp_path)
    new, old = (catchq.read(path).catch for path in (tmp_path / "model_input.rds", paths[0]))
    wanted = old[["year", "age"]].merge(tuned.estimates)
    np.testing.assert_array_equal(new[["stored_n", "stored_f"]], wanted[["n", "f"]])
    pd.testing.assert_series_equal(new["catch"], old["catch"])
    short = catchq.tune_f(*paths, plus_group=8, bootstrap=0, retro=0)
    with pytest.raises(catchq.InputError, match=r"setPlusGroup\(stock, 8\)"):
        catchq.apply_advice(paths[0], short)


def test_write_back_gives_an_r_object(frameworks):
    fit = frameworks / "tmb" / "spict_albacore.rds"
    inp = catchq.apply_advice(fit, sd_log={"index1": 0.2}).model_input
    assert r("function(x) exp(x$ini$logsdi)")(inp)[0] == pytest.approx(0.2)
    with pytest.raises(catchq.InputError, match="Give the object itself"):
        catchq.apply_advice(catchq.read(fit), sd_log={"index1": 0.2})


def test_missing_values_and_text_cross_both_ways():
    table = pd.DataFrame(
        {
            "name": ["Þorskur", "NA", None],
            "flag": pd.array([True, None, False], dtype="boolean"),
            "value": [0.1, np.nan, 3],
        }
    )
    back = session().to_python(session().to_r(table))
    pd.testing.assert_frame_equal(back.astype(table.dtypes), table)
    assert session().to_python(r("data.frame(n = c(1L, NA))"))["n"].isna().tolist() == [False, True]


def test_a_saved_data_frame_is_a_table(tmp_path):
    path = tmp_path / "index.rds"
    r(f"saveRDS(data.frame(series = factor('a'), year = 1:3, index = 2), '{path.as_posix()}')")
    assert list(catchq.read(path)["index"]["series"]) == ["a"] * 3


def test_bad_files_get_a_message(frameworks, tmp_path):
    path = tmp_path / "fit.rds"
    r(f"saveRDS(function() stop('ran'), '{path.as_posix()}')")
    with pytest.raises(catchq.InputError, match="fit.rds: catchq cannot read"):
        catchq.read(path)
    path.write_bytes((frameworks / "tmb" / "spict_hake.rds").read_bytes()[:2000])
    with pytest.raises(catchq.InputError, match="damaged"):
        catchq.read(path)


def test_without_r_the_message_says_what_to_install(tmp_path):
    (tmp_path / "fit.rds").write_bytes(b"X\n")
    code = "import sys; sys.modules['rpy2'] = None; from catchq.cli.main import main; main()"
    command = [sys.executable, "-c", code, "cv", tmp_path / "fit.rds"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 2
    assert "pip install 'catchq[r]'" in run.stderr


def test_a_users_own_method_is_checked_like_any_table():
    r("assign('cq_adapt.own_model', function(x, ...) x$rows, globalenv())")
    model = r("""function(year, cv) structure(class = 'own_model', list(
        rows = data.frame(series = 'a', year, observed = 2, predicted = 3, cv)))""")
    assert len(catchq.read(model(r("2001:2003"), 0.2)).observations) == 3
    with pytest.raises(catchq.InputError, match="percentage"):
        catchq.read(model(r("2001:2003"), 20))
    with pytest.raises(catchq.InputError, match="duplicate"):
        catchq.read(model(r("rep(2001:2003, 2)"), 0.2))


@pytest.mark.parametrize(
    ("name", "series", "errors"),
    [
        ("wham/yellowtail_2.1_no_random_effects", "index_1", "data$agg_index_sigma[44, 1]"),
        ("jabba/one_index", "JR2_late", "jagsdata$SE2[68, 1]^0.5"),
    ],
)
def test_the_saved_input_holds_the_whole_model(name, series, errors, frameworks, tmp_path):
    catchq.apply_advice(frameworks / f"{name}.rds", sd_log={series: 0.4}, out=tmp_path)
    written = r(f"function(new) attr(new, 'whole_input')${errors}")
    assert written(rds(tmp_path / "model_input.rds"))[0] == pytest.approx(0.4)


def test_a_run_is_plain_data(frameworks):
    sam = catchq.read(frameworks / "tmb" / "sam_nscod.rds").settings
    assert sam["objective"] == pytest.approx(145.517, abs=1e-3)
    assert (sam["parameter_count"], sam["on_bounds"]) == (34, [])
    assert "parameter_count" not in catchq.read(frameworks / "jabba" / "one_index.rds").settings


def test_a_users_adapter_recognises_a_bare_list_and_translates():
    r("""local(envir = globalenv(), {
        cq_recognise.bare <- function(x, ...) "bare_rows" %in% attr(x, "names")
        cq_adapt.bare <- function(x, ...) x$bare_rows
        cq_translate.bare <- function(x, observations, ...) {
          list(columns = data.frame(precision = observations$new_sd_log^-2))
        }
        cq_write_back.bare <- function(x, applied, ...) applied$observations$precision
    })""")
    model = r("""list(bare_rows = data.frame(
        series = 'a', year = 2001:2003, observed = 2, predicted = 3, cv = 0.2))""")
    new = catchq.apply_advice(model, sd_log={"a": 0.5}).model_input
    assert list(new) == pytest.approx([4, 4, 4])


@pytest.mark.parametrize(
    ("name", "why"),
    [("jabba/one_index", "JABBA"), ("wham/yellowtail_2.1_no_random_effects", "not state-space")],
)
def test_residuals_that_cannot_be_computed_are_a_finding(name, why, frameworks):
    path = frameworks / f"{name}.rds"
    asked, plain = catchq.check_cv(path, osa=True), catchq.check_cv(path)
    [message] = asked.findings.query("code == 'osa_not_computed'")["message"]
    assert why in message
    pd.testing.assert_frame_equal(asked.series, plain.series)
    assert asked.inputs == plain.inputs
