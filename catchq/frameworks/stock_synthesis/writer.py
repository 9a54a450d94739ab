"""Writes a plan into a Stock Synthesis data file and control file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from catchq.frameworks.plan import Plan, differs
from catchq.frameworks.stock_synthesis import control as ss
from catchq.frameworks.stock_synthesis.control import Control
from catchq.frameworks.stock_synthesis.inputs import find_inputs, report_prefix
from catchq.frameworks.stock_synthesis.reader import SE_FLOOR
from catchq.frameworks.text_file import TextFile, digits

_MONTH, _FLEET, _SE = 1, 2, 4
_PRINTED = 2e-5  # the relative error of a sum of numbers printed to six digits
_NORMAL_PRIOR = 6
_Q_ROOM = 5.0  # how far ln abundance may move in the refit before ln Q meets a bound


class Writer:
    def __init__(self, plan: Plan, places: Sequence[Path]) -> None:
        self.plan = plan
        self.inputs = find_inputs(plan.rows, places, report_prefix(plan.model.path))
        self.data = self.inputs.data
        old_layout = str(plan.model.read.settings["framework_version"]).startswith("3.2")
        self.control = Control(self.inputs.control, set(plan.rows["fleet"]), old_layout)

    def write(self) -> list[TextFile]:
        rows = self.plan.rows
        normal_se = (rows["new_cv"] * rows["predicted"]).fillna(rows["se"])
        rows["new_se"] = rows["new_sd_log"].fillna(normal_se)
        self.plan.refuse(
            rows["new_used"] & (rows["new_se"] <= 0),
            "its errors are normal and some predictions are not positive, so a CV gives no SE. "
            "Set its SEs in the data file",
        )
        self.plan.refuse(
            rows["error_rule"] == "free", "catchq does not add an extra SD parameter to Q_setup"
        )
        for fleet, own in rows.assign(line=self.inputs.lines).groupby("fleet"):
            kept = own[own["new_used"]]
            self._drop(own[own["used"] & ~own["new_used"]], own)
            if (kept["error_rule"] == "fixed").any():
                self._fix(int(fleet), kept)
            elif kept["error_changed"].any():
                self._change_years(int(fleet), kept[kept["error_changed"]])
            if own["new_beta"].notna().any():
                self._power(int(fleet), own[own["used"]])
        return [self.data, self.inputs.control, *self.inputs.others]

    def _where(self, rows: pd.DataFrame) -> pd.Series:
        return self.plan.rows.index.to_series().isin(rows.index)

    def _refuse_if(self, condition: object, rows: pd.DataFrame, reason: str) -> None:
        if condition:
            self.plan.refuse(self._where(rows), reason)

    def _needs_control_values(self, rows: pd.DataFrame) -> None:
        self._refuse_if(
            self.inputs.reads_par_file,
            rows,
            "starter.ss takes starting values from the .par file, which would undo the change. "
            "Set that to 0, and use control.ss_new as the control file",
        )

    def _file_se(self, rows: pd.DataFrame) -> np.ndarray:
        return np.array([self.data.numbers(line)[_SE] for line in rows["line"]])

    def _drop(self, rows: pd.DataFrame, fleet: pd.DataFrame) -> None:
        grouped = any(self.data.numbers(line)[_MONTH] < 0 for line in fleet["line"] if line >= 0)
        self._refuse_if(grouped, rows, "it has super-periods, where a negative fleet means more")
        for line in rows["line"]:
            self.data.set(line, _FLEET, -abs(self.data.numbers(line)[_FLEET]))

    def _fix(self, fleet: int, rows: pd.DataFrame) -> None:
        """SEs add linearly. One addition is used if it gives every total, else each SE is set."""
        first, total = rows.iloc[0], rows["new_se"].to_numpy()
        if first["error_estimated"] or first["extra_sd"]:
            self._needs_control_values(rows)
            self.control.switch_off_extra_sd(fleet)
            message = "Its extra SD is now fixed at 0, so that nothing is added twice."
            self.plan.say(self._where(rows), "note", "extra_sd_off", message)
        se = self._file_se(rows)
        if not differs(se + self.control.adjustment(fleet), total, _PRINTED).any():
            return
        addition = float(np.mean(total - se))
        if self.control.old_layout or differs(se + addition, total, _PRINTED).any():
            addition = 0
            for line, value in zip(rows["line"], total, strict=True):
                self.data.set(line, _SE, value)
            message = "No single variance adjustment gives these totals, so the SEs are rewritten."
            advice = "Run the model in the new folder, which records the sampling errors."
            self.plan.say(self._where(rows), "note", "sampling_error_replaced", message, advice)
        self.control.set_adjustment(fleet, addition, first["variance_adjustment"])

    def _change_years(self, fleet: int, rows: pd.DataFrame) -> None:
        added = rows["extra_sd"] + rows["variance_adjustment"]
        se, new = self._file_se(rows), rows["new_se"] - added
        too_low = (new <= 0) | (rows["new_se"] <= rows["extra_sd"])
        self._refuse_if(too_low.any(), rows, "the new SE is below what the model adds to it")
        adjusted = se + rows["variance_adjustment"]
        total = adjusted.where(adjusted > 0, SE_FLOOR) + rows["extra_sd"]
        stale = differs(total, rows["se"], 1e-4) & differs(se, new, 1e-4)
        stale |= differs(self.control.adjustment(fleet), rows["variance_adjustment"], 1e-4)
        self._refuse_if(
            stale.any(),
            rows,
            "its SEs in the input files are not those of the report. Run the model again, or "
            "apply all the advice in one call",
        )
        for line, value in zip(rows["line"], new, strict=True):
            self.data.set(line, _SE, value)

    def _power(self, fleet: int, rows: pd.DataFrame) -> None:
        """The index is Q times abundance to the power 1 + c, so c is beta - 1."""
        self._refuse_if(
            self.control.old_layout, rows, "catchq writes a power only for version 3.30"
        )
        self._refuse_if(
            rows.empty
            or (rows["measures"] != "abundance").any()
            or (rows["error"] == "norm").any(),
            self.plan.rows[self.plan.rows["fleet"] == fleet],
            "catchq writes a power only for a fitted, lognormal index of abundance",
        )
        self._needs_control_values(rows)
        file, (setup, lines) = self.control.file, self.control.q_setup[fleet]
        links = [file.numbers(line) for line, _ in self.control.q_setup.values()]
        mirrored = any(link[ss.LINK] in (2, 4) and link[ss.LINK_INFO] == fleet for link in links)
        self._refuse_if(
            mirrored or file.numbers(setup)[ss.LINK] not in (1, 3),
            rows,
            "its Q is mirrored or has an offset, so a power would change other things too",
        )
        first = rows.iloc[0]
        c, mode = first["new_beta"] - 1, first["power"]
        low, high = -1, max(c + 1, 2)
        self._rescale_q(setup, lines[0], rows, first["new_beta"], (low + 1, high + 1))
        prior = (c, first["new_beta_sd"], _NORMAL_PRIOR) if mode == "prior" else (c, 1, 0)
        # The power must not move while Q is still held.
        phase = -2 if mode == "fixed" else max(2, file.numbers(lines[0])[ss.PHASE])
        values = (low, high, c, *prior, phase)
        if file.numbers(setup)[ss.LINK] == 3:
            for position, value in enumerate(values):
                file.set(lines[1], position, value)
        else:
            file.set(setup, ss.LINK, 3)
            row = " ".join(map(digits, (*values, *[0] * (ss.PARAMETER_FIELDS - len(values)))))
            file.insert(lines[0], f" {row} # Q_power({fleet})", after=True)

    def _rescale_q(
        self,
        setup: int,
        line: int,
        rows: pd.DataFrame,
        beta: float,
        beta_range: tuple[float, float],
    ) -> None:
        """A power changes Q's units. A floating Q ignores the power, so Q must be estimated."""
        file = self.control.file
        q, floats = file.numbers(line), file.numbers(setup)[ss.FLOAT] > 0
        self._refuse_if(
            q[ss.PRIOR_TYPE] > 0 or (q[ss.PHASE] < 0 and not floats),
            rows,
            "its Q is fixed or has a prior, and a power would change what Q means",
        )
        self._refuse_if(
            any(q[field] for field in ss.TIME_VARYING),
            rows,
            "its Q varies in time, and a power would change the units of those parameters",
        )
        log_index, log_abundance = np.log(rows[["predicted", "vulnerable_biomass"]]).mean()
        # ln Q falls by ln(abundance) for each unit of beta, so its bounds span all of beta's.
        ends = [
            log_index - end * log_abundance + side * _Q_ROOM * max(end, 1)
            for end in beta_range
            for side in (-1, 1)
        ]
        file.set(line, ss.INIT, round(log_index - beta * log_abundance, 3))
        file.set(line, ss.LOW, min(q[ss.LOW], np.floor(min(ends))))
        file.set(line, ss.HIGH, max(q[ss.HIGH], np.ceil(max(ends))))
        if floats:
            file.set(setup, ss.FLOAT, 0)
            file.set(line, ss.PHASE, 1)
            message = "A floating Q ignores the power, so Q is now an estimated parameter."
            self.plan.say(self._where(rows), "note", "q_estimated", message)
