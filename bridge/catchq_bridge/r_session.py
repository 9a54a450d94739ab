"""An embedded R, through rpy2. R allows one caller at a time, so calls take turns."""

import contextlib
import re
import tempfile
import threading
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_LOCK = threading.RLock()
# Conditions come back as values, since rpy2 would print an error as well as raise it.
_GUARD = """function(f, arguments) {
  said <- character()
  hear <- function(w) { said <<- c(said, conditionMessage(w)); invokeRestart("muffleWarning") }
  tryCatch(
    list(withCallingHandlers(do.call(f, arguments, quote = TRUE), warning = hear), said),
    error = function(e) list(NULL, class(e), enc2utf8(conditionMessage(e)))
  )
}"""


class NoRError(Exception):
    """rpy2 or R is missing."""


class RError(Exception):
    def __init__(self, message: str, classes: list[str]) -> None:
        super().__init__(message)
        self.classes = classes


def is_r_object(value: object) -> bool:
    return any(kind.__module__.startswith("rpy2.") for kind in type(value).__mro__)


class RSession:
    """Functions sourced from `files` into an environment of their own. Only base R is needed."""

    def __init__(self, files: Iterable[Path]) -> None:
        with _LOCK:
            self._ri = _start()
            self._base = self._ri.baseenv
            self._guard = self._ri.evalr(_GUARD, envir=self._base)
            self._functions = self._base["new.env"](parent=self._base[".BaseNamespaceEnv"])
            for file in files:
                self._ri.evalr(file.read_text(encoding="utf-8"), envir=self._functions)

    def call(self, name: str, *arguments: Any, category: type[Warning] = UserWarning) -> Any:
        """The R object that the function returns. R's warnings are raised as `category`."""
        with _LOCK:
            reply = self._guard(
                self._base["get"](name, self._functions), self.to_r(list(arguments))
            )
            if len(reply) == 3:
                raise RError(_with_remedy(reply[2][0]), list(reply[1]))
            for text in reply[1]:
                warnings.warn(text, category, stacklevel=2)
            return reply[0]

    def to_r(self, value: Any) -> Any:
        ri = self._ri
        if value is None:
            return ri.NULL
        if is_r_object(value):
            return value
        if isinstance(value, pd.DataFrame):
            columns = {str(name): self._vector(column) for name, column in value.items()}
            return self._base["list2DF"](self.to_r(columns))
        if isinstance(value, Mapping):
            named = self.to_r(list(value.values()))
            return self._base["names<-"](named, ri.StrSexpVector(list(value)))
        if isinstance(value, list | tuple):
            return ri.ListSexpVector([self.to_r(item) for item in value])
        if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
            raise RError(f"The name {value} is not in UTF-8. Rename it.", [])
        return self._vector(pd.Series([value]))

    def _vector(self, values: pd.Series) -> Any:
        ri = self._ri
        if values.dtype.kind == "b":
            return ri.BoolSexpVector([ri.NA_Logical if pd.isna(x) else bool(x) for x in values])
        if values.dtype.kind in "iuf":
            return ri.FloatSexpVector([ri.NA_Real if pd.isna(x) else float(x) for x in values])
        return ri.StrSexpVector([ri.NA_Character if pd.isna(x) else str(x) for x in values])

    def to_python(self, value: Any) -> Any:
        """Plain data: lists, data frames, and vectors. A vector of length one is a scalar."""
        with _LOCK:
            if self._base["is.null"](value)[0]:
                return None
            if not self._base["is.list"](value)[0]:
                items = self._series(value).tolist()
                return items[0] if len(items) == 1 else items
            names = self._base["names"](value)
            if "data.frame" in value.rclass:
                return pd.DataFrame(dict(zip(names, map(self._series, value), strict=True)))
            items = [self.to_python(item) for item in value]
            return dict(zip(names, items, strict=True)) if names is not self._ri.NULL else items

    def _series(self, vector: Any) -> pd.Series:
        if "factor" in vector.rclass:
            vector = self._base["as.character"](vector)
        kind = self._base["typeof"](vector)[0]
        if kind == "double":  # R's NA is a signalling NaN, which numpy would warn of
            values = np.asarray(vector).ravel("F")
            return pd.Series(np.where(np.isnan(values), np.nan, values))
        missing = np.asarray(self._base["is.na"](vector)).ravel("F").tolist()
        items = [None if absent else x for x, absent in zip(vector, missing, strict=True)]
        whole = not any(missing)
        dtypes = {
            "integer": "int64" if whole else "Int64",
            "logical": "bool" if whole else "boolean",
        }
        return pd.Series(items, dtype=dtypes.get(kind, object))


def _with_remedy(message: str) -> str:
    in_project = Path("renv.lock").exists() or Path("renv").is_dir()
    if in_project and re.search("package|install", message):
        return (
            f"{message} This folder's .Rprofile is not run, so its renv library is not in use. "
            "Set the environment variable R_LIBS to the folder that renv::paths$library() prints."
        )
    return message


def _start() -> Any:
    """R runs the .Rprofile, .Renviron and .RData of the folder that it starts in, and even
    importing rpy2 starts one. So both happen in an empty folder."""
    try:
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty,
            contextlib.chdir(empty),
        ):
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # rpy2 fails in many ways when it cannot find R
        raise NoRError(f"{type(error).__name__}: {error}") from error
    return rinterface
