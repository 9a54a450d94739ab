import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def r_oracles():
    check = 'invisible(find.package("lavaan")); invisible(find.package("metafor"))'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", check]).returncode:
        pytest.skip("R with lavaan and metafor is absent")
