"""Calls a Python refit function in a process of its own, in the run's folder."""

import io
import sys
from pathlib import Path

import cloudpickle

CALL, FIT = "call.pickle", "fit.pickle"

if __name__ == "__main__":
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a code page would refuse some of what it prints
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.path[:0] = sys.argv[1:]
    function, model_input = cloudpickle.loads(Path(CALL).read_bytes())
    Path(FIT).write_bytes(cloudpickle.dumps(function(model_input)))
