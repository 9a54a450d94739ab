"""`catchq doctor`: what was found on this machine, and what to do about what was not."""

import platform
import subprocess
import sys

import click

from catchq._version import __version__

_REQUIRED = [
    "charset-normalizer",
    "click",
    "cloudpickle",
    "filelock",
    "jinja2",
    "matplotlib",
    "numpy",
    "openpyxl",
    "pandas",
    "psutil",
    "pyarrow",
    "scipy",
]
_ANALYSIS = "import catchq; catchq.check_cv(catchq.example('fit')).plot()"
_R = (
    "from catchq.frameworks.r.objects import session; session(); "
    "from rpy2.rinterface import evalr; print(evalr('R.version.string')[0])"
)
_DASK = "import distributed; print('dask', distributed.__version__)"
_EXTRAS = {
    "R objects from Python": (
        _R,
        "Only reading .rds files without the R package needs this. Install R, then run: "
        "pip install 'catchq[r]'",
    ),
    "Clusters": (_DASK, "Only --scheduler needs this. Run: pip install 'catchq[cluster]'"),
}


@click.command(short_help="Check the installation.")
def doctor() -> None:
    """Say what catchq finds on this machine, and what to do. Exit status 2 if it cannot run."""
    click.echo(f"catchq {__version__} on Python {platform.python_version()} ({sys.executable})")
    click.echo("Libraries: " + ", ".join(f"{name} {_version(name)}" for name in _REQUIRED))
    works, said = _attempt(_ANALYSIS)
    remedy = "Install catchq again, in a new virtual environment."
    click.echo("Analyses and plots: " + ("ok" if works else f"FAILED ({said})\n  {remedy}"))
    for name, (code, remedy) in _EXTRAS.items():
        found, said = _attempt(code)
        click.echo(f"{name}: ok, {said}" if found else f"{name}: not available\n  {remedy}")
    raise SystemExit(0 if works else 2)


def _version(name: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "MISSING"


def _attempt(code: str) -> tuple[bool, str]:
    """In its own process, since a broken library can take Python down with it."""
    command = [sys.executable, "-P", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, "".join(lines[-1:])
