"""Build the conda-forge environment that holds R and the test oracles."""

import asyncio
import os
import sys
from pathlib import Path

from rattler import VirtualPackage, install, solve

PACKAGES = [
    "python=3.11",
    "pip",
    "rpy2",
    "cxx-compiler",
    "pandoc",
    "quarto",
    "r-base=4.4",
    "r-ggplot2",
    "r-jsonlite",
    "r-knitr",
    "r-lavaan",
    "r-lintr",
    "r-metafor",
    "r-nanoarrow",
    "r-pkgbuild",
    "r-pkgload",
    "r-processx",
    "r-remotes",
    "r-rmarkdown",
    "r-roxygen2",
    "r-testthat",
    "r-tmb",
    "r-withr",
]


async def build(prefix: Path) -> None:
    records = await solve(["conda-forge"], PACKAGES, virtual_packages=VirtualPackage.detect())
    await install(records, target_prefix=prefix, show_progress=False, execute_link_scripts=True)


if __name__ == "__main__":
    asyncio.run(build(Path(sys.argv[1]).resolve()))
    # rattler's threads can abort the interpreter while it shuts down, after the work is done.
    sys.stdout.flush()
    os._exit(0)
