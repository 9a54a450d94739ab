from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.advice.applied import new_input, save_input
from catchq.advice.command import APPLY
from catchq.advice.edits import Edits, Own
from catchq.advice.sources import for_a_fit, read_advice
from catchq.core.errors import InputError
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.check import Check
from catchq.frameworks.plan import DRIFT_SD
from catchq.sources.opening import Place, open_model
from catchq.sources.reading import Columns, Source


@public(APPLY)
def apply_advice(
    fit: Source,
    advice: Source | Sequence[Source] | None = None,
    *,
    out: Place | None = None,
    files: Place | Sequence[Place] | None = None,
    series: Sequence[str] | None = None,
    match: Mapping[str, str] | None = None,
    stock: str | None = None,
    cv: Mapping[str, float] | None = None,
    sd_log: Mapping[str, float] | None = None,
    added_cv: Mapping[str, float] | None = None,
    free_sd: Sequence[str] | None = None,
    beta: Mapping[str, float] | None = None,
    power: str = "auto",
    whole_stock: bool = False,
    extreme_years: str = "downweight",
    include_withheld: bool = False,
    overwrite: bool = False,
    column: Columns = None,
    sheet: str | None = None,
    errors_in: str = "auto",
    extra_sd: str = "off",
    flagged_years: bool = False,
    drop: Sequence[str] | None = None,
    split_q: Mapping[str, int] | None = None,
    drift_q: Sequence[str] | None = None,
    correlate_ages: Sequence[str] | None = None,
    remedies: bool = False,
    split_sd: Sequence[str] | None = None,
    free_power: Sequence[str] | None = None,
    drift_sd: float = DRIFT_SD,
    peel: int = 0,
    sd_report: bool = False,
) -> Result:
    given: dict[str, Any] = dict(locals())
    model = open_model(fit, files, column, sheet)
    results = for_a_fit(read_advice(advice), model, flagged_years or extreme_years == "drop")
    if remedies and not results:
        results = [Check().of(model)]
    edits = Edits.from_options(results, given)
    if not edits.advice and edits.own == Own():
        raise InputError("There is no advice to apply. Give a result, or a cv or beta of your own.")
    if edits.of("tune") and (len(edits.advice) > 1 or edits.own != Own()):
        raise InputError("Tuned N and F go into the stock. Apply other advice separately.")
    folder = None if out is None else Path(out).expanduser()
    applied = new_input(model, edits, folder)
    applied.settings |= {option.name: given[option.name] for option in APPLY.options}
    if folder is not None:
        save_input(model, applied, folder, overwrite)
    return applied
