"""Start-up on a real report, and what a warm call from R adds to the analysis."""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import catchq
from tests.conftest import SHARED
from tests.studies.harness import finish, in_turn, python, show

WARM_CALLS = """
pkgload::load_all("r_wrappers", quiet = TRUE)
fit <- cq_example("fit")
cat(min(replicate(30, system.time(cq_check_cv(fit), gcFirst = FALSE)[["elapsed"]])))
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        fit = SHARED / "frameworks/ss3/petrale_3.30.24.Report.sso.gz"
        if not fit.exists():
            print("The shared data folder is absent, so this times the example fit.")
            catchq.example("fit").to_csv(fit := Path(folder) / "fit.csv")
        command, imports, usage = in_turn(
            python("-m", "catchq", "cv", fit),
            python("-c", "import pandas, pyarrow, scipy.special"),
            python("-m", "catchq", "--help"),
        )
    row = {"catchq cv s": command, "imports s": imports, "ratio": command / imports}
    row["--help s"] = usage
    show("Start-up, beside importing pandas, pyarrow and scipy.special", pd.DataFrame([row]))

    example, rounds = catchq.example("fit"), []
    for _ in range(3):
        [in_python] = in_turn(lambda: repr(catchq.check_cv(example)), repeats=30)
        rounds.append([in_python, float(subprocess.check_output(["Rscript", "-e", WARM_CALLS]))])
    in_python, in_r = 1000 * pd.DataFrame(rounds).min()
    row = {"Python ms": in_python, "from R ms": in_r, "added ms": in_r - in_python}
    show("A warm call of cv, with its printed advice", pd.DataFrame([row]))
    finish(
        {
            "catchq cv within 1.6 times the imports": command <= 1.6 * imports,
            "R adds at most 50 ms": in_r - in_python <= 50,
        }
    )


if __name__ == "__main__":
    main()
