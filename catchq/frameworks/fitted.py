"""A fitted model, as a plan sees it: what was read from it, and the edits that it can take."""

from abc import ABC, abstractmethod
from enum import StrEnum
from pathlib import Path
from typing import Any

import pandas as pd

from catchq.core.facts import FitFacts, facts_of
from catchq.core.result import Result


class Edit(StrEnum):
    """A kind of change to a model's input, in no model's terms."""

    SET_ERROR = "set_error"
    FREE_ERROR = "free_error"
    DROP_YEARS = "drop_years"
    REPLACE_OBSERVATIONS = "replace_observations"
    POWER = "power"
    POWER_PRIOR = "power_prior"
    DROP_SERIES = "drop_series"
    SPLIT_Q = "split_q"
    DRIFT_Q = "drift_q"
    CORRELATE_AGES = "correlate_ages"
    SPLIT_SD = "split_sd"
    REGROUP = "regroup"  # as groupings.py describes
    PEEL = "peel"
    COVARIATE = "add_covariate"
    SD_REPORT = "switch_on_sd_report"


class Fitted(ABC):
    read: Result
    path: Path | None
    files: tuple[Path, ...]  # its input files or their folder, if not beside its output
    held: Any  # R's object, as its adapter left it

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def can(self, edit: Edit) -> bool: ...

    @abstractmethod
    def refusal(self, edit: Edit) -> str:
        """Why it cannot take an edit, in a sentence."""

    @abstractmethod
    def name_taken(self, rows: pd.DataFrame) -> pd.Series:
        """The rows of a plan whose new block of q would have the name of another series."""

    @property
    def facts(self) -> FitFacts:
        return facts_of(self.read)

    @property
    def folder(self) -> Path | None:
        return self.path if self.path is None or self.path.is_dir() else self.path.parent
