"""Keeps a table's faults for one refusal, so that the user learns of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from catchq.core.errors import InputError

_MOST = 10


class Faults:
    def __init__(self, first: InputError | None = None) -> None:
        self._errors = [first] if first else []

    def __bool__(self) -> bool:
        return bool(self._errors)

    def add(self, error: InputError) -> None:
        self._errors.append(error)

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def refusal(self) -> InputError:
        """An error of the first fault's class, which gives each fault once."""
        causes = list(dict.fromkeys(c for error in self._errors for c in str(error).split("\n")))
        rest = len(causes) - _MOST
        more = [f"There are {rest} more such faults."] if rest > 0 else []
        return type(self._errors[0])("\n".join(causes[:_MOST] + more))
