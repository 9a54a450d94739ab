"""A covariance table and covariates, as users give them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import catchq
from tests.linear.stock import YEARS, data, fitted, with_fault, with_step

FIT, COVARIANCE = fitted(with_step(data(), "B"))
WEATHER = pd.DataFrame({"year": YEARS, "wind": np.cos(YEARS * 2.0)})
# The names that scripts may rely on.
COLUMNS = {
    "indices": "series freedom biomass_change_without blind_drift blind_biomass_change",
    "observations": "series year leverage loo_residual biomass_change",
    "scenarios": "scenario kind series biomass_change f_change catch_change aic_change reliable "
    "recommended",
    "explanations": "series shape break_year factor probability",
    "stock": "quantity change change_low change_high",
}


@pytest.fixture(scope="module")
def expected():
    return catchq.measure_influence(FIT, covariance=COVARIANCE)


def assert_same(found, expected):
    for name in ("indices", "stock"):
        tables = (
            x[name].sort_values(x[name].columns[0], ignore_index=True) for x in (found, expected)
        )
        pd.testing.assert_frame_equal(*tables, atol=1e-5, check_dtype=False)


def test_rows_in_any_order(expected):
    table = with_step(data(), "B").sample(frac=1, random_state=1).reset_index(drop=True)
    fit, covariance = fitted(table)
    assert_same(catchq.measure_influence(fit, covariance=covariance), expected)


def test_an_unused_row_needs_no_numbers(expected):
    unused = data(names=["D"]).assign(used=False)[:1]
    fit, covariance = fitted(pd.concat([unused, with_step(data(), "B")], ignore_index=True))
    covariance.iloc[0, 1:] = covariance.iloc[:, 1] = np.nan
    assert_same(catchq.measure_influence(fit, covariance=covariance), expected)


def test_the_header_can_stand_for_the_names(expected):
    assert_same(catchq.measure_influence(FIT, covariance=COVARIANCE.iloc[:, 1:]), expected)


def test_from_the_shell(cli, expected, tmp_path):
    for name, table in {"fit": FIT, "covariance": COVARIANCE, "weather": WEATHER}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "own.toml").write_text('[mine]\ndrop = ["A"]\n')
    given = [tmp_path / "fit.csv", "--covariance", tmp_path / "covariance.csv"]
    given += ["--covariates", tmp_path / "weather.csv", "--kind", "A=survey"]
    ran = cli("influence", *given, "--own", tmp_path / "own.toml", "--out", tmp_path / "out")
    assert ran.exit_code == 0, ran.output
    found = catchq.load(tmp_path / "out")
    for name, columns in COLUMNS.items():
        assert set(columns.split()) <= set(found[name])
    assert "mine" in set(found.scenarios["scenario"])
    assert "B: split its q in 2010" in cli("cv", *given).output


def changed(row, column, value):
    table = COVARIANCE.astype(object) if isinstance(value, str) else COVARIANCE.copy()
    table.iloc[row, column] = value
    return table


def correlations():
    sd = np.sqrt(np.diag(COVARIANCE.iloc[:, 1:]))
    return pd.concat([COVARIANCE["name"], COVARIANCE.iloc[:, 1:] / np.outer(sd, sd)], axis=1)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (COVARIANCE.iloc[:, 2:], "is square"),
        (COVARIANCE.iloc[1:].drop(columns="row 0"), "Give a row for each"),
        (COVARIANCE.iloc[5:].drop(columns=[f"row {i}" for i in range(5)]), "Give a row for each"),
        (changed(-1, 0, "ssb"), "biomass"),
        (changed(3, 4, np.nan), "no number"),
        (changed(3, 4, "high"), "high"),
        (changed(3, 4, -1.0), "negative"),
        (changed(3, 5, 0.0), "differs from its column"),
        (correlations(), "log predictions"),
    ],
    ids=range(9),
)
def test_a_bad_covariance_is_refused(covariance, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.measure_influence(FIT, covariance=covariance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": WEATHER[["year"]]}, "covariate"),
        ({"covariates": WEATHER.drop(columns="year")}, "year"),
        ({"covariates": WEATHER.assign(wind="calm")}, "wind"),
        ({"covariates": WEATHER.assign(year=YEARS - 100)}, "no value for any observation"),
        ({"covariates": WEATHER.assign(series="Z")}, "no value for any observation"),
        ({"covariates": pd.concat([WEATHER, WEATHER.assign(wind=1)])}, "1995"),
        ({"covariates": [WEATHER, WEATHER]}, "given twice"),
        ({"priors": {"stpe": 0.1}}, "stpe"),
        ({"priors": {"constant": 0}}, "no weight"),
        ({"known_change": {"Z": 2010}}, "Z"),
        ({"known_change": {"A": 1995}}, "first year after"),
        ({"covariates": WEATHER, "covariance": None}, "covariates.* cannot be used"),
        ({"rule": "published"}, "published rule"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(catchq.InputError, match=message):
        catchq.check_cv(FIT, **{"covariance": COVARIANCE} | options)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (WEATHER[1:], "lacks 1995"),
        (WEATHER.assign(heat=np.nan), "heat does not vary"),
        (pd.concat([WEATHER.assign(series=name) for name in "AZ"]), "name Z"),
    ],
)
def test_a_covariate_that_cannot_be_tried_is_named(covariates, message):
    findings = catchq.check_cv(FIT, covariance=COVARIANCE, covariates=covariates).findings
    assert message in findings["message"][findings["code"] == "covariate_incomplete"].iloc[0]


def test_the_year_effects_of_extremes_are_a_covariate(odd_years):
    table = data()
    fit, covariance = fitted(with_fault(table, "B", 0.3 * np.cos(table["year"] * 2.0)))
    extremes = odd_years(dict(zip(YEARS, np.exp(0.3 * WEATHER["wind"]), strict=True)), "B")
    change = catchq.check_cv(fit, covariance=covariance, covariates=extremes)["changes"].iloc[0]
    assert (change["series"], change["action"]) == ("B", "covariate")
    assert change["factor_low"] < np.e < change["factor_high"]


def test_influence_says_how_to_get_a_covariance():
    with pytest.raises(catchq.InputError, match="covariance"):
        catchq.measure_influence(FIT)


def test_a_model_with_no_covariance_is_checked_by_its_residuals(shared, tmp_path):
    shutil.copyfile(shared / "assessments/ss3_simple/Report.sso.gz", tmp_path / "Report.sso.gz")
    result = catchq.check_cv(tmp_path)
    assert "no_covariance" in set(result.findings["code"])
    assert "changes" not in result


def test_a_peel_is_not_predicted():
    result = catchq.measure_influence(catchq.example("model"), own={"short": {"peel": 1}})
    assert result.findings.query("code == 'not_predicted'")["subject"].tolist() == ["short"]
    assert not result.scenarios.set_index("scenario")["reliable"]["short"]
