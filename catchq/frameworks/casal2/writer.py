"""Writes a plan into a Casal2 model's observation blocks."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.frameworks import added_error
from catchq.frameworks.added_error import PRINTED, Floats
from catchq.frameworks.casal2.inputs import Block, ask_for_files, blocks_in, find_files
from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.text_file import TextFile, digits


class Writer:
    def __init__(self, plan: Plan, places: Sequence[Path]) -> None:
        self.plan = plan
        self.files = find_files(places, plan.model.path)
        self.blocks = [block for file in self.files for block in blocks_in(file)]

    def _named(self, label: str) -> list[Block]:
        return [b for b in self.blocks if b.kind == "observation" and b.label == label]

    @staticmethod
    def _columns(rows: pd.DataFrame) -> np.ndarray:
        return np.asarray(pd.factorize(rows["category"])[0] + 1)

    def _observed(self, block: Block, rows: pd.DataFrame) -> np.ndarray:
        table, width = block.table(), rows["category"].nunique() + 2
        values = [block.file.numbers(table[year]) if year in table else [] for year in rows["year"]]
        pairs = zip(values, self._columns(rows), strict=True)
        return np.array([row[at] if len(row) == width else np.nan for row, at in pairs])

    def write(self) -> list[TextFile]:
        rows = self.plan.joined()
        free = rows["error_rule"] == "free"
        self.plan.refuse(free, "catchq does not add an @estimate block for its process error")
        for label, own in rows.groupby("label", sort=False):
            if not (own["changed"] | (own["error_rule"] == "fixed")).any():
                continue
            if len(found := self._named(str(label))) != 1:
                raise InputError(
                    f"The files have {len(found)} blocks @observation {label}. {ask_for_files()}."
                )
            self._observation(found[0], own)
        labels = map(str, rows["label"].unique())
        with_indices = [block.file for label in labels for block in self._named(label)]
        return list(dict.fromkeys([*with_indices[:1], *self.files]))

    def _refuse_if(self, condition: object, label: str, reason: str) -> None:
        if condition:
            self.plan.refuse(self.plan.native["label"] == label, reason)

    def _observation(self, block: Block, rows: pd.DataFrame) -> None:
        file, table, label = block.file, block.table(), block.label
        by_year = rows.round({"new_cv": 8}).groupby("year")[["new_cv", "new_used"]]
        self._refuse_if(
            (by_year.nunique() > 1).any(axis=None),
            label,
            "its categories share one CV and one row a year, and the advice differs between them",
        )
        observed = self._observed(block, rows)
        other = differs(observed, rows["observed"], PRINTED)
        other &= differs(observed, rows["new_observed"], PRINTED) & rows["new_used"]
        self._refuse_if(
            other.any() or set(table) - set(rows["year"]),
            label,
            f"its table in {file.name} is not the report's. Give the files that made this report",
        )
        corrected = rows.assign(at=self._columns(rows))
        corrected = corrected[differs(rows["new_observed"], rows["observed"]) & rows["new_used"]]
        for year, at, value in corrected[["year", "at", "new_observed"]].to_numpy():
            file.set(table[year], int(at), value)
        kept = rows[rows["new_used"]].drop_duplicates("year")
        self._errors(block, kept, [table[year] for year in kept["year"]])
        self._drop(block, set(rows["year"][~rows["new_used"]]) & set(table))

    def _errors(self, block: Block, rows: pd.DataFrame, lines: list[int]) -> None:
        """The total is the error value and the process error, as squares, times a multiplier."""
        at = block.line_of("process_error")
        process = float(block.file.words(at)[1]) if at is not None else 0.0
        if (rows["error_rule"] == "fixed").any():
            self._stop_estimating(block, bool(rows["error_estimated"].any()))
            process = self._fix(block, rows, lines, process)
            if at is not None:
                block.file.set(at, 1, process)
            elif process:
                block.file.insert(block.line_of("table") or 0, f"process_error {digits(process)}")
        elif (changed := rows["error_changed"].to_numpy(bool)).any():
            added_error.refuse_single_years(self.plan, self.plan.native["label"] == block.label)
            fitted = rows["process_error"].iloc[0]
            stale = differs(process, fitted, 1e-4) and not rows["error_estimated"].any()
            reason = "its process error is not the report's. Run the model again"
            self._refuse_if(stale, block.label, reason)
            square = _advised(rows)[changed] ** 2 - fitted**2
            reason = "the new CV is below its process error. Set the CV of the whole series"
            self._refuse_if((square <= 0).any(), block.label, reason)
            _set_error_values(block.file, np.array(lines)[changed].tolist(), np.sqrt(square))

    def _fix(self, block: Block, rows: pd.DataFrame, lines: list[int], process: float) -> float:
        """The new process error, after rewriting the error values if it alone will not do."""
        plan, advised = self.plan, _advised(rows)
        error = np.array([block.file.numbers(line)[-1] for line in lines])
        if not differs(np.hypot(error, process), advised, PRINTED).any():
            return process
        if differs(np.hypot(error, process).mean(), advised.mean(), PRINTED):
            process = added_error.amount_for(error, advised.mean())
        where = plan.native["label"] == block.label
        totals = None if np.isnan(process) else np.hypot(error, process)
        if added_error.one_amount_serves(plan, where, totals, advised, "process error"):
            by_year = (rows["error_multiplier"] * np.hypot(error, process)).set_axis(rows["year"])
            years = plan.rows["year"][where & plan.rows["new_used"]]
            added_error.record_written(plan, years.map(by_year))
            return process
        _set_error_values(block.file, lines, advised)
        added_error.say_rewritten(plan, where, "process error", "CVs")
        return 0.0

    def _stop_estimating(self, observation: Block, reported: bool) -> None:
        name = f"observation[{observation.label}].process_error"
        for block in self.blocks:
            if block.kind != "observation" and any(
                name in block.file.words(i) for i in block.lines
            ):
                at = block.line_of("parameter")
                alone = at is not None and block.file.words(at)[1:] == [name]
                self._refuse_if(
                    block.kind != "estimate" or not alone or block.line_of("same") is not None,
                    observation.label,
                    f"@{block.kind} {block.label} ties its process error to something else. "
                    "Take it out of that block, with any @estimate that rests on it",
                )
                for line in block.lines:
                    block.file.comment_out(line)
                message = f"Its @estimate block in {block.file.name} is now commented out."
                where = self.plan.native["label"] == observation.label
                self.plan.say(where, "note", "extra_sd_off", message)
        self._refuse_if(
            reported and not any(name in line for file in self.files for line in file.old),
            observation.label,
            f"its process error is estimated, and no file has the @estimate block. "
            f"{ask_for_files()}",
        )

    def _drop(self, block: Block, years: set[float]) -> None:
        if not years:
            return
        file, table, at = block.file, block.table(), block.line_of("years")
        words = file.words(at)[1:] if at is not None else []
        spans = [re.fullmatch(r"(\d{1,4})(?::(\d{1,4}))?", word) for word in words]
        listed = [range(int(s[1]), int(s[2] or s[1]) + 1) if s else range(0) for s in spans]
        same = sorted(year for span in listed for year in span) == sorted(table)
        self._refuse_if(not same, block.label, "its line of years does not match its table")
        for position, span in enumerate(listed, start=1):
            if at is not None and years & set(span):
                file.replace(at, position, " ".join(str(y) for y in span if y not in years))
        for year in years:
            file.delete(table[year])


def _advised(rows: pd.DataFrame) -> Floats:
    return (rows["new_cv"] / rows["error_multiplier"]).to_numpy(float)


def _set_error_values(file: TextFile, lines: list[int], values: Floats) -> None:
    for line, value in zip(lines, values, strict=True):
        file.set(line, len(file.words(line)) - 1, value)
