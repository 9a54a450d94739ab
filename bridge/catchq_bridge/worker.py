"""The loop of the persistent worker: one JSON line in, one out, until its input ends.

A request has an id, a call, its arguments and a folder for tables. The reply has the same id,
any warnings, and a value or an error. Before replying, the worker may call back: it sends a line
with `callback`, and R answers with `returned`. Meanwhile R may make requests of its own.
"""

import json
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from catchq_bridge.exchange import decode, encode
from catchq_bridge.r_session import RError

Calls = Mapping[str, Callable[..., Any]]
Message = dict[str, Any]


@dataclass(frozen=True)
class Worker:
    calls: Calls
    expected: type[Exception]  # the caller's to fix, so it carries no traceback
    pack: Callable[[Any], Any]  # turns the application's objects into plain values and tables
    unpack: Callable[[Any], Any]
    replies: BinaryIO

    def send(self, message: Message) -> None:
        self.replies.write(json.dumps(message, allow_nan=False).encode() + b"\n")
        self.replies.flush()

    def listen(self) -> Message | None:
        """Answer requests until a callback returns, or the input ends."""
        while line := sys.stdin.buffer.readline():
            message: Message = json.loads(line)
            if "returned" in message:
                return message
            self.send(self.answer(message))
        return None

    def answer(self, request: Message) -> Message:
        reply: Message = {"id": request["id"]}
        folder, outer = Path(request["folder"]), caller()
        # Windows cannot delete a folder in use, so an idle worker sits in none of the user's.
        back = Path.cwd() if outer else Path(sys.executable).anchor
        token = _CALLER.set(Caller(self, request["id"], folder))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                os.chdir(request["directory"])
                arguments = self.unpack(decode(request["arguments"] or {}, folder))
                reply["value"] = encode(self.pack(self.calls[request["call"]](**arguments)), folder)
            except self.expected as error:
                reply["error"] = {"expected": True, "message": str(error)}
            except Exception:
                reply["error"] = {"expected": False, "message": traceback.format_exc()}
            finally:
                _CALLER.reset(token)
                os.chdir(back)
        reply["warnings"] = [str(warning.message) for warning in caught]
        return reply


@dataclass(frozen=True)
class Caller:
    """The R process whose request is being answered."""

    worker: Worker
    id: str
    folder: Path

    def call(self, name: str, arguments: Sequence[Any], fetch: bool) -> Any:
        """Call an R function. Unless it is fetched, its value stays in R behind a handle."""
        given = encode(self.worker.pack(list(arguments)), self.folder)
        self.worker.send({"id": self.id, "callback": name, "arguments": given, "fetch": fetch})
        answer = self.worker.listen()
        if answer is None:
            raise SystemExit  # R has gone
        if answer.get("error"):
            raise RError(answer["error"]["message"], answer["error"]["classes"])
        return self.worker.unpack(decode(answer["returned"], self.folder))


_CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)


def caller() -> Caller | None:
    return _CALLER.get()


def serve(
    calls: Calls,
    expected: type[Exception],
    pack: Callable[[Any], Any],
    unpack: Callable[[Any], Any],
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # R kills the worker when it is interrupted
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # keeps stray output out of the replies
        Worker(calls, expected, pack, unpack, replies).listen()
