"""Installs catchq as a stranger would, outside the checkout, and runs it.

Python comes from a wheel and from git, with no R, no extras and the oldest declared libraries.
The R package passes R CMD check, installs from its tarball and from git, and sets up its Python.
What comes from git is the last commit.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
FROM_TARBALL = 'install.packages(Sys.glob("catchq_*.tar.gz"), repos = NULL, type = "source")'
FROM_GIT = 'remotes::install_git(commandArgs(TRUE), subdir = "r_wrappers", dependencies = FALSE)'
R_ROUTES = {
    "a tarball": (FROM_TARBALL, "cq_install()"),
    "git": (FROM_GIT, "cq_install()"),
    "a tarball and wheels": (FROM_TARBALL, 'cq_install(wheels = "wheels")'),
}
USE_FROM_R = """
{install}
library(catchq)
python <- {set_up}
stopifnot(cq_doctor(), identical(catchq:::current_worker()$python, python))
stopifnot(cq_check_cv(cq_example("fit"))$series$verdict[1] == "too_small")
"""


def run(folder: Path, *command: object, env: dict[str, str] | None = None) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}")
    return done.stdout


def check_python(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = [library.replace(">=", "==") for library in project["dependencies"]]
    run(folder, sys.executable, "-m", "pip", "wheel", "--wheel-dir", "wheels", ROOT, *oldest)
    sources = {"wheel": next(folder.glob("wheels/catchq-*.whl")), "git": f"git+{ROOT.as_uri()}"}
    for name, source in sources.items():
        venv.create(folder / name, with_pip=True)
        scripts = folder / name / SCRIPTS
        run(folder, scripts / "python", "-m", "pip", "install", "-f", "wheels", source, *oldest)
        without_r = {key: value for key, value in os.environ.items() if not key.startswith("R_")}
        for words in (["doctor"], ["demo", "--out", f"{name} demo"]):
            run(folder, scripts / "catchq", *words, env=without_r | {"PATH": str(scripts)})
        size = (folder / f"{name} demo" / "report.html").stat().st_size
        print(f"From {name}, with {', '.join(oldest)}: the demo wrote a report of {size:,} bytes")


def check_r(folder: Path) -> None:
    run(ROOT, "Rscript", "scripts/build_r_package.R", folder)
    tarball = next(folder.glob("catchq_*.tar.gz"))
    without_reticulate = os.environ | {"_R_CHECK_FORCE_SUGGESTS_": "false"}
    log = run(folder, "R", "CMD", "check", "--no-manual", tarball, env=without_reticulate)
    status = next(line for line in log.splitlines() if line.startswith("Status:"))
    if "WARNING" in status:
        sys.exit(log)
    print("R CMD check:", status if "NOTE" not in status else log)


def check_r_routes(folder: Path) -> None:
    for name, (install, set_up) in R_ROUTES.items():
        (home := folder / f"R from {name}").mkdir()
        own = {"R_LIBS": str(home), "R_USER_DATA_DIR": str(home), "CATCHQ_PYTHON": ""}
        (folder / "use.R").write_text(USE_FROM_R.format(install=install, set_up=set_up))
        run(folder, "Rscript", "use.R", ROOT.as_uri(), env=os.environ | own)
        print(f"In R, from {name}: {set_up} gave a working catchq")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="catchq þorskur ") as name:
        check_python(Path(name))
        check_r(Path(name))
        check_r_routes(Path(name))
