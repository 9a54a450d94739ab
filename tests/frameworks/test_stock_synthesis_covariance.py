"""The covariance from covar.sso, held against real refits that were recorded."""

import gzip
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.stock_synthesis.covariance import of_run
from catchq.sources.opening import open_model

MODELS = ("simple", "hake", "big_skate", "dogfish", "sardine", "vendace")


def linearised(folder):
    model = open_model(folder)
    found = model.framework.covariance(model)
    rows = model.read["observations"].iloc[found.rows]
    return found, rows, (rows["likelihood_weight"] / rows["se"] ** 2).to_numpy()


@pytest.fixture(scope="module")
def fits(shared):
    return {name: linearised(shared / f"assessments/ss3_{name}") for name in MODELS}


@pytest.fixture
def simple(shared, tmp_path):
    folder = tmp_path / "simple"
    shutil.copytree(shared / "assessments/ss3_simple", folder, copy_function=shutil.copyfile)
    folder.chmod(0o700)
    for path in folder.glob("*.gz"):
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))
        path.unlink()
    return folder


def change(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def test_freedom_of_a_recruitment_survey(fits):
    found, rows, weight = fits["simple"]
    leverage = np.diag(found.matrix)[: len(rows)] * weight
    assert leverage[rows["series"] == "SURVEY2"].sum() == pytest.approx(3.36, abs=0.005)


@pytest.mark.parametrize("name", MODELS)
def test_the_model_follows_no_pattern_by_more_than_all_of_it(fits, name):
    found, rows, weight = fits[name]
    n = len(rows)
    assert rows["used"].all()
    shares = np.linalg.eigvalsh(found.matrix[:n, :n] * np.sqrt(np.outer(weight, weight)))
    assert shares.min() > -1e-4
    assert shares.max() < 1.03


def test_quantities_and_held_effects(fits):
    years = {name: [(q.name, q.year) for q in fits[name][0].quantities] for name in MODELS}
    assert years["hake"] == [("biomass", 2017), ("f", 2017), ("recruits", 2017), ("catch", 2018)]
    assert years["big_skate"][-1] == ("catch", 2021)  # after two years of given catches
    held = {name: len(fits[name][0].held_effects) for name in MODELS}
    assert held == {
        "simple": 0,
        "hake": 1,
        "big_skate": 0,
        "dogfish": 4,
        "sardine": 1,
        "vendace": 1,
    }
    found = fits["simple"][0]
    assert np.sqrt(found.matrix[-1, -1]) == pytest.approx(366.748 / 167.969, rel=1e-5)


def test_a_split_of_q_is_predicted(fits, shared):
    refits = pd.read_csv(shared / "assessments/ss3_refits.csv").query("edit == 'split_q'")
    misses = []
    for refit in refits.itertuples():
        found, rows, weight = fits[refit.model.removeprefix("ss3_")]
        n, step = len(rows), (rows["series"] == refit.series) & (rows["year"] >= refit.value)
        x = weight[:, None] * np.column_stack([step, *found.held_effects])
        information = x.T @ (np.diag(1 / weight) - found.matrix[:n, :n]) @ x
        score = x.T @ np.log(rows["observed"] / rows["predicted"])
        score[1:] = 0  # the model has estimated these
        predicted = -found.matrix[n, :n] @ x @ np.linalg.solve(information, score)
        misses.append(abs(predicted - refit.log_ssb_change) / max(abs(refit.log_ssb_change), 0.08))
    assert len(misses) == 9
    assert np.median(misses) < 0.15
    assert sum(miss < 0.25 for miss in misses) >= 7


def test_rows_may_come_in_any_order_and_share_a_year(simple, fits):
    found = fits["simple"][0]
    change(simple / "Report.sso", r"^(2 SURVEY1 1 +)1980 1 2 7 1980.5", r"\g<1>1977 1 1 1 1977.0")
    for name in ("Report.sso", "covar.sso"):
        change(simple / name, "SURVEY1_1980", "SURVEY1_1977")
    observations = open_model(simple).read["observations"][::-1]
    turned = of_run(simple, observations)
    variances = pd.Series(np.diag(turned.matrix)[:21], observations["observed"].iloc[turned.rows])
    np.testing.assert_allclose(variances[fits["simple"][1]["observed"]], np.diag(found.matrix)[:21])


def test_f_is_freed_from_its_reference_point(simple):
    change(simple / "Report.sso", r"_abs_F;", "(F)/(Fmsy);")
    found = linearised(simple)[0]
    report, covar = ((simple / name).read_text() for name in ("Report.sso", "covar.sso"))
    (f, f_sd), (msy, msy_sd) = (
        map(float, re.search(rf"\n{label} (\S+) (\S+)", report).groups())
        for label in ("F_2001", "annF_MSY")
    )
    a, b, rho = f_sd / f, msy_sd / msy, float(re.search(r"annF_MSY F_2001 (\S+)", covar)[1])
    assert found.quantities[1].value == pytest.approx(f * msy)
    assert found.matrix[22, 22] == pytest.approx(a**2 + b**2 + 2 * rho * a * b)


@pytest.mark.parametrize(
    ("name", "pattern", "new", "message"),
    [
        ("covar.sso", "23:51:48", "23:51:49", "of another run"),
        ("covar.sso", r"(Std SSB_2001 +_ +)", r"\g<1>1", "of another run"),
        ("covar.sso", r"(?s)^350 0 .*", "", "cut off"),
        ("covar.sso", r"^350 7 ", "350 x ", "damaged"),
        ("Report.sso", r"^SURVEY2_\d+ .*\n", "", "SD_report is off for SURVEY2"),
        ("Report.sso", r"(?s)(?<=^DERIVED_QUANTITIES report:6\n)(.*?)\n\n", None, "no Hessian"),
    ],
)
def test_it_says_why_there_is_none(simple, name, pattern, new, message):
    def no_sds(found):
        return re.sub(r"(?m)^(\S+ +\S+) \S+", r"\1 0", found[0])

    change(simple / name, pattern, no_sds if new is None else new)
    with pytest.raises(NoCovariance, match=message):
        linearised(simple)


def test_the_file_and_the_fit_must_be_those_of_the_report(simple):
    observations = open_model(simple).read["observations"]
    with pytest.raises(NoCovariance, match="another run than this fit"):
        of_run(simple, observations.assign(predicted=observations["predicted"] * 1.01))
    (simple / "covar.sso").unlink()
    with pytest.raises(NoCovariance, match=r"no covar\.sso beside"):
        linearised(simple)


@pytest.mark.parametrize("name", MODELS)
def test_limits_are_those_of_the_covariance(shared, fits, name):
    read, (found, rows, _) = open_model(shared / f"assessments/ss3_{name}").read, fits[name]
    last = {**read["trajectory"].iloc[-1], **read["forecast"].iloc[0]}
    for at, (quantity, _, value) in enumerate(found.quantities, start=len(rows)):
        assert last[quantity] == value
        if quantity != "recruits":  # holding the extra SDs and powers narrows them a little
            sd_log = np.log(last[f"{quantity}_high"] / value) / 1.96
            assert 0.8 < np.sqrt(found.matrix[at, at]) / sd_log < 1.001


@pytest.mark.parametrize(
    ("given", "year"),
    [
        ("2\n2002 1 1 100\n2003 1 1 100", 2004),
        ("99\n2002 1 1 0.1", 2002),
        ("-1\n2002 1 1 100 2\n2003 1 1 0.1 99", 2003),
        ("2\n2002 1 2 100", 2002),  # a fleet with no share in the catch
    ],
)
def test_the_forecast_is_of_the_first_free_year(simple, given, year):
    change(simple / "forecast.ss", r"^2 # basis for input Fcast.*", given)
    assert open_model(simple).read["forecast"]["year"].tolist() == [year]


def test_without_the_forecast_file_the_hessian_shows_what_is_fixed(shared, tmp_path):
    report = shutil.copy(shared / "assessments/ss3_big_skate/Report.sso.gz", tmp_path)
    (row,) = open_model(report).read["forecast"].to_dict("records")
    assert (row["year"], row["catch"]) == (2021, 1472.75)
    assert "fixed catches in 2019, 2020" in row["basis"]


def test_the_likelihood_adds_up_to_the_objective(shared):
    reports = [*shared.glob("assessments/*/Report.sso.gz"), *shared.glob("*/ss3/*.Report.sso*")]
    assert len(reports) > len(MODELS)
    for report in reports:
        model = open_model(report)
        parts = model.read["likelihood"]
        assert parts["value"].sum() == pytest.approx(model.facts.objective, rel=1e-5)
        assert parts["fleet"][parts["component"].str.match("Survey|Age_|Length_")].notna().all()


def test_lambdas_weigh_the_likelihood(simple):
    change(simple / "Report.sso", r"^Length_lambda: _  1 1", "Length_lambda: _  1 0.5")
    change(simple / "Report.sso", r"^Length_comp 650.96", "Length_comp 581.866")
    parts = open_model(simple).read["likelihood"].set_index(["component", "fleet"])["value"]
    assert parts["Length_comp", "SURVEY1"] == pytest.approx(138.186 / 2)
