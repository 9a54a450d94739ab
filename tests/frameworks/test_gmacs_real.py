"""The red king crab and snow crab models of GMACS-project/GMACS_Models, and the program itself.

CATCHQ_GMACS_MODELS names a copy of that repository, and CATCHQ_GMACS the program, version 2.20.19.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import catchq
from catchq.core.errors import InputError

MODELS, PROGRAM = os.environ.get("CATCHQ_GMACS_MODELS"), os.environ.get("CATCHQ_GMACS")
pytestmark = pytest.mark.skipif(not MODELS, reason="CATCHQ_GMACS_MODELS names no folder of models")
needs_program = pytest.mark.skipif(not PROGRAM, reason="CATCHQ_GMACS does not name the program")
KING, SNOW = "BBRKC_20250114", "SnowCrab_20250127"
COUNTS = {  # of parameters, as ADMB's own .par file gives them
    "BBRKC_20240731/bbrkc_v14": 385,
    KING: 385,
    "BBRKC_20250616": 385,
    "BBRKC_20260113.25f.v20.32": None,
    SNOW: 405,
}


def folder_of(name):
    return Path(MODELS) / "all_models" / name


def likelihood_gap(folder):
    rows = catchq.read(folder)["observations"]
    z = np.log(rows["observed"] / rows["predicted"]) / rows["sd_log"]
    found = (rows["likelihood_weight"] * (np.log(rows["sd_log"]) + z**2 / 2)).sum()
    own = re.search(r"Index_data: \S+ (\S+)", (folder / "Gmacsall.out").read_text())[1]
    return abs(found - float(own))


def evaluated(folder):
    """At the parameters in gmacs.pin."""
    command = [PROGRAM, "-pin", "gmacs.pin", "-nohess", "-phase", "10", "-maxfn", "0"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return catchq.read(folder)


def pinned(name, tmp_path):
    base = shutil.copytree(folder_of(name), tmp_path / "base")
    shutil.copy(next(base.glob("gmacs*.par")), base / "gmacs.pin")
    return base


@pytest.mark.parametrize("name", COUNTS)
def test_the_indices_give_the_models_own_likelihood(name):
    assert likelihood_gap(folder_of(name)) < 1e-3
    if COUNTS[name]:
        assert catchq.read(folder_of(name)).settings["parameter_count"] == COUNTS[name]


@pytest.mark.parametrize("name", [name for name, count in COUNTS.items() if count])
def test_the_advice_can_be_written(name):
    applied = catchq.apply_advice(folder_of(name), catchq.check_cv(folder_of(name)))
    assert applied["observations"]["error_changed"].any() and len(applied["edits"])


YEAR = {"series": ["BSFRF female"], "year": [2008]}


@needs_program
@pytest.mark.parametrize(
    ("name", "options"),
    [
        (KING, None),
        (SNOW, None),
        (KING, {"cv": {"BSFRF male": 0.3}}),
        (KING, {"added_cv": {"BSFRF male": 0.2, "BSFRF female": 0.2}}),
        (KING, {"advice": pd.DataFrame(YEAR | {"used": False})}),
        (KING, {"advice": pd.DataFrame(YEAR | {"cv": 0.9})}),
        (SNOW, {"beta": {"NMFS_Trawl_1989 male mature": 0.8}}),
    ],
)
def test_the_program_uses_the_errors_that_were_planned(name, options, tmp_path):
    base, new = pinned(name, tmp_path), tmp_path / "new"
    options = options or {"advice": catchq.check_cv(base)}
    planned = catchq.apply_advice(base, out=new, **options)["observations"].query("new_used")
    rows = evaluated(new)["observations"]
    np.testing.assert_allclose(rows["sd_log"], planned["new_sd_log"], atol=1e-4)
    np.testing.assert_allclose(rows["observed"], planned["new_observed"], rtol=1e-5)
    np.testing.assert_allclose(rows["predicted"], planned["predicted"], rtol=1e-5)
    assert likelihood_gap(new) < 0.02  # new CVs are printed to four decimals


@needs_program
def test_the_newer_layout_of_the_data_file_is_edited_too(tmp_path):
    base, new = pinned(SNOW, tmp_path), tmp_path / "new"
    old = catchq.read(base)["observations"]
    tables = ["1", "4"]
    for series, rows in old.groupby("series", sort=False):
        tables += [f"biomass sel {series} undetermined", str(len(rows))]
        tables += [
            f"{r.q_index} {r.year} 1 {r.observed} {r.cv_sampling} 1 0" for r in rows.itertuples()
        ]
    text = (base / "snow.dat").read_text("latin-1")
    pattern = r"(?ms)^0\s+##\s+Number\s+of\s+relative.*?^4\s+2023\s.*?$"
    (base / "snow.dat").write_text(re.sub(pattern, "\n".join(tables), text), "latin-1")
    assert (
        evaluated(base).settings["objective"] == catchq.read(folder_of(SNOW)).settings["objective"]
    )
    advice = old[["series", "year"]].iloc[[10]].assign(used=False)
    catchq.apply_advice(base, advice, cv={series: 0.4}, errors_in="exact", out=new)
    wanted = old["cv"].mask(old["series"] == series, 0.4).drop(10)
    assert "biomass sel" in (new / "snow.dat").read_text("latin-1")
    np.testing.assert_allclose(evaluated(new)["observations"]["cv"], wanted, atol=1e-4)


@needs_program
def test_a_lambda_an_emphasis_and_a_mirror_are_read_and_a_block_is_refused(tmp_path):
    base = pinned(KING, tmp_path)
    control, pin = next(base.glob("*.ctl")), base / "gmacs.pin"

    def edit(path, pattern, new):
        text, count = re.subn(pattern, new, path.read_text("latin-1"), count=1)
        assert count
        path.write_text(text, "latin-1")

    edit(control, r"(Analytic.*\n.*\n\s*0)\s+1\s+1", r"\1 2.5 0.5")
    rows = evaluated(base)["observations"]
    assert rows[["index_lambda", "likelihood_weight"]].iloc[-1].tolist() == [2.5, 0.5]
    assert likelihood_gap(base) < 1e-3
    given = control.read_bytes(), pin.read_bytes()

    second = r"(## Mirror Block Env_L.*\n.*\n)\s*0\s+0(.*\n(?:\s*|#.*\n)*0\.0001.*\n)(.*\n)"
    edit(control, second, r"\1 1 0\2")
    edit(pin, r"# log_add_cv\[2\]:\n.*\n", "")
    assert evaluated(base)["observations"]["additional_cv"].nunique() == 1
    assert likelihood_gap(base) < 1e-3

    control.write_bytes(given[0])
    pin.write_bytes(given[1])
    edit(
        control,
        r"(## Mirror Block Env_L.*\n\s*0)\s+0(.*\n(?:.*\n)*?)(\s*0\.0001.*\n)",
        r"\1 5\2\3\3",
    )
    edit(pin, r"# log_add_cv\[2\]:", "-1\n")
    with pytest.raises(InputError, match="NMFS_Trawl male.*blocks"):
        evaluated(base)
