"""Simulates from the Stock Synthesis model Simple, and refits. See study_refitted.py."""

import re
import shutil
import subprocess

import numpy as np

import catchq

SEED, BOOTSTRAPS = 2025, 200
STEP, BREAKS = 1.8, (1986, 1989, 1992, 1995)  # in SURVEY1, with three points or more on each side
T_DF = 4
QUICKLY = ("-phase", "10")  # estimates every parameter at once, since they start near the answer

# Simple, made ten times quicker. Its catches, indices and age compositions are as they were.
_TRIMS = {
    "starter.ss": {
        r"^\d+ (#_depl_basis|#_SPR_basis)": r"0 \1",
        r"^\d+ (#_minyr_sdreport)": r"2000 \1",
        r"^\d+ (#_maxyr_sdreport)": r"-1 \1",
        r"^\d+ (#_N_bootstraps)": r"1 \1",
        r"^\S+ (#_seed)": rf"{SEED} \1",
    },
    "forecast.ss": {r"^1 (# Benchmarks)": r"0 \1", r"^1 (# Forecast:)": r"-1 \1"},
    "data.ss": {
        r"^40 (#_Nages)": r"25 \1",
        r"^2 (# binwidth)": r"6 \1",
        r"(?s)^1 (# use length composition).*?^(17 #_N_age_bins)": r"0 \1\n\2",
        r"^((?: \S+){26})(?: \S+){15} *$": r"\1",  # the ageing errors
        r"(?s)^1 (#_Use_MeanSize-at-Age_obs).*?^-9999[^\n]*": r"0 \1",
    },
    "control.ss": {
        r"^((?: +\S+){6} +)(\d .* # (?:L_at_|VonBert|SR_BH_steep))": r"\1-\2",
        r"^( +0 +)40( +)40 ": r"\g<1>25\g<2>25 ",
        r"(?s)^3 (# F_Method).*?^(#_initial_F_parms)": r"1 \1\n0.9\n\2",
        r"^4 (#_maxlambdaphase)": r"1 \1",
        r"^ [14] 2 [23] 1 1 *\n": "",
        r"(?s)^1 # \(0/1/2\) read specs for more stddev.*": "0\n999\n",
    },
}


def edit(path, changes):
    text = path.read_text(encoding="utf-8")
    for pattern, new in changes.items():
        text, found = re.subn(pattern, new, text, flags=re.MULTILINE)
        if not found:
            raise LookupError(f"{path} has nothing like {pattern}")
    path.write_text(text, encoding="utf-8")


def copy_input(source, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name in _TRIMS:
        shutil.copyfile(source / name, folder / name)


def run(program, folder, *flags):
    """Makes the fit, unless it is there."""
    if not (folder / "done").exists():
        subprocess.run([program, *flags], cwd=folder, capture_output=True, check=False)
        (folder / "done").touch()
    return folder


def truth(program, simple, folder):
    """Fits the trimmed model, and has the program draw new data from that fit."""
    if not (folder / "done").exists():
        copy_input(simple, folder)
        for name, changes in _TRIMS.items():
            edit(folder / name, changes)
        edit(folder / "starter.ss", {r"^1 (#_N_bootstraps)": rf"{BOOTSTRAPS + 2} \1"})
    return run(program, folder, "-nohess")


def simulated(program, true, folder, seed, fault):
    """A fit to one bootstrap, whose indices may get a "step" or "t" errors."""
    if (folder / "done").exists():
        return folder
    copy_input(true, folder)
    shutil.copyfile(true / "control.ss_new", folder / "control.ss")
    shutil.copyfile(true / f"data_boot_{seed:03}.ss", folder / "data.ss")
    edit(folder / "starter.ss", {r"^\d+ (#_N_bootstraps)": r"0 \1"})
    random, row = (
        np.random.default_rng(seed),
        r"^(\d{4})( 7 \d )(\S+)( (\S+) #_orig_obs: \S+ (\w+))",
    )
    if fault == "step":
        start, factor = random.choice(BREAKS), STEP ** random.choice([-1, 1])

        def value(at):
            return float(at[3]) * (factor if at[6] == "SURVEY1" and int(at[1]) >= start else 1)

    elif fault == "t":
        expected = catchq.read(true).observations.set_index(["series", "year"])["predicted"]
        edit(folder / "data.ss", {r"^([23] \d+) 0 (1 # SURVEY)": rf"\1 {T_DF} \2"})

        def value(at):
            return expected[at[6], int(at[1])] * np.exp(float(at[5]) * random.standard_t(T_DF))

    if fault != "none":
        edit(folder / "data.ss", {row: lambda at: f"{at[1]}{at[2]}{value(at):.6g}{at[4]}"})
    return run(program, folder, *QUICKLY)


def with_extra_sds(program, fit, folder):
    if not (folder / "done").exists():
        catchq.apply_advice(fit, free_sd=["SURVEY1", "SURVEY2"], out=folder, overwrite=True)
    return run(program, folder, "-nohess", *QUICKLY)
