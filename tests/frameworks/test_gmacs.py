"""GMACS is read with the errors that its likelihood uses, and takes new ones."""

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.errors import InputError
from tests.frameworks import gmacs_stand_in

SAMPLING = np.tile(0.1 + 0.02 * np.arange(8), 3)


@pytest.fixture
def base(tmp_path):
    return gmacs_stand_in.model(tmp_path / "base")


def edit(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))


def refitted(base, name="new", **options):
    applied = catchq.apply_advice(base, out=base.parent / name, **options)
    return applied, catchq.read(gmacs_stand_in.run(base.parent / name))["observations"]


def changed_files(applied):
    return set(applied["edits"]["file"])


@pytest.mark.parametrize("lambdas", [(1, 1), (2, 0.35)])
@pytest.mark.parametrize("mirror", [False, True])
def test_the_error_is_the_likelihoods_and_not_the_printed_one(tmp_path, lambdas, mirror):
    rows = catchq.read(gmacs_stand_in.model(tmp_path, lambdas, (1, 0.5), mirror))["observations"]
    added = np.repeat([0.25, 0.25 if mirror else 0.0001], [16, 8])
    variance = np.log1p(SAMPLING**2) / np.repeat(lambdas, [16, 8]) + np.log1p(added**2)
    np.testing.assert_allclose(rows["sd_log"], np.sqrt(variance), rtol=1e-6)
    np.testing.assert_allclose(rows["cv_sampling"], SAMPLING)
    each = rows.groupby("series", sort=False).first()
    assert each.index.tolist() == ["Trawl male", "Trawl female", "Pots"]
    assert each["error_estimated"].tolist() == [True, True, mirror]
    assert each["likelihood_weight"].tolist() == [1, 1, 0.5]
    assert rows["cv_group"].nunique() == 1


def test_the_file_and_its_folder_give_the_stock_and_the_run(base):
    read = catchq.read(base)
    pd.testing.assert_frame_equal(
        read["observations"], catchq.read(base / "Gmacsall.out")["observations"]
    )
    last = read["trajectory"].iloc[-1]
    assert last[["year", "biomass", "f", "recruits"]].tolist() == [2008, 200, 0.02, 70]
    assert last["biomass_high"] == pytest.approx(200 * np.exp(0.196), rel=1e-4)
    facts = [read.settings[name] for name in ("converged", "parameter_count", "on_bounds")]
    assert facts == [True, 2, ["Log(Rbar)"]]


@pytest.mark.parametrize(
    ("gradient", "code"), [("0.5", "fit_not_converged"), ("0.0", "fit_not_estimated")]
)
def test_a_run_that_is_no_fit_says_so(base, gradient, code):
    edit(base / "Gmacsall.out", "-0.00012000", gradient)
    assert catchq.read(base).findings["code"].tolist() == [code]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("130.0000 0.1000 0.3500", "131.0000 0.1000 0.3500", "Trawl male.*another likelihood"),
        ("160.0000 0.1000 0.1001", "160.0000 0.1000 0.3000", "Pots.*blocks"),
        ("160.0000", "nan", "not a number"),
        ("160.0000", "0.0000", "Pots.*2001.*four decimals"),
        ("160.0000 ", "", "does not fit the heading"),
        ("Index_fit_summary", "Other", "finds no Index_fit_summary"),
        ("100.0000\r\n>EOD<\r\n", "100.0000\r\n", "finds no Index_fit_summary"),
    ],
)
def test_what_is_not_understood_is_refused(base, old, new, message):
    edit(base / "Gmacsall.out", old, new)
    with pytest.raises(InputError, match=message):
        catchq.read(base)


def test_an_added_error_goes_into_the_additional_cv_alone(base):
    applied, rows = refitted(base, added_cv={"Pots": 0.3})
    assert changed_files(applied) == {"crab.ctl"} and len(applied["edits"]) == 1
    np.testing.assert_allclose(rows["sd_log"], applied["observations"]["new_sd_log"], rtol=1e-5)
    assert rows["sd_log"].iloc[-1] == pytest.approx(np.sqrt(np.log1p(0.24**2) + 0.09), rel=1e-5)
    for name in ("crab.dat", "crab.prj", "gmacs.dat"):
        assert (base.parent / "new" / name).read_bytes() == (base / name).read_bytes()


@pytest.mark.parametrize("lambdas", [(1, 1), (2, 1)])
@pytest.mark.parametrize("mirror", [False, True])
def test_series_that_share_an_additional_cv_keep_their_totals(tmp_path, lambdas, mirror):
    base = gmacs_stand_in.model(tmp_path / "base", lambdas, mirror=mirror)
    old = catchq.read(base)["observations"]
    applied, rows = refitted(base, cv={"Trawl male": 0.25})
    wanted = old["cv"].mask(old["series"] == "Trawl male", 0.25)
    np.testing.assert_allclose(rows["cv"], wanted, atol=1e-4)
    np.testing.assert_allclose(rows["cv_sampling"], SAMPLING, atol=1e-4)
    assert not rows["error_estimated"].any()
    assert "additional_cv_shared" in set(applied.findings["code"])
    with pytest.raises(InputError, match="Trawl female.*shares its additional CV"):
        catchq.apply_advice(base, cv={"Trawl male": 0.25}, errors_in="control")


def test_advice_applied_twice_is_applied_once(base):
    options = {"cv": {"Pots": 0.4}, "errors_in": "exact"}
    refitted(base, **options)
    _, rows = refitted(base.parent / "new", "again", added_cv={"Pots": 0.3}, errors_in="exact")
    wanted = np.sqrt(np.log1p(SAMPLING[16:] ** 2) + 0.09)
    np.testing.assert_allclose(rows["sd_log"][16:], wanted, atol=1e-4)


def test_single_years_change_only_their_rows(base):
    old = catchq.read(base)["observations"]
    year = {"series": ["Trawl female"], "year": [2003]}
    applied, rows = refitted(base, advice=pd.DataFrame(year | {"cv": 0.6}))
    assert changed_files(applied) == {"crab.dat"} and rows["error_estimated"][:16].all()
    np.testing.assert_allclose(rows["cv"], old["cv"].mask(old.index == 10, 0.6), atol=1e-4)
    applied, rows = refitted(base, "dropped", advice=pd.DataFrame(year | {"used": False}))
    assert rows["observed"].tolist() == old["observed"].drop(10).tolist()
    with pytest.raises(InputError, match="below its additional CV"):
        catchq.apply_advice(base, pd.DataFrame(year | {"cv": 0.2}))


def test_an_index_is_corrected_for_beta(base):
    applied, rows = refitted(base, beta={"Pots": 0.8})
    for name in ("observed", "cv"):
        np.testing.assert_allclose(rows[name], applied["observations"][f"new_{name}"], atol=1e-3)
    assert rows["observed"][16] > 160


def test_a_pin_file_gets_the_additional_cv_too(base):
    (base / "gmacs.pin").write_text("# log_add_cv[1]:\n-1.386\n# log_add_cv[2]:\n-9.21\n")
    _, rows = refitted(base, added_cv={"Pots": 0.3})
    pin = (base.parent / "new/gmacs.pin").read_text().split("\n")
    assert pin[1] == "-1.386"
    assert np.exp(float(pin[3])) == pytest.approx(rows["additional_cv"].iloc[-1])
    (base / "gmacs.pin").write_text("-1.386 -9.21\n")
    with pytest.raises(InputError, match="log_add_cv"):
        catchq.apply_advice(base, added_cv={"Pots": 0.3})


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("crab.dat", "\t160\t", "\t161\t", "Pots in 2001"),
        ("crab.ctl", "0.0001 0.00001", "0.2 0.00001", "additional CVs"),
        ("gmacs.dat", "crab.ctl", "other.ctl", "finds no other.ctl"),
    ],
)
def test_another_runs_input_is_refused(base, name, old, new, message):
    edit(base / name, old, new)
    with pytest.raises(InputError, match=message):
        catchq.apply_advice(base, cv={"Pots": 0.4})


def test_it_is_refitted_until_the_cvs_settle(base):
    loop = catchq.reweight(base, gmacs_stand_in.run, out=base.parent / "runs")
    assert "Settled after" in str(loop)
    last = max((base.parent / "runs").rglob("Gmacsall.out"), key=lambda path: path.stat().st_mtime)
    rows = catchq.read(last)["observations"]
    assert rows["sd_log"][16:].mean() > 0.3
