"""The Result: tidy tables, findings, and the settings and version that made them."""

import html
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from catchq._version import __version__
from catchq.core import store
from catchq.core.command import command_named
from catchq.core.errors import InputError
from catchq.core.figures import Figure
from catchq.core.finding_text import findings_text
from catchq.core.findings import SEVERITY, Finding, findings_of, findings_table
from catchq.core.migration import migrate

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing


class Result:
    """What every catchq function returns. A table is `result.series` or `result["series"]`."""

    _extras: tuple[str, ...] = ()  # attributes beside the tables, which cross to R too
    _is_checked = False  # true of input tables that never left catchq's hands
    _given_order: Any = None  # the positions in its table of the rows as the user gave them
    _read_from: frozenset[str] = frozenset()  # marks of the saved results that it was made from

    def __init__(
        self,
        analysis: str,
        tables: Mapping[str, pd.DataFrame],
        findings: Iterable[Finding] | pd.DataFrame = (),
        settings: Mapping[str, Any] | None = None,
        inputs: Iterable[Mapping[str, str]] = (),
        version: str = __version__,
    ) -> None:
        self.analysis = analysis
        self.tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
        self.findings = findings_table(findings, analysis=analysis)
        self.settings = dict(settings or {})
        self.inputs = [dict(item) for item in inputs]  # each has a name and a sha256
        self.version = version

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name == "findings":
            return self.findings
        if name not in self.tables:
            raise KeyError(f"No table {name!r}. This result has: {', '.join(self.tables)}.")
        return self.tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"No table {name!r}. This result has: {', '.join(tables)}.")
        return tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        summary = command_named(self.analysis).load_summary()
        parts = [summary.TITLE, summary.summarise(self), findings_text(*self._further_findings())]
        return "\n\n".join(part for part in parts if part)

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<details><summary>{html.escape(name)} ({len(table)} rows)</summary>"
            f"{table.to_html(index=False, max_rows=60, na_rep='')}</details>"
            for name, table in {**self.tables, "findings": self.findings}.items()
        )
        return f"<pre>{html.escape(repr(self))}</pre>{tables}"

    def reaches(self, level: str) -> bool:
        """Whether any finding is at `level` (note, warning or error) or above."""
        if level not in SEVERITY:
            raise InputError(f"The level is {level!r}. Give one of {', '.join(SEVERITY)}.")
        return any(SEVERITY[found] >= SEVERITY[level] for found in set(self.findings["level"]))

    def plot_names(self) -> list[str]:
        """The plots that this result can draw, the default first."""
        return list(self._figures())

    def plot(self, which: str | None = None, page: int = 1) -> "Drawing":
        """A matplotlib figure. A plot with many panels has several pages."""
        from catchq.core.draw import draw

        return draw(self._figure(which, page))

    def save(
        self, out: str | os.PathLike[str], format: str = "csv", overwrite: bool = False
    ) -> Path:
        """Write the tables, findings and settings into the folder `out`, for `catchq.load`.

        `overwrite` replaces an earlier result of the same analysis, unless it was an input.
        """
        return store.write(Path(out), self._files(format), overwrite, self._read_from)

    def _further_findings(self) -> tuple[list[Finding], list[Finding]]:
        """Those that the summary does not cover: to be listed, and to be counted."""
        summary = command_named(self.analysis).load_summary()
        if hasattr(summary, "further_findings"):
            listed, counted = summary.further_findings(self)
            return listed, counted
        return findings_of(self.findings), []

    def _add(self, *findings: Iterable[Finding] | pd.DataFrame) -> None:
        more = [part if isinstance(part, pd.DataFrame) else list(part) for part in findings]
        if any(map(len, more)):
            self.findings = findings_table(*more, self.findings, analysis=self.analysis)

    def _after(self, *sources: "Result") -> "Result":
        """Take on the findings and checksums of the inputs that this result was made from."""
        read = [s.findings if s.analysis == "read" else s._changes() for s in sources]
        if self.analysis not in ("tune", "read"):
            read = [found[found["code"] != "not_tuned"] for found in read]
        self._read_from = self._read_from.union(*(source._read_from for source in sources))
        self._add(*read)
        for item in (item for source in sources for item in source.inputs):
            if item not in self.inputs:
                self.inputs.append(item)
        return self

    def _changes(self) -> pd.DataFrame:
        """The warnings that its tables were changed after they were saved."""
        found = self.findings
        return found[(found["code"] == store.CHANGED) & (found["level"] == "warning")]

    def _about(self) -> dict[str, Any]:
        names = ("analysis", "settings", "inputs", "version")
        return {name: getattr(self, name) for name in names}

    def _files(self, format: str) -> dict[str, bytes]:
        return store.encode(self.tables, self.findings, self._about(), format)

    def _figures(self) -> dict[str, Figure]:
        plots = command_named(self.analysis).load_plots()
        return {name: figure for name, build in plots.items() if (figure := build(self))}

    def _figure(self, which: str | None, page: int) -> Figure:
        plots = command_named(self.analysis).load_plots()
        for name, build in plots.items():
            if which in (None, name) and (figure := build(self)):
                return figure.page(page)
        names = ", ".join(self.plot_names())
        if not names:
            raise InputError("This result has nothing to plot. Its findings say why.")
        raise InputError(f"This result has no plot {which!r}. Choose from: {names}.")


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` or `--out` wrote. A finding names any changed file."""
    tables, about = store.read(Path(path))
    tables = migrate(about["analysis"], tables, about.get("settings"))
    findings = tables.pop("findings")
    return Result(tables=tables, findings=findings, **about)
