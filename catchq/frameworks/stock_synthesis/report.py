"""Finds the tables of a Stock Synthesis report, and reads their columns by name."""

import math
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing

# Our name for each column of INDEX_2, and its names in the versions of Stock Synthesis.
_NEEDED = {
    "fleet": ("Fleet",),
    "series": ("Fleet_name", "Name"),
    "year": ("Yr",),
    "season": ("Seas",),
    "time": ("Time", "Yr.frac", "Yr.S"),
    "observed": ("Obs",),
    "predicted": ("Exp",),
    "q": ("Calc_Q",),
    "se": ("SE",),
    "use": ("Use",),
}
_OPTIONAL = {"month": ("Month",), "se_input": ("SE_input",), "vulnerable_biomass": ("Vuln_bio",)}
_RERUN = "The report is damaged or cut off: run the model again."
_NO_INDEX = "The model has no index to check."
ASK_FOR_REPORTS = (
    "In starter.ss, set the detailed output option to 1 (or, with custom output, list reports 1, "
    "2, 3, 5, 6, 16, 19, 21 and 22) and run the model again."
)
Line = tuple[int, list[str]]


class Report:
    def __init__(self, text: str, origin: str) -> None:
        self.text, self.origin = text, origin
        found = re.search(r"V(3\.\d\d[\w.]*)", text[:2000])
        if not found:
            raise InputError(f"{origin}: no Stock Synthesis version on the first lines. {_RERUN}")
        self.version_text = found[1]
        # A development build, 3.30.xx.yy, is newer than any release.
        parts = [re.match(r"\d{1,4}", part) for part in found[1].split(".")]
        self.version = tuple(int(part[0]) if part else 9999 for part in parts)
        if self.version < (3, 24):
            raise InputError(
                f"{origin}: version {found[1]} is too old. catchq reads 3.24 and later."
            )

    def index_rows(self) -> pd.DataFrame:
        """INDEX_2, indexed by line number."""
        if not any(self._lines_from("INDEX_2")) and self._counts_no_index():
            raise InputError(f"{self.origin}: INDEX_1 counts no rows. {_NO_INDEX}")
        header, lines = self._table("INDEX_2")
        where = self._positions(header, _NEEDED, _OPTIONAL, "INDEX_2")
        rows: dict[int, dict[str, str | float]] = {}
        for line, cells in lines:
            if "se_input" in where and self.version[:3] in ((3, 30, 15), (3, 30, 16)):
                cells = self._restore_se_input(cells, len(header), where)
            if len(cells) != len(header):
                problem = f"{len(cells)} values under {len(header)} column names"
                raise InputError(f"{self.origin}, line {line}: {problem}. {_RERUN}")
            rows[line] = {
                name: cells[at] if name == "series" else self._number(cells[at], line, header[at])
                for name, at in where.items()
            }
        if not rows:
            raise InputError(f"{self.origin}: INDEX_2 has no rows. {_NO_INDEX}")
        table = pd.DataFrame.from_dict(rows, orient="index")
        self._check_rows(table)
        return table.astype({"fleet": int})

    def index_fleets(self, counts: pd.Series) -> pd.DataFrame:
        """What the report says of each fleet, given how many rows INDEX_2 has for it."""
        header, lines = self._table("INDEX_1")
        names = {"units": ("Num=0/Bio=1",), "error_type": ("Err_type",), "n": ("N",)}
        optional = {"variance_adjustment": ("VarAdj",), "floats": ("Float",)}
        where = self._positions(header, names, optional, "INDEX_1")
        listed = {
            int(cells[0]): {
                name: self._number(cells[at], line, header[at]) for name, at in where.items()
            }
            for line, cells in lines
            if re.fullmatch(r"[0-9]{1,6}", cells[0]) and len(cells) >= len(header)
        }
        expected = {fleet: row["n"] for fleet, row in listed.items() if row["n"]}
        if expected != counts.to_dict():
            raise InputError(f"{self.origin}: INDEX_1 and INDEX_2 count different rows. {_RERUN}")
        fleets = pd.DataFrame.from_dict(listed, orient="index").loc[counts.index]
        if (odd := fleets["error_type"][~(fleets["error_type"] >= -1)]).size:
            raise InputError(
                f"{self.origin}: fleet {odd.index[0]} has error type {odd.iloc[0]:g}, a likelihood "
                "that catchq does not know. Give the other fleets as a table."
            )
        if "variance_adjustment" not in fleets:
            fleets["variance_adjustment"] = self._by_fleet("Index_extra_CV", fleets.index, 0)
        if fleets["variance_adjustment"].isna().any():
            raise InputError(
                f"{self.origin}: the report has no variance adjustments. {ASK_FOR_REPORTS}"
            )
        return fleets.assign(
            floats=fleets.get("floats", 0) > 0,
            likelihood_weight=self._by_fleet("Surv_lambda:", fleets.index, 1),
            fleet_type=fleets.index.map(self._fleet_types()),
        )

    def parameters(self) -> pd.DataFrame:
        """PARAMETERS. Only the rows of Q must be whole, since other rows vary in layout."""
        header, lines = self._table("PARAMETERS", "Num")
        needed = {"label": ("Label",), "value": ("Value",), "phase": ("Phase",)}
        optional = {"low": ("Min",), "high": ("Max",), "status": ("Status",)}
        optional["gradient"] = ("Gradient",)
        where = self._positions(header, needed, optional, "PARAMETERS")
        rows = {
            line: {name: "".join(cells[at : at + 1]) for name, at in where.items()}
            for line, cells in lines
            if cells[0].isdigit()
        }
        for line, row in rows.items():
            if row["label"].startswith("Q_"):
                for name in ("value", "phase"):
                    self._number(row[name], line, header[where[name]])
        table = pd.DataFrame(list(rows.values()), columns=[*needed, *optional], dtype=object)
        numbers = ("value", "phase", "low", "high", "gradient")
        return table.assign(**{n: pd.to_numeric(table[n], errors="coerce") for n in numbers})

    def fleet_names(self) -> dict[int, str]:
        """A name that several fleets have is told apart by number, as in INDEX_2."""
        head = self.text[:200_000]
        listed = re.search(r"^fleet_names:(.*)", head, re.MULTILINE)
        table = re.search(r"^Fleet +fleet_type .*\n((?:\d+ +\d .*\n)+)", head, re.MULTILINE)
        names = [row.split()[-1] for row in table[1].splitlines()] if table else []
        names = names or (listed[1].split() if listed else [])
        return {
            fleet: name + f" (fleet {fleet})" * (names.count(name) > 1)
            for fleet, name in enumerate(names, start=1)
        }

    def _counts_no_index(self) -> bool:
        if not any(self._lines_from("INDEX_1")):
            return False
        header, lines = self._table("INDEX_1")
        at = self._positions(header, {"n": ("N",)}, {}, "INDEX_1")["n"]
        return all(cells[at : at + 1] == ["0"] for _, cells in lines if cells[0].isdigit())

    def _lines_from(self, keyword: str) -> Iterator[Line]:
        """The lines from the one that starts with `keyword` up to the next blank one."""
        found = re.search(rf"\n *{re.escape(keyword)}(?=\s)", self.text)
        if not found:
            return
        start, line = found.start() + 1, self.text.count("\n", 0, found.end()) + 1
        while (end := self.text.find("\n", start)) >= 0:
            if not (cells := self.text[start:end].split()):
                return
            yield line, cells
            start, line = end + 1, line + 1
        raise InputError(f"{self.origin}, line {line}: the file ends inside {keyword}. {_RERUN}")

    def _table(self, keyword: str, first: str = "Fleet") -> tuple[list[str], list[Line]]:
        """The header, which may follow notes, and the rows."""
        lines = list(self._lines_from(keyword))
        if not lines:
            raise InputError(
                f"{self.origin}: the report has no {keyword} table. {ASK_FOR_REPORTS} If that is "
                "already so, the file is cut off."
            )
        for i, (_, cells) in enumerate(lines):
            if cells[0] == first:
                rows = lines[i + 1 :]
                ends = [j for j, row in enumerate(rows) if re.match("#|INDEX_", row[1][0])]
                return cells, rows[: min(ends, default=len(rows))]
        raise InputError(f"{self.origin}, line {lines[0][0]}: {keyword} has no header. {_RERUN}")

    def _positions(
        self,
        header: list[str],
        needed: dict[str, tuple[str, ...]] | dict[str, tuple[str]],
        optional: dict[str, tuple[str]],
        table: str,
    ) -> dict[str, int]:
        where = {
            name: header.index(spelling)
            for name, spellings in {**needed, **optional}.items()
            for spelling in spellings
            if spelling in header
        }
        if missing := [needed[name][0] for name in needed if name not in where]:
            raise InputError(f"{self.origin}: {table} has no column {listing(missing)}. {_RERUN}")
        return where

    @staticmethod
    def _restore_se_input(cells: list[str], width: int, where: dict[str, int]) -> list[str]:
        """These versions print no SE_input on rows with normal errors."""
        at = where["se_input"]
        return [*cells[:at], "NA", *cells[at:]] if len(cells) == width - 1 else cells

    def _check_rows(self, table: pd.DataFrame) -> None:
        sound = table["use"].isin([1, -1]) & table["fleet"].isin(range(1, 10_000))
        sound &= table["series"] == table.groupby("fleet")["series"].transform("first")
        if not sound.all():
            raise InputError(f"{self.origin}, line {sound.idxmin()}: bad Fleet or Use. {_RERUN}")
        shared = table.groupby("series")["fleet"].transform("nunique") > 1
        table["series"] += table["fleet"].map(" (fleet {:.0f})".format).where(shared, "")

    def _number(self, text: str, line: int, name: str) -> float:
        try:
            return math.nan if text in ("_", "NA") else float(text)
        except ValueError:
            raise InputError(f"{self.origin}, line {line}: {name} is {text!r}. {_RERUN}") from None

    def _by_fleet(self, keyword: str, fleets: Iterable[int], skip: int) -> list[float]:
        """A line that has one value for each fleet, if the report has it."""
        for line, cells in self._lines_from(keyword):
            values = dict(enumerate(cells[1 + skip :], start=1))
            return [self._number(values.get(fleet, ""), line, keyword) for fleet in fleets]
        return [math.nan for _ in fleets]

    def _fleet_types(self) -> dict[int, int]:
        """1 and 2 are fisheries and 3 is a survey."""
        head = self.text[:200_000]
        if found := re.search(r"^Fleet +fleet_type .*\n((?:\d+ +\d .*\n)+)", head, re.MULTILINE):
            return {int(row.split()[0]): int(row.split()[1]) for row in found[1].splitlines()}
        if rows := re.findall(r"^ *(\d) [^#\n]*# Fleet:_(\d+)_", head, re.MULTILINE):
            return {int(fleet): int(kind) for kind, fleet in rows}
        lists = re.search(r"^fleet_area:(.*)\nCatch_units\S*(.*)", head, re.MULTILINE)
        fleets, fisheries = (len(lists[i].split()) if lists else 0 for i in (1, 2))
        return {i + 1: 1 if i < fisheries else 3 for i in range(fleets)}
