"""BAM's .rdat file is read with the errors that its likelihood uses."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq
from catchq.core.errors import InputError
from catchq.frameworks.r.host import session
from catchq.frameworks.registry import home
from catchq.stats.lognormal import sd_log_of

# Residuals of ln 2 and -ln 2, at a CV of 0.4/2, give ln(2)^2 / ln(1.04) = 12.25.
SMALL = """### This file written with ADMB2R version 1.15
structure(list(info = list(rec.model = "BH"), parms = list(endyr = 2002, SSB0 = 200),
like = c(lk.total = 50, lk.U.s.A = 12.25, w.U.s.A = 2, gradient.max = 1e-5),
parm.cons = structure(list(log_q = c(-8, -13, -4, 1, 0, 0, 1, -7)), class = "data.frame"),
t.series = structure(list(year = c(2000, 2001, 2002, 2003), SSB = c(100, 80, 50, -99999),
U.s.A.ob = c(2, -99999, 1, -99999), U.s.A.pr = c(1, 1, 2, -99999),
cv.U.s.A = c(0.2, 0.2, 0.2, NA), cv.unwgted.U.s.A = c(0.4, 0.4, 0.4, NA)), class = "data.frame")))
"""


def read(folder, text):
    (folder / "run.rdat").write_text(text)
    return catchq.read(folder / "run.rdat")


@pytest.fixture
def scamp(shared):
    return shared / "frameworks/bam/scamp32o.rdat.gz"


def test_scamp_gives_the_models_own_likelihood_and_status(scamp):
    result = catchq.read(scamp)
    rows = result["observations"]
    assert rows["series"].value_counts().to_dict() == {"CVT": 31, "REC": 29, "COM": 17}
    rows = rows[rows["used"]]
    assert set(rows["series"]) == {"CVT"}
    residual = np.log((rows["observed"] + 1e-4) / (rows["predicted"] + 1e-4)) / rows["sd_log"]
    assert 0.5 * (residual**2).sum() == pytest.approx(32.2385, abs=1e-4)
    assert np.allclose(rows["cv_sampling"] / rows["cv"], 1.5)
    last = result["trajectory"].iloc[-1]
    assert last[["year", "b_bmsy", "f_fmsy", "b_bproxy", "f_fproxy"]].tolist() == pytest.approx(
        [2021, 0.6403585, 0.1567043, 0.3333766, 0.8663288]
    )
    assert result["trajectory"]["depletion"][0] == pytest.approx(0.7779926)
    assert (result.settings["converged"], result.settings["objective"]) == (True, 713.2425)
    assert set(result.findings["code"]) == {"observation_not_fitted"}


def test_advice_is_given_by_hand_and_apply_refuses(scamp, tmp_path):
    advice = catchq.check_cv(scamp)
    rows = advice["observations"].query("series == 'CVT'")
    said = home("bam").by_hand(rows.assign(recommended_sd_log=sd_log_of(2 * rows["cv"])))
    assert said == "set its weight to 0.75"
    for options in (
        {"advice": advice, "include_withheld": True},
        {"advice": advice},
        {"cv": {"CVT": 0.4}},
        {"peel": 1},
        {"beta": {"CVT": 0.7}},
    ):
        with pytest.raises(InputError, match="reads BAM's output and does not write"):
            catchq.apply_advice(scamp, out=tmp_path / "new", **options)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("fmsy", "f40", "wanted"),
    [
        (0.8, 0.25, {"f_fmsy": 0.5, "b_bf40": 0.7, "f_f40": 1.6}),
        (2, 0.25, {"b_bf40": 0.7, "f_f40": 1.6}),
        (0.8, 2, {"f_fmsy": 0.5}),
    ],
)
def test_a_reference_f_that_is_the_search_limit_gives_no_status(tmp_path, fmsy, f40, wanted):
    ratios = (
        "F.Fmsy = c(1, 1, 0.5, 1), F.F40.ratio = c(1, 1, 1.6, 1), SSB.SSBF40 = c(1, 1, 0.7, 1),"
    )
    grid = 'eq.series = structure(list(F.eq = c(0, 1, 2)), class = "data.frame"),'
    text = SMALL.replace("SSB0 = 200),", f"Fmsy = {fmsy}, F40 = {f40}), {grid}")
    result = read(tmp_path, text.replace("U.s.A.ob", f"{ratios} U.s.A.ob"))
    assert result["trajectory"].iloc[-1, 4:].to_dict() == wanted
    assert result.findings["code"].eq("reference_at_limit").sum() == [fmsy, f40].count(2)


def test_missing_years_and_the_year_after_the_last_are_left_out(tmp_path):
    result = read(tmp_path, SMALL)
    assert result["observations"]["year"].tolist() == [2000, 2002]
    assert result["trajectory"]["depletion"].tolist() == [0.5, 0.4, 0.25]
    assert result.findings.empty


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("0.2, 0.2, 0.2", "0.4, 0.4, 0.4", "weight_applied"),
        ("12.25", "20", "likelihood_differs"),
        ("lk.U.s.A", "other", "likelihood_not_checked"),
        ("1e-5", "3", "fit_not_converged"),
        ("-7)", "-4)", "parameter_on_bound"),
    ],
)
def test_findings(tmp_path, old, new, code):
    result = read(tmp_path, SMALL.replace(old, new))
    assert result.findings["code"].tolist() == [code]
    assert result["observations"]["cv"].tolist() == [0.2, 0.2]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("U.s.A.pr", "other", "no column U.s.A.pr"),
        ("2001", "2010", "do not follow"),
        ("12.25", "0", "no index that the model fits"),
        ("c(0.2,", "c(NA,", "no positive prediction or CV in 2000"),
        (SMALL[200:], "", "line 3"),
    ],
)
def test_refusals(tmp_path, old, new, said):
    with pytest.raises(InputError, match=re.escape(said)):
        read(tmp_path, SMALL.replace(old, new))


@settings(max_examples=200)
@given(st.integers(50, len(SMALL)), st.integers(0, 4), st.text('(),="#-.e059 NA', max_size=2))
def test_damage_never_changes_the_misfit_unnoticed(tmp_path_factory, at, cut, added):
    try:
        result = read(tmp_path_factory.mktemp("bam"), SMALL[:at] + added + SMALL[at + cut :])
    except InputError:
        return
    rows = result["observations"]
    misfit = 0.5 * ((np.log(rows["observed"] / rows["predicted"]) / rows["sd_log"]) ** 2).sum()
    assert result.reaches("warning") or misfit == pytest.approx(12.25, rel=0.005)


@pytest.mark.parametrize("save", ["x", "saveRDS(x, '{}.rds')", "save(x, y, file = '{}.RData')"])
def test_a_fit_held_in_r_is_read_as_its_file_is(tmp_path, save):
    ri = pytest.importorskip("rpy2.rinterface")
    session()
    text = SMALL.replace("parms =", "tpl = list(), parms =").replace(
        'NA)), class = "data.frame"', 'NA)), row.names = 1:4, class = "data.frame"'
    )
    wanted, stem = read(tmp_path, text), (tmp_path / "run").as_posix()
    held = ri.evalr(f"local({{x <- dget('{stem}.rdat'); y <- 1; {save.format(stem)}}})")
    (tmp_path / "run.rdat").unlink()
    found = catchq.read(next(tmp_path.iterdir(), held))
    assert found.settings == wanted.settings and found["observations"]["cv"].tolist() == [0.2] * 2
    for name, table in wanted.tables.items():
        assert found[name].equals(table)
