"""Build a Python for Windows, with catchq's libraries, for Wine to run."""

import asyncio
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from rattler import Platform, install, solve

PYTHON = "3.11"
PACKAGES = [f"python={PYTHON}", "pip", "ucrt"]
FOR_TESTS = ["editables", "hypothesis", "pytest", "statsmodels", "syrupy"]
# pip judges a requirement's conditions by the system that it runs on, and so would miss these.
ONLY_ON_WINDOWS = ["colorama", "tzdata"]


async def install_python(prefix: Path) -> None:
    windows = Platform("win-64")
    records = await solve(["conda-forge"], PACKAGES, platforms=[windows, Platform("noarch")])
    await install(records, target_prefix=prefix, platform=windows, show_progress=False)


def install_wheels(prefix: Path) -> None:
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
    wheels = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--only-binary=:all:"]
    pip += ["--platform=win_amd64", f"--python-version={PYTHON}", "--no-compile"]
    pip += [f"--target={prefix / 'Lib' / 'site-packages'}"]
    subprocess.run([*pip, *wheels, *FOR_TESTS, *ONLY_ON_WINDOWS], check=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    asyncio.run(install_python(folder))
    install_wheels(folder)
    # rattler's threads can abort the interpreter while it shuts down, after the work is done.
    sys.stdout.flush()
    os._exit(0)
