"""What every framework promises: to read a run as data, and to change only what it is asked to."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.frameworks.protocol import Edit
from catchq.frameworks.registry import HOMES
from catchq.refit.runs import Run
from catchq.sources.opening import open_model
from tests.frameworks import gmacs_stand_in, read_back

ROOT = Path(__file__).resolve().parents[2]
REAL = {
    "stock_synthesis": "ss3/petrale_3.30.24.Report.sso.gz",
    "casal2": "casal2/simple_v22.03.log",
    "asap": "asap/SNEMAYT_ASAP.RDAT",
    "sam": "tmb/sam_nscod.rds",
    "spict": "tmb/spict_mako_two_indices.rds",
    "rema": "tmb/rema_goa_thornyhead.rds",
    "jabba": "jabba/swos_schaefer.rds",
    "wham": "wham/yellowtail_2.1_no_random_effects.rds",
}


@pytest.fixture(scope="module", params=[*REAL, "gmacs", "production", "table"])
def fit(request, tmp_path_factory):
    if request.param == "gmacs":
        return gmacs_stand_in.model(tmp_path_factory.mktemp("gmacs"))
    if request.param not in REAL:
        return catchq.example("model" if request.param == "production" else "fit")
    if REAL[request.param].endswith(".rds"):
        pytest.importorskip("rpy2.rinterface")
    return request.getfixturevalue("frameworks") / REAL[request.param]


def test_the_contract_covers_every_home_and_every_adapter_that_writes_a_model():
    adapters = {p.stem.split("-")[1] for p in (ROOT / "r_wrappers/R").glob("adapter-*.R")}
    others = {"r", "r4ss", "flr", "flsam", "bam"}
    assert {*REAL, "gmacs", "production", "table"} == {*HOMES, *adapters} - others


def test_a_run_is_data(fit):
    model = open_model(fit)
    run = Run.of("base", model, fit)
    assert {"series", "time", "observed", "predicted", "cv", "used"} <= set(run.observations)
    assert list(run.trajectory)[:4] == ["year", "biomass", "f", "depletion"]
    if model.framework.name != "table":
        assert (run.trajectory["biomass"] > 0).any()
        assert np.isfinite(run.fact("objective")) or model.read.settings["framework"] == "jabba"


def edit_of(kind, rows):
    """The options that make one edit to the first series, and the rows as they should become."""
    name = rows["series"][rows["used"]].iloc[0]
    own = (rows["series"] == name) & rows["used"]
    if kind is None:
        return {"advice": pd.DataFrame({"series": [name], "used": [True]})}, rows
    if kind == Edit.SET_ERROR:
        return {"cv": {name: 0.5}}, rows.assign(cv=rows["cv"].mask(own, 0.5))
    year = rows["year"][own].iloc[2]
    dropped = pd.DataFrame({"series": [name], "year": [year], "used": [False]})
    return {"advice": dropped}, rows.assign(used=rows["used"] & ~(own & (rows["year"] == year)))


@pytest.mark.parametrize("kind", [None, Edit.SET_ERROR, Edit.DROP_YEARS])
def test_what_is_written_reads_back_and_nothing_else_changes(fit, kind, tmp_path):
    model = open_model(fit)
    before = {p: p.read_bytes() for p in [model.path] if p and p.is_file()}
    options, wanted = edit_of(kind, model.read["observations"])
    applied = catchq.apply_advice(fit, out=tmp_path / "new", errors_in="exact", **options)
    back = read_back.observations(model, applied, tmp_path / "new")
    wanted = wanted[wanted["used"]]
    back = back[back["used"]]
    assert back["series"].tolist() == wanted["series"].tolist()
    for column in ("year", "observed", "cv"):
        np.testing.assert_allclose(back[column].astype(float), wanted[column], rtol=2e-4)
    assert all(path.read_bytes() == content for path, content in before.items())


NAMES = {
    "stock_synthesis": r"stock.?synthesis|\bss3\b|report\.sso|r4ss",
    "casal2": r"casal2|csl2",
    "asap": r"\basap3?\b",
    "gmacs": "gmacs",
    "flsam": "flsam",
    **{
        name: rf"\b{name}\b|_{name}\b|\b{name}_"
        for name in ("sam", "spict", "rema", "jabba", "wham")
    },
    "flr": r"\bflr\b|\bflr_|FLStock|FLInd|xsa",
}
HOME = {"stock_synthesis": "stock_synthesis|r4ss", "asap": "asap|wham", "flr": "flr|flsam"}
HOME["sam"] = "sam|lowestoft"  # its input is a folder of Lowestoft files


def code_of(path):
    """The file without its help for users: R's roxygen lines."""
    return re.sub(r"(?m)^#'.*", "", path.read_text("utf-8"))


def test_no_framework_is_named_in_code_outside_its_home():
    sources = [*ROOT.glob("catchq/**/*.py"), *ROOT.glob("bridge/**/*.py")]
    sources += ROOT.glob("r_wrappers/R/*.R")
    strays = [
        (path.relative_to(ROOT).as_posix(), found[0])
        for path in sources
        for name, pattern in NAMES.items()
        if path.name != "registry.py"
        and not re.search(HOME.get(name, name), path.relative_to(ROOT).as_posix())
        and (found := re.search(pattern, code_of(path), re.IGNORECASE))
    ]
    assert strays == []
