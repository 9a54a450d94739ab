"""Each kind of input, and each way out."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import catchq
from catchq.core.pictures import pictures


def variance(*inputs, **options):
    return catchq.split_variance(*inputs, **options).components.survey_variance.tolist()


@pytest.fixture(scope="module")
def tuned():
    return catchq.tune_f(catchq.example("catch"), catchq.example("fleets"), bootstrap=0, retro=0)


def test_a_separate_table(simulate):
    pair = simulate()
    index, vpa = pair.drop(columns="vpa"), pair[["year", "vpa"]]
    assert variance(index, vpa) == variance(pair)
    assert variance(index, vpa.rename(columns={"vpa": "B"}), column={"vpa": "B"}) == variance(pair)
    assert variance(index.assign(year=index.year + 0.7), vpa) == approx(variance(pair))
    # The VPA's last five years are beyond this survey's end.
    assert variance(index.head(20), vpa, drop_last=5) == variance(pair.head(20))


def test_stocks_are_matched_by_name(simulate, said):
    pair = pd.concat([simulate(1).assign(stock="cod"), simulate(2).assign(stock="ling")])
    index, vpa = pair.drop(columns="vpa"), pair[["stock", "year", "vpa"]]
    assert variance(index, vpa[::-1]) == variance(pair)
    with pytest.raises(catchq.InputError, match="no stock column"):
        catchq.split_variance(index, vpa.head(25).drop(columns="stock"))
    with pytest.warns(catchq.CatchqWarning, match="no stock of this name"):
        result = catchq.split_variance(index, vpa.head(25))
    assert result.components.status.tolist() == ["ok", "failed"]
    assert not said(result, "missing_value")
    assert (result.findings.level == "error").sum() == 1


def test_a_tune_result(tuned, said, tmp_path):
    index = catchq.example("index")
    older = tuned.estimates.query("age >= 2").groupby("year").n.sum()
    assert variance(index, tuned, min_age=2) == approx(
        variance(index.assign(vpa=index.year.map(older)))
    )
    ssb = index.year.map(tuned.summary.set_index("year").ssb)
    saved = tuned.save(tmp_path / "tuned")
    assert variance(index, saved, vpa_measure="ssb") == approx(variance(index.assign(vpa=ssb)))
    other = catchq.split_variance(index, tuned)
    assert "survey" in said(other, "vpa_fitted_to_others")
    assert not said(other, "vpa_not_independent")


def test_an_index_by_age_that_tuned_the_vpa(tuned, said):
    index = catchq.example("fleets").query("fleet == 'survey'").rename(columns={"catch": "index"})
    result = catchq.split_variance(index, tuned)
    assert said(result, "vpa_not_independent")
    pair = index.merge(tuned.estimates[["year", "age", "n"]])
    assert result.components.survey_variance.tolist() == approx(variance(pair, column={"vpa": "n"}))
    assert result.components.age.tolist() == list(range(1, 8))


def test_an_assessment(said):
    index, fit = catchq.example("index"), catchq.example("fit")
    result = catchq.split_variance(index, fit)
    assert result.components.survey_variance.tolist() == approx(variance(fit)[:1])
    assert said(result, "vpa_not_independent")
    assert "VPA not independent" in repr(result)
    assert said(catchq.smooth_index(result), "vpa_not_independent")
    renamed = index.assign(series="ours", index=index["index"] / 1000)
    disguised = catchq.split_variance(renamed, fit, vpa_series="acoustic survey")
    assert "trawl survey" in said(disguised, "vpa_not_independent")
    unfitted = catchq.split_variance(index, fit.assign(used=fit.series != "trawl survey"))
    assert not said(unfitted, "vpa_not_independent")
    with pytest.warns(catchq.CatchqWarning, match="no series ours"):
        catchq.split_variance(renamed, fit)


def test_a_fit_gives_its_used_rows_and_sampling_cvs(said):
    fit = catchq.example("fit").head(25).assign(cv_sampling=0.1)
    result = catchq.smooth_index(fit.assign(used=fit.year != 2003))
    assert (result.series.n[0], result.series.sampling_cv[0]) == approx((24, 0.1))
    assert "2003" in said(result, "rows_not_used")


def test_stock_synthesis(shared, said):
    report = shared / "frameworks" / "ss3" / "petrale_3.30.24.Report.sso.gz"
    result = catchq.split_variance(report)
    assert said(result, "vpa_not_independent")
    assert (result.components.status == "ok").all()


def test_a_survey_of_many_species(shared):
    with pytest.warns(catchq.CatchqWarning):
        result = catchq.smooth_index(shared / "surveys" / "alaska_published.csv")
    assert len(result.series) == 52
    assert np.isfinite(result["index"][["smoothed", "low", "high"]]).all(axis=None)


def test_an_index_may_name_its_species(simulate):
    table = pd.concat([simulate(1), simulate(2, series="b")]).drop(columns="vpa")
    assert catchq.smooth_index(table.assign(species="cod")).series.series.tolist() == ["a", "b"]


def test_smoothing_with_the_variance_from_a_vpa(simulate, tmp_path):
    split = catchq.split_variance(simulate().drop([3, 4]), drop_last=4)
    result = catchq.smooth_index(split.save(tmp_path / "split"))
    assert result.series.basis[0] == "vpa"
    assert result.series.added_cv[0] == approx(split.components.added_cv[0])
    pd.testing.assert_frame_equal(result["index"], split["index"])
    rows = result["index"][result["index"].vpa_used]
    assert result.series.filtered_vs_vpa[0] == approx(np.log(rows.vpa / rows.filtered).var())


@pytest.mark.parametrize(
    ("vpa", "options", "words"),
    [
        (None, {}, "no column vpa"),
        ("catch", {}, "no column"),
        ("pair", {"min_age": 2}, "VPA by age"),
        ("pair", {"vpa_measure": "ssb"}, "tune result"),
        ("pair", {"drop_last": -1}, "at least 0"),
    ],
)
def test_bad_input(vpa, options, words):
    with pytest.raises(catchq.InputError, match=words):
        catchq.split_variance(catchq.example("index"), vpa and catchq.example(vpa), **options)


def test_the_commands(cli, tmp_path):
    pair = catchq.example("pair")
    pair.drop(columns="vpa").to_csv(tmp_path / "index.csv", index=False)
    pair[["year", "vpa"]].to_csv(tmp_path / "vpa.csv", index=False)
    inputs = tmp_path / "index.csv", "--vpa", tmp_path / "vpa.csv"
    run = cli("variance", *inputs, "--out", tmp_path / "v", "--fail-on", "warning")
    assert run.exit_code == 1
    assert "Use an added CV of" in run.output
    parts = pd.read_csv(tmp_path / "v" / "components.csv")
    assert parts.survey_variance.tolist() == approx(variance(pair))
    assert cli("smooth", tmp_path / "v", "--method", "ar1", "--out", tmp_path / "s").exit_code == 0
    assert len(pd.read_csv(tmp_path / "s" / "index.csv")) == 25
    assert cli("smooth", tmp_path / "index.csv", "--added-cv", "-1").exit_code == 2


def test_the_plots():
    split = catchq.split_variance(catchq.example("pair"), drop_last=3)
    assert split.plot_names() == ["index", "stations", "ratio"]
    assert all(picture.png.startswith(b"\x89PNG") for picture in pictures(split))
    drawn = catchq.smooth_index(split).plot().axes[0].get_legend_handles_labels()[1]
    assert {"survey", "filtered", "smoothed", "VPA, rescaled", "forecast"} <= set(drawn)
