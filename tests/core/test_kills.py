import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def saver(*words):
    script = Path(__file__).with_name("saver.py")
    done = subprocess.run([sys.executable, script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    ("sent", "start"),
    [("SIGKILL", "saved"), ("SIGKILL", "empty"), ("SIGKILL", "killed"), ("SIGINT", "saved")],
)
def test_a_save_stopped_at_any_file_operation_leaves_the_old_or_the_new(tmp_path, sent, start):
    found = saver("kills", tmp_path, sent, start)
    old = "None" if start == "empty" else "0"
    assert len(found) > 15 and set(found) == {old, "1"}
    assert found == sorted(found, key=[old, "1"].index)


def test_of_simultaneous_saves_one_wins_whole_and_a_reader_sees_no_mixture(tmp_path):
    assert saver("races", tmp_path) == ["whole"]
