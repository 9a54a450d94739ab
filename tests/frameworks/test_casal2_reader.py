import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import catchq

HEAD = "Casal2\nCall: casal2 -e\nVersion: v22.09 (2022-09-08)\n\n"
COLUMNS = (
    "year category age length observed expected residual error_value process_error "
    "adjusted_error neglogLike"
)


def block(label="trawl", likelihood="lognormal", keys="", categories=("stock",), multiplier=1):
    rows = [
        f"{year} {category} 0 0 {100 + year % 7} 95 {5 + year % 7} 0.3 0.4 {0.5 * multiplier} 1"
        for year in range(2001, 2007)
        for category in categories
    ]
    lines = [f"*observation[{label}]", "observation_type: biomass", f"likelihood: {likelihood}"]
    return "\n".join([*lines, keys + "Values {dataframe}", COLUMNS, *rows, "*end", "", ""])


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "estimate.log").write_text(HEAD + text)
        return catchq.read(tmp_path / "estimate.log")

    return read


@pytest.mark.parametrize("name", ["complex_v22.09", "simple_v22.03"])
def test_real_reports_match_their_expected_values(shared, name):
    folder = shared / "frameworks" / "casal2"
    expected = pd.read_csv(folder / f"{name}.expected.csv")
    fit = catchq.read(folder / f"{name}.log")
    names = {"series": "label", "predicted": "expected", "cv": "adjusted_error"}
    for ours in ("series", "year", "observed", "predicted", "cv", "process_error"):
        assert fit.observations[ours].tolist() == expected[names.get(ours, ours)].tolist()
    residuals = catchq.check_cv(fit).observations["residual"]
    np.testing.assert_allclose(residuals, expected["normalised_residuals"], atol=5e-5)
    assert fit.findings.empty


def test_an_estimated_process_error_is_not_tested(shared):
    series = catchq.check_cv(shared / "frameworks/casal2/complex_v22.09.log").series
    circular = series[series["reason"].fillna("").str.contains("circular")]
    assert circular["series"].tolist() == ["CRsumbio", "SAsumbio"]


def test_multipliers_categories_and_normal_errors(read):
    keys = "error_value_multiplier: 2\nlikelihood_multiplier: 0.5\n"
    rows = read(block("both", "normal", keys, ("male", "female"), 2)).observations
    assert rows["series"].unique().tolist() == ["both, male", "both, female"]
    first = rows.iloc[0]
    assert (first.error, first.cv, first.cv_sampling) == ("norm", 1, 0.3)
    assert first.likelihood_weight == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block(likelihood="lognormal_with_q"), "likelihood lognormal_with_q"),
        (block() + block(), "several parameter sets"),
        (block().replace(COLUMNS, "trawl.fits[2001][1]"), "MCMC"),
        (block().replace("biomass", "proportions_at_age"), "no biomass or abundance"),
        (block().replace("*end", ""), r"line 5: observation trawl has no \*end"),
        (block().replace(" 106 ", " 706 "), "line 10: residual is not"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(read, text, message):
    with pytest.raises(catchq.InputError, match=message):
        read(text)


def test_what_the_report_leaves_out_is_named(read):
    objective = "*objective_function[all]\nobservation->sonar->2001 1.5\n*end\n"
    failed = "*estimation_result[result]\nResult {string}\nFailed\n*end\n"
    findings = read(objective + block() + failed).findings.set_index("code")
    assert set(findings.index) == {
        "observation_not_reported",
        "estimates_not_reported",
        "fit_not_converged",
    }
    assert "sonar," in findings["message"]["observation_not_reported"]


@settings(max_examples=80)
@given(data=st.data())
def test_damage_gives_an_error_or_the_same_numbers(read, data):
    text = block() + block("sonar")
    columns = ["observed", "predicted", "cv", "cv_sampling"]
    clean = read(text).observations[columns]
    at = data.draw(st.integers(0, len(text) - 1))
    junk = data.draw(st.sampled_from(["", "9", "x", " ", "\n", "-", "*", None]))
    try:
        rows = read(text[:at] if junk is None else text[:at] + junk + text[at + 1 :]).observations
    except catchq.InputError as error:
        assert "estimate.log" in str(error)
    else:
        assert len(rows) == 12 or (junk is None and len(rows) == 6)
        np.testing.assert_allclose(rows[columns], clean[: len(rows)])


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-8"])
def test_a_report_redirected_by_powershell_reads_alike(read, tmp_path, encoding):
    text = "\ufeff" + (HEAD + block()).replace("\n", "\r\n")
    (tmp_path / "wide.log").write_bytes(text.encode(encoding))
    assert catchq.read(tmp_path / "wide.log").observations.equals(read(block()).observations)


@pytest.mark.parametrize("likelihood", ["none", "pseudo"])
def test_a_pseudo_observation_is_left_out_by_name(read, likelihood):
    pseudo = block("forecast", likelihood).replace(" 0.5 1\n", " 0 0\n")
    fit = read(pseudo + block())
    assert fit.observations.equals(read(block()).observations)
    assert fit.findings.set_index("code")["subject"]["observation_not_fitted"] == "forecast"
    with pytest.raises(catchq.InputError, match="forecast has no likelihood"):
        read(pseudo)


def transformed(**values):
    names = " ".join(f"parameter_transformation[error].{name}" for name in values)
    numbers = " ".join(f"{value:g}" for value in values.values())
    return f"*estimate_value[all]\nvalues {{dataframe}}\n{names}\n{numbers}\n*end\n"


@pytest.mark.parametrize(
    ("values", "estimated"),
    [
        ({"log_parameter": np.log(0.4)}, True),
        ({"inverse_parameter": 2.5}, True),
        ({"sqrt_parameter": 0.4**0.5}, True),
        ({"log_total_parameter": np.log(0.5), "total_proportion_parameter": 0.2}, True),
        ({"log_parameter": np.log(0.401)}, False),
    ],
)
def test_a_transformed_process_error_is_known_by_its_value(read, values, estimated):
    fit = read(transformed(**values) + block())
    assert set(fit.observations["error_estimated"]) == {estimated}
    assert fit.findings.empty


def test_another_transformation_needs_its_report(read):
    text = transformed(logistic_parameter=0.1) + block() + block("sonar")
    assert list(read(text).findings["code"]) == ["estimates_not_reported"]
    fit = read(
        text + "*parameter_transformation[__error__]\ntransformation_type: logistic\n"
        "parameters: observation[sonar].process_error \n*end\n"
    )
    estimated = fit.observations.groupby("series")["error_estimated"].all()
    assert estimated.to_dict() == {"sonar": True, "trawl": False}
    assert fit.findings.empty
