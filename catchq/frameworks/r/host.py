"""The R that holds a model's object: the R session that called, or else one embedded by rpy2."""

from functools import cache
from pathlib import Path
from typing import Any

from catchq.core.errors import CatchqError, CatchqWarning, InputError
from catchq.core.result import Result
from catchq.tables.headers import UnknownTable
from catchq_bridge.r_session import NoRError, RError, RSession
from catchq_bridge.worker import caller


def keep(name: str, *arguments: Any) -> Any:
    """Call a function of the R adapters. Its value stays in R."""
    return _call(name, arguments, fetch=False)


def ask(name: str, *arguments: Any) -> Any:
    """Call a function of the R adapters, and fetch its value, which is plain data."""
    return _call(name, arguments, fetch=True)


def _call(name: str, arguments: tuple[Any, ...], fetch: bool) -> Any:
    try:
        if calling_r := caller():
            return calling_r.call(name, arguments, fetch)
        plain = [_tables(item) if isinstance(item, Result) else item for item in arguments]
        value = session().call(name, *plain, category=CatchqWarning)
        return session().to_python(value) if fetch else value
    except RError as error:
        if "catchq_unknown_object" in error.classes:
            raise UnknownTable(str(error)) from None
        if "catchq_error" in error.classes:
            raise InputError(str(error)) from None
        raise CatchqError(f"R stopped: {error}") from None


def _tables(result: Result) -> dict[str, Any]:
    return {**result.tables, "findings": result.findings}


def adapter_files() -> list[Path]:
    package = Path(__file__).resolve().parents[2]
    folder = package / "_r" if (package / "_r").is_dir() else package.parent / "r_wrappers" / "R"
    return [folder / "conditions.R", *sorted(folder.glob("adapt*.R"))]


@cache
def session() -> RSession:
    try:
        return RSession(adapter_files())
    except NoRError as error:
        raise CatchqError(
            "Reading an R object from Python needs R and rpy2. Install R from r-project.org, "
            "then run: pip install 'catchq[r]'. Or use the R package, which needs no rpy2: "
            f"cq_save(cq_read(fit), 'fit') writes a folder that catchq reads. ({error})"
        ) from None
