import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def r_oracles():
    check = 'quit(status = !all(nzchar(sapply(c("lavaan", "metafor"), \\(p) system.file(package = p)))))'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", check]).returncode:
        pytest.skip("R with lavaan and metafor is absent")
