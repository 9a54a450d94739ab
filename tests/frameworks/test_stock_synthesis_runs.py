"""Reports of unusual runs: custom output, no estimation, bounds, powers and the floor on SEs."""

import gzip
import re

import pytest

import catchq


@pytest.fixture(scope="module")
def seasonal(shared):
    path = shared / "frameworks/ss3/seasonal_edited_3.30.dev.Report.sso.gz"
    return gzip.decompress(path.read_bytes()).decode()


@pytest.fixture
def read(tmp_path, seasonal):
    """The seasonal model's report, with patterns replaced."""

    def read(*changes):
        text = seasonal
        for pattern, new in changes:
            text, count = re.subn(pattern, new, text, flags=re.MULTILINE)
            assert count
        (tmp_path / "Report.sso").write_text(text)
        return catchq.read(tmp_path)

    return read


def by_fleet(fit, column):
    return fit.observations.groupby("fleet")[column].first().to_dict()


def found(fit, code):
    return fit.findings[fit.findings["code"] == code]


def test_the_variance_adjustment_needs_no_report_3(read):
    fit = read((r"^Index_extra_CV.*\n", ""))
    assert by_fleet(fit, "variance_adjustment") == {2: 0.1, 3: -0.05, 5: 0, 6: 0, 7: 0}
    assert fit.observations.equals(read().observations)
    assert list(fit.findings["code"]) == []


def test_lambdas_and_fleet_types_that_are_not_reported_are_unknown(read):
    fit = read((r"^Surv_lambda.*\n", ""), (r"^Fleet +fleet_type .*\n", ""))
    assert fit.observations[["likelihood_weight", "kind"]].isna().all(axis=None)
    assert list(found(fit, "report_incomplete")["level"]) == ["warning", "note"]
    checked = catchq.check_cv(fit)
    assert list(checked.series["sdnr"].dropna()) == list(
        catchq.check_cv(read()).series["sdnr"].dropna()
    )
    assert len(found(checked, "report_incomplete")) == 2


def test_the_message_lists_every_report_that_is_read(read):
    with pytest.raises(catchq.InputError, match="reports 1, 2, 3, 5, 6, 16, 19, 21 and 22"):
        read((r"^INDEX_2 ", "OTHER "))


def test_a_run_without_estimation_does_not_make_an_extra_sd_look_fixed(read):
    fit = read((r"^(\d+ \S+ \S+) \d+ \d+ (.* (?:OK|act|NO_MOVE) )", r"\1 _ -1 \2"))
    # Fleet 2's extra SD keeps its own phase of -4.
    assert by_fleet(fit, "error_estimated") == {2: False, 3: False, 5: True, 6: False, 7: False}
    [(level, message)] = found(fit, "fit_not_estimated")[["level", "message"]].to_numpy()
    assert level == "warning"
    assert "Q_extraSD_SURV_A2(5)" in message


def test_phase_0_is_estimated(read):
    fit = read((r"(Q_extraSD_SURV_A2\(5\) \S+ 47) 5", r"\1 0"))
    assert by_fleet(fit, "error_estimated")[5]


def test_an_se_at_the_floor_hides_the_sampling_error(read):
    fit = read((r"^(3 RECRSVY_A1 \d +1990 .*) 0.65 0.65 ", r"\1 0.001 0.001 "))
    rows = fit.observations.query("fleet == 3").set_index("year")
    assert rows["sd_log"][1990] == 0.001
    assert list(rows.index[rows["sd_log_sampling"].isna()]) == [1990]
    assert list(found(fit, "se_at_floor")["subject"]) == ["RECRSVY_A1"]


def test_beta_is_one_plus_the_power_unless_q_floats(read):
    assert by_fleet(read(), "beta") == {2: 1.2, 3: 1, 5: 1, 6: 1, 7: 1}
    assert not read().observations["beta_estimated"].any()
    free = (r"(Q_power_SURV_A1\(2\)) 0.2 _ -1", r"\1 0.85 47 3")
    assert (by_fleet(read(free), "beta")[2], by_fleet(read(free), "beta_estimated")[2]) == (
        1.85,
        True,
    )
    floating = read(free, (r"^2  3 0 1 0 0 ", "2  3 0 1 0 1 "))
    assert (by_fleet(floating, "beta")[2], by_fleet(floating, "beta_estimated")[2]) == (1, False)


@pytest.mark.parametrize("status", ["LO", "BOUND", "NO_MOVE"])
def test_a_parameter_on_its_bound_is_a_finding(read, status):
    fit = read(
        (r"(LnQ_base_SURV_A1\(2\)) \S+ (.*) OK ", rf"\1 -7 \2 {status} "),
        (r"^(2 L_at_Amin_Fem_GP_1 .*) OK ", r"\1 HI "),
        (r"(Q_extraSD_SURV_A2.*) OK ", r"\1 NO_MOVE "),
    )
    q, other = found(fit, "parameter_on_bound").itertuples()
    assert (q.level, q.subject) == ("warning", "LnQ_base_SURV_A1(2)")
    assert "-7 to 5" in q.message
    assert (other.level, other.message.split()[-1]) == ("note", "L_at_Amin_Fem_GP_1.")


def test_normal_errors_keep_rows_that_are_not_positive(read):
    fit = read((r"^(6 RECRSVY_A2 2  1991 .*) 1.1784 ", r"\1 -1.5 "))
    row = fit.observations.query("fleet == 6 and year == 1991").iloc[0]
    assert (row["used"], row["observed"], row["se"]) == (True, -1.5, 3.5)


def test_an_extra_sd_at_zero_is_a_result(read):
    fit = read(
        (r"(Q_extraSD_SURV_A2\(5\)) \S+ (.*) OK +\S+ \S+", r"\1 1e-9 \2 LO 0 -0.5"),
        (r"^(2 L_at_Amin_Fem_GP_1 .*) OK +\S+ \S+", r"\1 OK 0 0.002"),
        (r"^Convergence_Level: \S+", "Convergence_Level: 0.5"),
    )
    assert fit.settings["variances_at_zero"] == ["Q_extraSD_SURV_A2(5)"]
    assert (fit.settings["on_bounds"], fit.settings["converged"]) == ([], True)
    assert list(fit.findings["level"]) == ["note"]


def test_f_is_neither_a_log_nor_a_ratio(read):
    fit = read(
        (r"^(F_std_report_basis:) _abs_F(.*)", r"\1 (F)/(Fmsy)\2;log"),
        (r"^F_2001 \S+", "F_2001 -0.510826"),
    )
    last = fit["trajectory"].iloc[-1]
    assert (last["f"], last["f_fmsy"]) == pytest.approx((0.6 * 0.12649, 0.6), 1e-5)
    assert fit.settings["f_label"] == "F (mean of ages 15 to 15)"


def test_a_ratio_with_no_denominator_is_named(read):
    fit = read((r"^(F_std_report_basis:) _abs_F", r"\1 (F)/(Fmsy)"), (r"^annF_MSY .*\n", ""))
    assert fit.settings["f_label"].startswith("F/Fmsy ")


@pytest.mark.parametrize(
    "change",
    [(r"^((?:SSB|F|Bratio)_\w+) [\d.e+-]+", r"\1 0"), (r"^(SSB|F|Bratio)_(199[7-9]|20).*\n", "")],
    ids=["after_mcmc", "reported_to_1996"],
)
def test_ssb_and_the_last_year_come_from_the_time_series(read, change):
    stock = read(change)["trajectory"]
    assert list(stock.iloc[-1][["year", "biomass"]]) == pytest.approx([2001, 16699.9], 1e-5)
    assert stock["depletion"].equals(read()["trajectory"]["depletion"])
    assert stock.iloc[-1][["f", "b_bmsy"]].isna().all()


def test_the_objective_includes_the_log_sds_that_sd_offset_0_leaves_out(shared, tmp_path):
    """The report of sd_offset 0 is made from the program's own terms."""
    path = shared / "assessments/ss3_sardine/Report.sso.gz"
    text = gzip.decompress(path.read_bytes()).decode()
    survey = sum(map(float, re.findall(r"(?m)^\d \w+_survey 1 .* (\S+) \S+ +_ 1$", text)))
    deviations = re.findall(r"(?m) (\S+) \S+ (?:Init_age|Main) 0 ", text)
    recruitment = sum(float(value) ** 2 for value in deviations) / (2 * 0.74**2)
    total = 159.551 + (survey + 11.0792) + (recruitment - 5.93819)
    for name, value in {"TOTAL": total, "Survey": survey, "Recruitment": recruitment}.items():
        text = re.sub(rf"(?m)^{name} \S+", f"{name} {value}", text)
    (tmp_path / "Report.sso").write_text(text)
    settings = catchq.read(tmp_path).settings
    assert settings["reported_objective"] > 200
    assert settings["objective"] == pytest.approx(159.551, abs=1e-3)
