import subprocess
import sys

from catchq.core.pool import run_all
from tests.refit.test_engine import have_ended, wait_for

PARENT = """
from catchq.core.pool import run_all

work = "import os, time; print(os.getpid(), flush=True); time.sleep(300)"
list(run_all(exec, [work] * 2, 2, None))
"""


def test_a_worker_that_dies_costs_only_its_own_job():
    outcomes = dict(run_all(eval, ["1", "__import__('os')._exit(1)", "3", "4"], 2, None))
    assert isinstance(outcomes.pop(1), Exception) and outcomes == {0: 1, 2: 3, 3: 4}


def test_workers_end_with_their_parent(tmp_path):
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        (tmp_path / "pids").write_bytes(parent.stdout.readline() + parent.stdout.readline())
        parent.kill()
    assert len((tmp_path / "pids").read_text().split()) == 2
    wait_for(have_ended(tmp_path / "pids"))
