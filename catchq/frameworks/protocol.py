"""What catchq asks of an assessment framework: to read, to edit its input, and to refit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from catchq.core.result import Result

if TYPE_CHECKING:
    from catchq.frameworks.plan import Plan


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
    PEEL = "peel"


@dataclass(frozen=True)
class Model:
    """A fitted model: what was read from it, and where it lives."""

    read: Result
    framework: "Framework"
    path: Path | None = None
    files: tuple[Path, ...] = ()  # its input files or their folder, if not beside its output
    held: Any = None  # R's object, as its adapter left it

    @property
    def title(self) -> str:
        return self.framework.title_of(self.read)

    def refusal(self, edit: Edit) -> str:
        """Why its framework cannot make an edit, in a sentence."""
        reason = f"catchq cannot {edit.replace('_', ' ')} in {self.title}."
        return self.framework.refusals(self).get(edit, reason)

    @property
    def folder(self) -> Path | None:
        return self.path if self.path is None or self.path.is_dir() else self.path.parent


@dataclass
class NewInput:
    files: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    changed: bool | None = None  # where the files can tell better than the plan


class OwnRefit(NamedTuple):
    function: Callable[[Any], Any] | Any  # of the new input; it may be an R function
    apart: bool  # it runs compiled code, so it gets a process of its own


class Framework:
    """A framework overrides what it can do. `read` gives a result with:

    - the table `observations`, a fit table, and if it can `trajectory`: year, biomass, f,
      depletion, and its own status measures, such as b_bmsy and f_fmsy;
    - the settings framework and framework_version, and if it can converged, objective,
      parameter_count, gradient, biomass_label and f_label, and two lists of names:
      variances_at_zero, which is a result, and on_bounds for other parameters, which is not.
    """

    name = ""  # as in the settings of a result
    title = ""
    runs_in_folder = False  # its input is a folder of files, and a command fits it there
    adds_errors_linearly = False  # to the sampling error, where most models add squares

    def recognises(self, source: Any) -> bool:
        """Whether this is its output: a File, a folder's Path, or any other object."""
        return False

    def read(self, source: Any) -> Result:
        raise NotImplementedError

    def title_of(self, read: Result) -> str:
        return self.title

    def edits(self, model: Model) -> frozenset[Edit]:
        """The edits that it can make. A column `takes_power` narrows POWER to some rows."""
        return frozenset()

    @property
    def peels_predict(self) -> bool:
        """Whether a peel predicts the indices that it loses, as when they stay in its files."""
        return self.runs_in_folder

    def refusals(self, model: Model) -> Mapping[Edit, str]:
        """Why it cannot make an edit, where there is more to say than that it cannot."""
        return {}

    def write(self, plan: "Plan") -> NewInput:
        """Translate the plan into its own terms. It refuses through `plan.refuse`."""
        raise NotImplementedError

    def model_input(self, model: Model, applied: Result, folder: Path | None) -> Any:
        """What a refit function is given."""
        return folder

    def saved_input(self, model_input: Any) -> dict[str, bytes]:
        """Files that hold `model_input`, beyond those that `write` made."""
        return {}

    def next_step(self, model: Model) -> str:
        """A sentence on how to fit the new input."""
        return ""

    def own_refit(self, model: Model) -> OwnRefit | None:
        return None

    def output_in(self, folder: Path, log: Path) -> Path:
        """Where a command that ran in `folder`, printing to `log`, has left the fit."""
        return folder

    def restart(self, folder: Path) -> bool:
        """Make a command that is run again in `folder` go on from where it stopped, if it can."""
        return False

    def error_in(self, folder: Path) -> str:
        """The program's own words on why its run in `folder` failed."""
        return ""

    def is_output(self, path: Path) -> bool:
        """Whether a file shows that the model has been run in its folder."""
        return False

    def by_hand(self, rows: pd.DataFrame) -> str:
        """The setting that gives a series its mean `recommended_sd_log`, as 'set its ...'."""
        return ""
