"""Keeps a table's faults for one refusal, so that the user learns of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from catchq.core.errors import InputError

_MOST = 10


class Faults(list[InputError]):
    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(error)

    def refusal(self) -> InputError:
        """An error of the first fault's class, which gives each fault once."""
        causes = list(dict.fromkeys(c for error in self for c in str(error).split("\n")))
        rest = len(causes) - _MOST
        more = [f"There are {rest} more such faults."] if rest > 0 else []
        return type(self[0])("\n".join(causes[:_MOST] + more))
