import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import catchq

TRAWL, ACOUSTIC, CPUE = "trawl survey", "acoustic survey", "trawl CPUE"


@pytest.fixture(scope="module")
def fit():
    return catchq.example("fit")


def of(table, series):
    return table[table["series"] == series].reset_index(drop=True)


def test_withheld_advice_is_applied_only_on_request(fit):
    advice = catchq.check_cv(fit)
    assert list(advice.series["series"][advice.series["withheld"]]) == [CPUE]
    result = catchq.apply_advice(fit, advice)
    new, sound = result.model_input["cv"], fit["series"] != CPUE
    assert list(new[sound]) == pytest.approx(list(advice.observations["recommended_cv"][sound]))
    before, after = (1 / np.log1p(cv**2) for cv in (fit["cv"], new))
    assert after[~sound].sum() / after.sum() == pytest.approx(before[~sound].sum() / before.sum())
    assert "advice_withheld" in set(result.findings["code"])
    forced = catchq.apply_advice(fit, advice, include_withheld=True)
    assert list(forced.model_input["cv"]) == pytest.approx(list(new))  # the CPUE's share is held


def test_the_new_table_keeps_the_sampling_error_apart(fit):
    advice = catchq.check_cv(fit)
    again = catchq.check_cv(catchq.apply_advice(fit, advice).model_input)
    assert of(again.series, TRAWL)["verdict"].item() == "consistent"
    assert of(again.series, TRAWL)["sampling_cv"].item() == pytest.approx(of(fit, TRAWL).cv.mean())


@settings(max_examples=15, phases=[Phase.generate])
@given(
    added=st.floats(0, 1),
    effect=st.floats(0.25, 4),
    beta=st.floats(0.4, 2),
    drop=st.booleans(),
    log_scale=st.booleans(),
)
def test_applying_twice_equals_applying_once(fit, odd_years, added, effect, beta, drop, log_scale):
    table = fit.rename(columns={"cv": "sd_log"}) if log_scale else fit
    options = {
        "advice": odd_years({2012: effect}, TRAWL),
        "added_cv": {TRAWL: added},
        "cv": {ACOUSTIC: 0.3},
        "beta": {CPUE: beta},
        "extreme_years": "drop" if drop else "downweight",
    }
    once = catchq.apply_advice(table, **options).model_input
    twice = catchq.apply_advice(once, **options).model_input
    pd.testing.assert_frame_equal(once, twice, check_like=True)


def test_cvs_add_as_squares_and_a_log_sd_is_not_a_cv(fit):
    new = catchq.apply_advice(fit, added_cv={CPUE: 0.2}, sd_log={TRAWL: 0.8326}).model_input
    assert of(new, CPUE)["cv"][0] == pytest.approx(np.hypot(0.35, 0.2))
    assert of(new, TRAWL)["cv"][0] == pytest.approx(1, abs=1e-4)


def test_a_corrected_index_is_proportional_to_abundance():
    abundance = np.array([100.0, 80, 50, 25, 40])
    index = pd.DataFrame({"series": "a", "year": range(5), "index": abundance**0.5, "cv": 0.1})
    new = catchq.apply_advice(index, beta={"a": 0.5}).model_input
    assert np.ptp(np.log(new["index"] / abundance)) < 1e-12
    assert np.log(new["index"]).mean() == pytest.approx(np.log(index["index"]).mean())
    assert np.log1p(new["cv"][0] ** 2) == pytest.approx(4 * np.log1p(0.01))
    with pytest.raises(catchq.InputError, match="another beta"):
        catchq.apply_advice(new, beta={"a": 0.7})


def test_each_analysis_own_result_is_taken(fit):
    beta = catchq.estimate_beta(catchq.example("indices"))
    years = catchq.find_extremes(catchq.example("long_survey"))
    variance = catchq.split_variance(catchq.example("pair"))
    result = catchq.apply_advice(fit, [years, beta, variance])
    series, rows = result.series.set_index("series"), of(result.observations, TRAWL)
    assert series["beta"][CPUE] == pytest.approx(beta.estimates["beta"].item())
    assert rows["year"][rows["downweighted"]].tolist() == [2012]
    assert rows["new_cv"][0] == pytest.approx(
        np.hypot(rows["cv"][0], variance.components["added_cv"].item())
    )
    assert not series["changed"][ACOUSTIC]
    # Doubt about beta counts for most in the years furthest from the mean.
    cpue = of(result.observations, CPUE)
    distance = (np.log(cpue["observed"]) - np.log(cpue["observed"]).mean()).abs()
    assert cpue["new_cv"].idxmax() == distance.idxmax()
    assert result.plot() is not None


def test_series_are_never_matched_by_guesswork(fit, odd_years):
    years = odd_years({2012: 0.5}, "winter")
    with pytest.raises(catchq.InputError, match="which is which, as in match="):
        catchq.apply_advice(fit, years)
    for options in ({"match": {ACOUSTIC: "winter"}}, {"series": ACOUSTIC}):
        series = catchq.apply_advice(fit, years, **options).series
        assert list(series["series"][series["changed"]]) == [ACOUSTIC]
    with pytest.raises(catchq.InputError, match="summer"):
        catchq.apply_advice(fit, years, match={ACOUSTIC: "winter", TRAWL: "summer"})


def test_a_table_of_your_own(fit, tmp_path, cli):
    fit.to_csv(tmp_path / "fit.csv", index=False)
    (tmp_path / "own.csv").write_text(f"series,year,cv,used\n{TRAWL},2003,60%,\n{CPUE},2004,,no\n")
    run = cli("apply", tmp_path / "fit.csv", tmp_path / "own.csv", "--out", tmp_path / "new")
    assert run.exit_code == 0, run.output
    new = catchq.read(tmp_path / "new" / "new_input.csv").observations
    assert new[~new["used"]][["series", "year"]].to_numpy().tolist() == [[CPUE, 2004]]
    assert list(new["cv"][~np.isclose(new["cv"], fit["cv"])]) == [0.6]
    assert "1 year dropped" in repr(catchq.load(tmp_path / "new"))
    with pytest.raises(catchq.InputError, match="row 1: the model has no such"):
        catchq.apply_advice(fit, pd.DataFrame({"series": [TRAWL], "year": 1903, "cv": 0.5}))


def test_advice_for_several_stocks_needs_a_choice(fit):
    both = pd.concat([fit, fit.assign(stock="other", cv=fit["cv"] * 2)])
    advice, alone = catchq.check_cv(both), fit.drop(columns="stock")
    with pytest.raises(catchq.InputError, match="stock option"):
        catchq.apply_advice(alone, advice)
    one = catchq.apply_advice(alone, advice, stock="simulated stock").model_input
    assert list(one["cv"]) == list(catchq.apply_advice(both, advice).model_input["cv"][: len(fit)])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "no advice"),
        ({"cv": {TRAWL: 0.3}, "added_cv": {TRAWL: 0.1}}, "two pieces"),
        ({"cv": {TRAWL: 30}}, "at most 5"),
        ({"beta": {CPUE: 0.7}, "power": "estimated"}, "no power"),
        ({"advice": pd.DataFrame({"series": [TRAWL], "used": False})}, "no year would be left"),
    ],
)
def test_refusals(fit, options, reason):
    with pytest.raises(catchq.InputError, match=reason):
        catchq.apply_advice(fit, **options)


def test_tuned_n_and_f_are_written_as_lowestoft_files(tmp_path):
    catch = catchq.example("catch")
    tuned = catchq.tune_f(catch, catchq.example("fleets"), method="vpa", bootstrap=0, retro=0)
    catchq.apply_advice(catch, tuned, out=tmp_path)
    for name in ("n", "f"):
        lines = (tmp_path / f"{name}.dat").read_text().splitlines()
        assert lines[2:5] == ["2000 2024", "1 8", "1"]
        wanted = tuned.estimates.pivot(index="year", columns="age", values=name)
        assert np.loadtxt(lines[5:]) == pytest.approx(wanted.to_numpy(), rel=1e-9)
    with pytest.raises(catchq.InputError, match="stock that was tuned"):
        catchq.apply_advice(catch.assign(catch=catch["catch"] * 2), tuned)


@pytest.mark.parametrize(
    "name",
    ["tmb/sam_mackerel", "tmb/spict_hake", "tmb/rema_ai_pcod", "jabba/bet_fox_nose"],
)
def test_every_r_framework_takes_every_kind_of_advice(name, frameworks, odd_years, tmp_path):
    pytest.importorskip("rpy2")
    path = frameworks / f"{name}.rds"
    first = catchq.read(path).observations.query("used").iloc[2]
    series, years = first["series"], odd_years({first["year"]: 0.3}, first["series"])
    cases = [
        {"advice": years},
        {"advice": years, "extreme_years": "drop"},
        {"advice": years, "cv": {series: 0.3}, "beta": {series: 0.8}},
    ]
    for i, options in enumerate(cases):
        result = catchq.apply_advice(path, out=tmp_path / str(i), **options)
        assert set(result.series["series"][result.series["changed"]]) == {series}
        assert (tmp_path / str(i) / "model_input.rds").is_file()
        assert repr(catchq.load(tmp_path / str(i))) == repr(result)


def test_a_prior_that_was_updated_applies_its_posterior():
    updated = catchq.beta_prior("cod", catchq.example("indices"), whole_stock=True)
    series = catchq.apply_advice(catchq.example("fit"), updated).series.set_index("series")
    assert series["beta"]["trawl CPUE"] == updated.posterior["beta"][0] != 0.75


def test_a_variance_split_in_doubt_is_withheld():
    fit = catchq.example("fit")
    split = catchq.split_variance(fit)  # against the model that was fitted to it
    held, forced = (catchq.apply_advice(fit, split, include_withheld=x) for x in (False, True))
    assert not held.series["changed"].any() and forced.series["changed"].any()
    assert (
        "VPA not independent" in held.findings.set_index("code")["message"]["advice_withheld"].sum()
    )


def test_another_surveys_years_are_never_applied_silently():
    fit = catchq.example("fit").query("series == 'acoustic survey'")
    years = catchq.find_extremes(catchq.example("long_survey"))
    with pytest.raises(catchq.InputError, match="Say which is which"):
        catchq.apply_advice(fit, years)
    matched = catchq.apply_advice(fit, years, match={"acoustic survey": "trawl survey"})
    assert not matched.reaches("warning") and matched.series["years_reweighted"][0] == 1


def test_a_prior_with_no_posterior_is_applied_as_it_is():
    prior = catchq.beta_prior("cod", catchq.example("indices"))
    series = catchq.apply_advice(catchq.example("fit"), prior, whole_stock=True).series
    assert series["beta"].dropna().tolist() == [0.75]
