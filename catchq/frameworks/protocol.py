"""What catchq asks of an assessment framework: to read, to edit its input, and to refit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.frameworks.covariance import Covariance, NoCovariance
from catchq.frameworks.fitted import Edit, Fitted
from catchq.frameworks.plan import Plan

__all__ = ["Edit", "Framework", "Model", "NewInput", "OwnRefit"]


@dataclass(frozen=True)
class Model(Fitted):
    """A fitted model, with the framework that edits and refits it."""

    read: Result
    framework: "Framework"
    path: Path | None = None
    files: tuple[Path, ...] = ()
    held: Any = None
    taken: Covariance | NoCovariance | None = None  # beforehand, for a process that cannot reach R

    def covariance(self) -> Covariance:
        if isinstance(self.taken, NoCovariance):
            raise self.taken
        return self.taken or self.framework.covariance(self)

    def apart_from_r(self) -> "Model":
        try:
            return replace(self, held=None, taken=self.covariance())
        except NoCovariance as error:
            return replace(self, held=None, taken=NoCovariance(str(error)))

    @property
    def title(self) -> str:
        return self.framework.title_of(self.read)

    def can(self, edit: Edit) -> bool:
        return edit in self.framework.edits(self)

    def refusal(self, edit: Edit) -> str:
        reason = f"catchq cannot {edit.replace('_', ' ')} in {self.title}."
        return self.framework.refusals(self).get(edit, reason)

    def name_taken(self, rows: pd.DataFrame) -> pd.Series:
        return self.framework.name_taken(rows)


@dataclass
class NewInput:
    files: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    changed: bool | None = None  # where the files can tell better than the plan
    # Each observation's new values in the framework's own terms, for the user and its write-back
    columns: dict[str, Any] = field(default_factory=dict)


class OwnRefit(NamedTuple):
    function: Callable[[Any], Any] | Any  # of the new input; it may be an R function
    apart: bool  # it runs compiled code, so it gets a process of its own


class Framework:
    """A framework overrides what it can do. `read` gives a result with:

    - the table `observations`, a fit table, and if it can `trajectory`: year, biomass, f,
      depletion, and its own status measures, such as b_bmsy and f_fmsy;
    - the settings that `FitFacts.as_settings` gives.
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

    def covariance(self, model: Model) -> Covariance:
        raise NoCovariance(
            f"catchq cannot take a covariance from {model.title}. Give one as a table, with "
            f"{option('covariance')}."
        )

    def covariance_given_q(self, model: Model, rows: pd.DataFrame) -> Covariance:
        """With q held, for rows of `observations` and `catch_fit`. REGROUP needs it."""
        raise NoCovariance(f"catchq cannot take a covariance from {model.title}.")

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

    def name_taken(self, rows: pd.DataFrame) -> pd.Series:
        """The rows of a plan whose new block of q it could not name. Most find a free name."""
        return pd.Series(False, rows.index)

    def write(self, plan: Plan) -> NewInput:
        """Translate the plan into its own terms. It refuses through `plan.refuse`."""
        raise NotImplementedError

    def model_input(self, model: Model, applied: Result, folder: Path | None) -> Any:
        """What a refit function is given."""
        return folder

    def saved_input(self, model_input: Any) -> dict[str, bytes]:
        """Files that hold `model_input`, beyond those that `write` made."""
        return {}

    def configuration(self, model_input: Any) -> dict[str, str]:
        """The text of the files that hold its settings, where its input is an object."""
        return {}

    def next_step(self, model: Model) -> str:
        """A sentence on how to fit the new input."""
        return ""

    def own_refit(self, model: Model) -> OwnRefit | None:
        return None

    def output_in(self, folder: Path, log: Path) -> Path:
        """Where a command that ran in `folder`, printing to `log`, has left the fit."""
        return folder

    def with_hessian(self, command: Sequence[str]) -> Sequence[str]:
        """The words of a command, without those that keep it from computing a Hessian."""
        return command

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
