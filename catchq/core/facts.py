"""What a framework says of a fit, as one typed record.

It is stored among a result's settings, where the manual tells users and R adapters to find it. So
it is saved, loaded and sent to R with them. Only this module knows that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from catchq.core.result import Result

_LISTS = ("on_bounds", "variances_at_zero", "edits", "model_files")
_LABELS = ("framework", "biomass_label", "f_label")
_RUN = ("framework_version", "converged", "objective", "parameter_count", "gradient")


@dataclass(frozen=True)
class FitFacts:
    """None means that the framework does not say."""

    framework: str | None = None
    framework_title: str | None = None
    framework_version: str | None = None
    user_adapter: bool = False
    biomass_label: str | None = None
    f_label: str | None = None

    # The run
    converged: bool | None = None
    objective: float | None = None  # the negative log likelihood, comparable between runs
    reported_objective: float | None = None  # as the program printed it
    parameter_count: int | None = None
    gradient: float | None = None
    variances_at_zero: Sequence[str] | None = None  # these are a result
    on_bounds: Sequence[str] | None = None  # other parameters, which are not

    # The stock's data
    data_inside_fit: bool = False  # its tables catch and fleets are what the model fitted
    mean_f_ages: Sequence[int] | None = None
    plus_group: int | str | None = None
    tuning_file: str | None = None
    data_signature: str | None = None  # equal where two likelihoods are of the same data

    # What an R adapter can write back
    edits: Sequence[str] | None = None
    refusals: Mapping[str, str] = field(default_factory=dict)
    grouping_names: Mapping[str, str] = field(default_factory=dict)  # of the model's own settings
    edits_table: str | None = None
    folder: str | None = None  # of the model's input files
    refit_with: str | None = None
    refit_note: str = ""
    drops_compositions: bool = False  # an index that is left out takes its compositions with it

    # Its new input
    runs_in_folder: bool = False
    r_object: bool = False
    model_files: Sequence[str] = ()
    next_step: str = ""

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "FitFacts":
        given = {f.name: settings[f.name] for f in fields(cls) if settings.get(f.name) is not None}
        # R sends a list of one name as that name.
        given |= {name: [given[name]] for name in _LISTS if isinstance(given.get(name), str)}
        return cls(**given)

    @property
    def from_model(self) -> bool:
        """Whether catchq itself read the tables from a model. A user's adapter does not count."""
        return bool(self.framework) and not self.user_adapter

    def label(self, quantity: str, usual: str) -> str:
        """The model's own name for `biomass` or `f`."""
        return {"biomass": self.biomass_label, "f": self.f_label}.get(quantity) or usual

    def stated(self) -> dict[str, Any]:
        """The facts that are not at their defaults, as settings."""
        usual = vars(FitFacts())
        return {name: value for name, value in vars(self).items() if value != usual[name]}

    def labels(self) -> dict[str, Any]:
        """The settings that a study of the fit takes over."""
        return {name: getattr(self, name) for name in _LABELS}

    def as_settings(self) -> dict[str, Any]:
        """The settings of a fit that was read. They name the facts of its run, known or not."""
        return self.labels() | dict.fromkeys(_RUN) | self.stated()


def facts_of(result: Result) -> FitFacts:
    return FitFacts.from_settings(result.settings)
