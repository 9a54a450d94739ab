from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.analysis import analyse_fit
from catchq.cv.check import Check
from catchq.cv.command import CV
from catchq.cv.implied import analyse_index
from catchq.cv.prepare import DEFAULT_CV, Settings
from catchq.cv.sampling import SAMPLING, with_sampling
from catchq.refit.engine import Resources
from catchq.refit.freedom import measure
from catchq.refit.hessian import checked_with_a_run
from catchq.sources.opening import Place, open_as, open_model
from catchq.sources.reading import Columns, Index, Source, read_as
from catchq.tables.kinds import FIT, INDEX

_CALENDAR = (1800, 2200)


@public(CV)
def check_cv(
    fit: Source,
    *,
    parameters: int = 2,
    kind: Mapping[str, str] | None = None,
    mean_cv: bool = False,
    pool_ages: bool = False,
    swept_area: Sequence[str] | None = None,
    column: Columns = None,
    sheet: str | None = None,
    rule: str = "evidence",
    default_cv: float = DEFAULT_CV,
    sampling: Source | None = None,
    osa: bool = False,
    refit: Any = None,
    files: Place | Sequence[Place] | None = None,
    out: Place | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    time_step: float | None = None,
    errors: Source | None = None,
    covariance: Source | None = None,
    covariates: Source | Sequence[Source] | None = None,
    priors: Mapping[str, float] | None = None,
    known_change: Mapping[str, int] | None = None,
) -> Result:
    refits = refit not in (None, False)
    if out is not None and not refits:
        raise InputError("out holds the runs of refit. To save the result, use save or cq_save.")
    if osa or refits:
        model = open_model(fit, files, column, sheet, osa)
        data = read_as(Index(model.read, errors), FIT, INDEX, column=column, sheet=sheet)
    else:
        model = open_as(fit, FIT, INDEX, column=column, sheet=sheet, errors=errors)
        data = model.read
    if FIT.table not in data:
        needing = (
            osa or None,
            refit or None,
            sampling,
            covariance,
            covariates,
            priors,
            known_change,
        )
        if any(given is not None for given in needing):
            raise InputError(
                "sampling, osa, refit and a covariance need a model's fit, with predictions."
            )
        if time_step is not None:
            raise InputError("time_step needs a model's fit. Give this index in calendar years.")
        return analyse_index(data[INDEX.table])._after(data)

    settings = Settings(
        parameters, kind or {}, mean_cv, pool_ages, swept_area or (), rule, default_cv
    )
    settings = replace(settings, time_step=time_step or 1, from_model=model.facts.from_model)
    table, sources = data[FIT.table], [data]
    findings = [] if time_step else _calendar_findings(table)
    if sampling is not None:
        sources.append(read_as(sampling, SAMPLING))
        table, unmatched = with_sampling(table, sources[-1][SAMPLING.table])
        findings += unmatched
    check = Check(settings, covariance, covariates, priors, known_change)
    resources = Resources(out, jobs, scheduler, time_limit)
    result = checked_with_a_run(check, model, refit, resources, table)
    if refits and result.recommendation is None:
        actions = result["actions"]
        in_doubt = actions["series"][actions["shape_provisional"] & (actions["shape"] == "power")]
        measured = measure(model, refit, resources, list(in_doubt))
        nudged = analyse_fit(table, settings, measured.by_series)
        findings += [*result.about_the_fit(), *measured.findings]
        result.tables, result.findings = nudged.tables | {"runs": measured.runs}, nudged.findings
    if "catch_fit" in model.read and rule != "published":
        from catchq.refit.structure.catch import check_catch  # slow to import

        result.tables["catch_errors"], of_catch = check_catch(model)
        findings += of_catch
    result._add(findings)
    return result._after(*sources)


def _calendar_findings(table: pd.DataFrame) -> list[Finding]:
    years = table["year"].dropna()
    if years.between(*_CALENDAR).all():
        return []
    message = (
        f"The years run from {years.min():g} to {years.max():g}, so they are not calendar years. "
        "A drift is given for each of these steps."
    )
    advice = "If a step is not a year, give the option time_step: 0.25 for quarters."
    return [Finding("note", "years_not_calendar", "year", message, advice)]
