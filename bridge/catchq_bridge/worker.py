"""The loop of the persistent worker: one JSON line in, one out, until its input ends.

A request has an id, a call, its arguments and a folder for tables. The reply has the same id,
any warnings, and a value or an error.
"""

import json
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from catchq_bridge.exchange import decode, encode

Calls = Mapping[str, Callable[..., Any]]


def serve(calls: Calls, expected: type[Exception]) -> None:
    """Answer requests. An `expected` error is the caller's to fix, and carries no traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # R kills the worker when it is interrupted
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # keeps stray output out of the replies
        for line in sys.stdin.buffer:
            reply = answer(json.loads(line), calls, expected)
            replies.write(json.dumps(reply, allow_nan=False).encode() + b"\n")
            replies.flush()


def answer(request: dict[str, Any], calls: Calls, expected: type[Exception]) -> dict[str, Any]:
    reply: dict[str, Any] = {"id": request["id"]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            os.chdir(request["directory"])
            folder = Path(request["folder"])
            arguments = decode(request["arguments"] or {}, folder)
            reply["value"] = encode(calls[request["call"]](**arguments), folder)
        except expected as error:
            reply["error"] = {"expected": True, "message": str(error)}
        except Exception:
            reply["error"] = {"expected": False, "message": traceback.format_exc()}
        finally:
            os.chdir(Path(sys.executable).anchor)  # Windows cannot delete a folder in use
    reply["warnings"] = [str(warning.message) for warning in caught]
    return reply
