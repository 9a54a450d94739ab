"""The manual's TMB model compiles, and goes from its fit to the recommended run."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs/own-model.md").read_text("utf-8")
# catchq's production model is the same model, written in Python.
CHECKS = """
library(testthat)
adopted <- function(runs) subset(runs$scenarios, recommended)
own <- cq_example("model")
peer <- cq_read(own)
expect_equal(cq_read(fit)$trajectory$biomass, peer$trajectory$biomass, tolerance = 1e-3)
expect_match(adopted(runs)$description, "2012")
expect_false(adopted(runs)$predicted)
expect_true(adopted(runs)$misfit_gone)
expect_equal(adopted(runs)$parameter_count, length(fit$object$par) + 1)
expect_equal(round(100 * adopted(runs)$biomass_change), 48)
peer_run <- adopted(cq_run_scenarios(own, only = "all_remedies"))
expect_equal(adopted(runs)$biomass, peer_run$biomass, tolerance = 0.005)

again <- function(object = fit$object, rows = indices, when = years) {
  cq_tmb_fit(object, rows, "log_index", c(biomass = "log_b"), when, held = character())
}
expect_error(again(rows = indices[-1, ]), "a row for each of 100 predictions")
expect_error(again(when = years[-1]), "each of the 40 reported values")
unfitted <- with(fit$object$env, TMB::MakeADFun(data, parameters, DLL = DLL, silent = TRUE))
expect_equal(again(unfitted)$findings$code, "fit_not_converged")
expect_null(again(unfitted)$covariance)
"""


def test_the_example_reaches_the_run_that_an_independent_model_does(tmp_path):
    has_tmb = ["Rscript", "-e", "library(TMB)"]
    if not shutil.which("Rscript") or subprocess.run(has_tmb, capture_output=True).returncode:
        pytest.skip("R with TMB is not installed")
    for name, text in re.findall(r"(?ms)^```\w+ (schaefer\.\w+)\n(.*?)^```", PAGE):
        (tmp_path / name).write_text(text)
    load = "pkgload::load_all(commandArgs(TRUE), export_all = FALSE, quiet = TRUE)"
    (tmp_path / "run.R").write_text(f"{load}\nsource('schaefer.R')\n{CHECKS}")
    command = ["Rscript", "run.R", ROOT / "r_wrappers"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Warning message" not in done.stderr
