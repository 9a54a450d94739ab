import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from catchq.core.errors import InputError
from catchq.core.facts import facts_of
from catchq.core.public import public
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.sources.reading import Columns, Source
from catchq.tables.kinds import CATCH, FLEETS
from catchq.tuning.analysis import analyse
from catchq.tuning.command import TUNE
from catchq.tuning.given_fit import disagreement, given_table
from catchq.tuning.inputs import read_stock
from catchq.tuning.settings import STATE_SPACE, VPA, Settings, parse_span

_VPA_ONLY = (
    "combine", "oldest_ratio", "oldest_ages", "span", "robustness", "min_se", "pope", "project",
)  # fmt: skip
_STATE_SPACE_ONLY = ("drift", "hindcast", "constant", "measures")


@public(TUNE)
def tune_f(
    catch: Source,
    fleets: Source | None = None,
    *,
    method: str = "auto",
    combine: str = "auto",
    plus_group: int | str | None = None,
    mean_f_ages: str | Sequence[int] | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    only: Sequence[str] | None = None,
    kind: Mapping[str, str] | None = None,
    fleet_ages: Mapping[str, str] | None = None,
    fleet_years: Mapping[str, str] | None = None,
    oldest_ratio: float = 1.0,
    oldest_ages: int = 3,
    span: float | None = None,
    robustness: int = 0,
    min_se: float = 0.2,
    pope: bool = False,
    project: int = 2,
    bootstrap: int = 1000,
    retro: int = 5,
    sensitivity: bool | None = None,
    seed: int = 1,
    column: Columns = None,
    sheet: str | None = None,
    fleets_sheet: str | None = None,
    drift: Sequence[str] | None = None,
    hindcast: int = 0,
    constant: Sequence[str] | None = None,
    measures: Mapping[str, str] | None = None,
) -> Result:
    given = dict(locals())
    stock, tuning = read_stock(catch, fleets, column, sheet, fleets_sheet)
    own = facts_of(stock).plus_group
    if plus_group is None and own not in (None, stock[CATCH.table]["age"].max()):
        plus_group = own  # at the last age it is the default, and may be lowered
    ages = mean_f_ages or facts_of(stock).mean_f_ages
    settings = Settings(
        method=_method(given),
        combine=combine,
        plus_group=plus_group,
        first_year=first_year,
        last_year=last_year,
        only=only or (),
        kind=kind or {},
        fleet_ages={name: parse_span("fleet_ages", x) for name, x in (fleet_ages or {}).items()},
        fleet_years={name: parse_span("fleet_years", x) for name, x in (fleet_years or {}).items()},
        mean_f_ages=parse_span("mean_f_ages", *ages) if ages else None,
        oldest_ratio=oldest_ratio,
        oldest_ages=oldest_ages,
        span=span,
        robustness=robustness,
        min_se=min_se,
        pope=pope,
        project=project,
        bootstrap=bootstrap,
        retro=retro,
        sensitivity=bool(bootstrap or retro) if sensitivity is None else sensitivity,
        seed=seed,
        drift=drift or (),
        constant=constant or (),
        measures=measures or {},
        hindcast=hindcast,
    )
    result = analyse(stock[CATCH.table], tuning.tables.get(FLEETS.table), settings)
    result.settings["framework"] = facts_of(stock).framework
    if "trajectory" in stock and "stock" not in result["summary"]:
        result.tables["given_fit"] = given_table(stock["trajectory"])
        result._add(disagreement(result.tables, stock))
    return result._after(stock, tuning)


def _method(given: Mapping[str, Any]) -> str:
    """An option that only one kind of estimator has chooses that kind."""
    defaults, method = inspect.signature(tune_f).parameters, str(given["method"])
    of_vpa = [name for name in _VPA_ONLY if given[name] != defaults[name].default]
    of_model = [name for name in _STATE_SPACE_ONLY if given[name]]
    if both := set(given["drift"] or ()) & set(given["constant"] or ()):
        raise InputError(f"{listing(sorted(both))} is in both drift and constant. Choose one.")
    if method == "auto":
        method = STATE_SPACE if of_model else VPA if of_vpa else method
    if method == STATE_SPACE and (unused := [name for name in of_vpa if name != "oldest_ratio"]):
        raise InputError(f"Only the VPA has {listing(unused)}. Leave that out, or use method vpa.")
    if method != STATE_SPACE and of_model:
        raise InputError(
            f"The VPA has no {listing(of_model)}. Leave that out, or use method state-space."
        )
    return method
