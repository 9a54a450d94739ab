"""An invented GMACS model, and the output that the program would print if no estimate moved.

It follows the program's likelihood and its printing, and uses none of catchq's code.
"""

import numpy as np

YEARS = range(2001, 2009)
# index, fleet, sex, and each year's value. Every prediction is 100.
SERIES = [
    (1, 2, 1, [130, 80, 95, 140, 70, 105, 120, 85]),
    (1, 2, 2, [90, 150, 60, 110, 125, 75, 101, 99]),
    (2, 3, 0, [160, 50, 115, 135, 65, 92, 145, 72]),
]
FLEETS, SEXES = {2: "Trawl", 3: "Pots"}, {0: "undetermined", 1: "male", 2: "female"}


def model(folder, lambdas=(1, 1), emphasis=(1, 1), mirror=False):
    """The trawl survey's additional CV is estimated, and the pots' is fixed or mirrors it."""
    rows = [
        f"{index}\t{year}\t1\t{fleet}\t{sex}\t0\t{value}\t{0.1 + 0.02 * i:.2f}\t1\t0\t{index}"
        for index, fleet, sex, values in SERIES
        for i, (year, value) in enumerate(zip(YEARS, values, strict=True))
    ]
    data = ["# catch", "2001 3 1 1 10 0.03 1 1 1 0 0.2", "0", "2", "1 1", f"{len(rows)} # rows"]
    control = [
        *(f"0 {a} {b} 0 0 0 0 0 0 0.3" for a, b in zip(lambdas, emphasis, strict=True)),
        *["1 0 2 0 0.001 5 -6"] * 2,
        "## Mirror Block Env_L EnvL_Var RW RW_blk Sigma_RW",
        "0 0 0 0 0 0 0.3",
        f"{int(mirror)} 0 0 0 0 0 0.3",
        "0.25 0.00001 10 0 0 1 4 # added",
        *([] if mirror else ["0.0001 0.00001 10 0 0 1 -4 # added"]),
    ]
    files = {
        "gmacs.dat": ["#datafile", "crab.dat", "crab.ctl", "crab.prj", "9999"],
        "crab.dat": [*data, *rows, "999", "9999"],
        "crab.ctl": [*control, "9999"],
        "crab.prj": ["9999"],
    }
    folder.mkdir(exist_ok=True)
    for name, lines in files.items():
        (folder / name).write_bytes("\r\n".join([*lines, ""]).encode())
    return run(folder)


def _numbers(path):
    lines = (line.split("#")[0].split() for line in path.read_text().splitlines())
    return [[float(word) for word in line] for line in lines if line]


def run(folder):
    data, control = _numbers(folder / "crab.dat"), _numbers(folder / "crab.ctl")
    rows, parameters = data[5:-2], control[6:-1]
    assert len(rows) == data[4][0]
    likelihood, printed = [0.0, 0.0], []
    for index, year, _, fleet, sex, _, value, cv, *_ in rows:
        k = int(index) - 1
        weight, added = control[k][1], parameters[0 if control[4 + k][0] else k][0]
        sd = np.sqrt(np.log1p(cv**2) / weight + np.log1p(added**2))
        likelihood[k] += np.log(sd) + (np.log(value / 100) / sd) ** 2 / 2
        actual = cv + added if weight == 1 else np.sqrt(np.expm1(np.log1p(cv**2) / weight**2))
        printed.append(
            f"{k + 1} {k + 1} {year:.0f} {FLEETS[fleet]} 1 {SEXES[sex]} undetermined {value:.4f} "
            f"{cv:.4f} {actual:.4f} biommass 1.0000 0.0000 100.0000"
        )
    lines = [
        "## GMACS Version 2.20.32; ** AEP **; Compiled 2025-12-31",
        "Number of seasons:          \t 3",
        f"Total: {sum(likelihood) - 500:.8f}",
        "--Index: list",
        "Raw_likelihood:  {:.8f} {:.8f}".format(*likelihood),
        f"Emphasis      :  {control[0][2]:.8f} {control[1][2]:.8f}",
        "Maximum gradient: -0.00012000",
        "Parameter_count Parameter_type Estimate Phase Lower_bound Upper_bound Status",
        "1 Log(Rbar): 24.9 1 -10 25 *+ 0 0 0.1 1",
        *(
            f"{i + 1} Log_add_cvt_survey_{i}: {np.log(row[0]):.8f} {row[6]:.0f} "
            + "-11.5 2.3 ok 0 0 0.2 2" * (row[6] > 0)
            for i, row in enumerate(parameters, 1)
        ),
        "#Overall_summary",
        "Summary: dataframe",
        "Year SSB log(SSB) SD(log(SSB)) Recruit_male Recruit_female log(f) SD(log(f))",
        *(f"{year} 200 5.2983 0.1 30 40 0.02 0.001" for year in YEARS),
        ">EOD<",
        "Index_fit_summary: dataframe",
        "index iq Year Fleet Season Sex Maturity Index base_CV actual_CV Units q Time Predicted",
        *printed,
        ">EOD<",
    ]
    (folder / "Gmacsall.out").write_bytes("\r\n".join([*lines, ""]).encode())
    return folder
