import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.frameworks.r import host
from tests.fits import codes

ADDED = 0.3


def refit(table):
    """A smooth biomass and one q a series, by weighted least squares. It forgets sampling CVs."""
    table = catchq.read(table).observations[["series", "year", "observed", "predicted", "sd_log"]]
    t = (table["year"] - table["year"].mean()) / 30
    design = np.column_stack([pd.get_dummies(table["series"]).astype(float), t, t**2])
    weight = 1 / table["sd_log"].to_numpy()
    y = np.log(table["observed"].to_numpy())
    b = np.linalg.lstsq(design * weight[:, None], y * weight, rcond=None)[0]
    return table.assign(predicted=np.exp(design @ b), biomass=np.exp(design[:, 2:] @ b[2:]))


@pytest.fixture(scope="module")
def fit():
    random, years = np.random.RandomState(3), np.arange(1900, 2020)
    parts = []
    for name, added in (("noisy", ADDED), ("clean", 0)):
        sampling = random.uniform(0.08, 0.16, len(years))
        noise = random.normal(0, np.hypot(sampling, added))
        observed = np.exp(-(years - 1900) / 100 + noise)
        table = {"series": name, "year": years, "observed": observed, "sd_log": sampling}
        parts.append(pd.DataFrame(table).assign(predicted=1.0))
    return refit(pd.concat(parts))


def test_the_loop_finds_the_added_cv_and_does_not_add_it_twice(fit):
    result = catchq.reweight(fit, refit)
    assert result.status == "settled"
    assert 1 <= result.outcome["refits"].item() <= 3
    noisy = result.steps.query("series == 'noisy'").iloc[-1]
    assert noisy["added_cv_low"] < ADDED < noisy["added_cv_high"]
    assert noisy["sd_log"] == pytest.approx(np.hypot(0.12, ADDED), abs=0.04)
    assert noisy["sd_log"] == pytest.approx(result.fit.query("series == 'noisy'").sd_log.mean())
    moved = result.trajectory.iloc[-1]["biomass_change"]
    assert moved == pytest.approx(result.fit["biomass"].iloc[-1] / fit["biomass"].iloc[-1] - 1)
    assert "Settled after" in repr(result)
    assert all(result.plot(name) for name in ("steps", "stock"))


def crash(table):
    raise RuntimeError("no Hessian")


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (crash, "no Hessian"),
        (lambda table: None, "cannot read"),
        (lambda table: table.assign(sd_log=0.1).drop(columns="cv"), "did not use the new errors"),
        (lambda table: table.iloc[1:], "not those of the first fit"),
        (lambda table: table.assign(predicted=np.nan), "predictions are missing"),
    ],
)
def test_a_failed_refit_returns_the_last_good_fit(fit, model, reason):
    with pytest.warns(catchq.CatchqWarning, match=reason):
        result = catchq.reweight(fit, model)
    assert result.status == "refit_failed" and "refit_failed" in codes(result)
    assert result.fit is fit


def test_a_cycle_is_noticed(fit):
    def contrary(table):
        if np.allclose(table["sd_log"], fit["sd_log"]):
            return table
        wide = table["sd_log"].mean() > 0.25
        shrunk = table["observed"] * (fit["predicted"] / fit["observed"]) ** (0.2 if wide else 2)
        return table.assign(predicted=shrunk)

    result = catchq.reweight(fit, contrary, include_withheld=True)
    assert (result.status, result.outcome["refits"].item()) == ("cycle", 2)
    assert "cycle" in codes(result)
    stopped = catchq.reweight(fit, contrary, max_refits=1, include_withheld=True)
    assert stopped.status == "not_settled" and "not_settled" in codes(stopped)


def test_misfit_is_not_hidden(fit):
    drifting = fit.assign(observed=fit["observed"] * np.exp((fit["year"] - 1960) / 50))
    assert catchq.reweight(drifting, crash).status == "withheld"


def test_a_state_space_model_is_refitted_with_its_sd_free(fit):
    def estimate(table):
        if "error_estimated" not in table:
            return table
        assert table["error_estimated"].all()
        return table.drop(columns="cv").assign(sd_log=0.4)

    result = catchq.reweight(fit.assign(state_space=True), estimate)
    assert (result.status, set(result.fit["sd_log"])) == ("settled", {0.4})


def test_stock_synthesis_runs_through_the_users_function(frameworks, tmp_path):
    report = frameworks / "ss3" / "simple_3.30.01.Report.sso"

    def run(folder):
        """Stands in for the executable: the same predictions, with the SEs of the new files."""
        lines = (folder / "simple_3.30.01.control.ss").read_text().splitlines()
        rows = [line.split() for line in lines if len(line.split()) == 3 and line[:3] == " 1 "]
        added = {int(fleet): float(value) for _, fleet, value in rows}
        new = catchq.read(report)
        table = new.tables["observations"].drop(columns="cv")
        table["sd_log"] += table["fleet"].map(added).fillna(0)
        new.tables["observations"] = table
        return new

    result = catchq.reweight(report, run, out=tmp_path, rule="published", errors_in="exact")
    assert (result.status, result.outcome["refits"].item()) == ("partly_settled", 1)
    assert (tmp_path / "refit_1" / "changes.diff").stat().st_size


def test_a_model_without_a_built_in_refit_needs_a_function(fit):
    with pytest.raises(catchq.InputError, match="Give refit"):
        catchq.reweight(fit)


def test_a_real_spict_fit_is_refitted_through_rpy2(frameworks):
    pytest.importorskip("rpy2")
    if not (peer := os.environ.get("CATCHQ_PEER_RSCRIPT")):
        pytest.skip("CATCHQ_PEER_RSCRIPT is not set")
    library = subprocess.check_output([peer, "-e", "cat(.Library)"], text=True).splitlines()[-1]
    code = (
        "import sys, catchq; from catchq.frameworks.r.host import session; session();"
        "from rpy2.rinterface import evalr; evalr(f'.libPaths(c(.Library, {sys.argv[2]!r}))');"
        "loop = catchq.reweight(sys.argv[1]);"
        "print(loop.status, catchq.read(loop.fit).observations['sd_log'].round(2).max())"
    )
    fit = frameworks / "tmb" / "spict_albacore_fixed_sdi.rds"
    said = subprocess.check_output([sys.executable, "-c", code, fit, library], text=True)
    assert said.split() == ["settled", "0.11"]


def test_python_uses_a_users_own_r_methods():
    rinterface = pytest.importorskip("rpy2.rinterface")
    host.session()
    fit = rinterface.evalr("""
        cq_adapt.own_model <- function(x, ...) x$table
        cq_refit.own_model <- function(x, input, ...) `$<-`(x, "table", input)
        table <- data.frame(
          series = "a", year = 2001:2020, observed = exp(0.5 * c(1, -1, -1, 1)), predicted = 1,
          sd_log = 0.1
        )
        structure(list(table = table), class = "own_model")
    """)
    loop = catchq.reweight(fit)
    assert (loop.status, loop.outcome["refits"].item()) == ("settled", 1)
