import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.batch.assessments import folder_names, sort_out
from catchq.batch.job import Job, Output, refuse_other_result, save
from catchq.batch.many import STOCKS, diagnose_many
from catchq.core.errors import InputError
from catchq.core.manifest import results_holding
from catchq.core.public import public
from catchq.core.result import Result
from catchq.diagnosis.command import DIAGNOSE
from catchq.diagnosis.inputs import FAILED, as_read, is_path
from catchq.diagnosis.refitting import Refit
from catchq.diagnosis.settings import load_settings, merged, reading
from catchq.report.pages import index_files
from catchq.sources.reading import Columns, Source, read_as
from catchq.tables.kinds import SCHEMAS


@public(DIAGNOSE)
def diagnose(
    inputs: Source | Sequence[Any] | Mapping[str, Any],
    *more: Source,
    surveys: Source | None = None,
    settings: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    each: bool | None = None,
    skip: Sequence[str] | None = None,
    survey_of: Mapping[str, str] | None = None,
    report: bool = True,
    format: str = "csv",
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    column: Columns = None,
    sheet: str | None = None,
    kind: Mapping[str, str] | None = None,
    refit: Any = None,
) -> Result:
    if scheduler and jobs > 1:
        raise InputError("jobs and scheduler both say where to run. Give one.")
    everywhere = _given(column=column, sheet=sheet)
    arguments = _given(
        skip=skip, survey_of=survey_of, kind=kind, read=everywhere and {"*": everywhere}
    )
    chosen = merged(load_settings(settings), arguments)
    shared = None
    if surveys is not None:
        name = Path(surveys).name if isinstance(surveys, str | os.PathLike) else "surveys"
        shared = read_as(surveys, *SCHEMAS.values(), **reading(chosen, name))
    assessments, many = sort_out([inputs, *more], each, chosen)
    folder = None if out is None else Path(out).expanduser().absolute()
    sources = [shared, *(as_read(source) for one in assessments for source in one.sources)]
    output = Output(format, report, overwrite, _read_from(sources))
    runs = None if refit is None or refit is False else Refit(refit, jobs, scheduler)

    if not many:
        job = Job(assessments[0], chosen, shared, folder, output, runs)
        held = job.gather()
        failures = [finding.message for finding in held.findings if finding.code == FAILED]
        if failures and set(held.origins.values()) <= {"surveys"}:
            raise InputError(failures[0])
        result = job.run(held)[0]
        result._read_from = output.read_from
        return result

    if not runs and (jobs > 1 or scheduler):
        assessments = [one.apart_from_r() for one in assessments]
    if folder:
        refuse_other_result(folder, None, output)
    work = [
        Job(one, chosen, shared, folder and folder / STOCKS / name, output, runs, among_many=True)
        for one, name in zip(assessments, folder_names(assessments), strict=True)
    ]
    # With refit, the runs share the processes, and R's objects and functions stay within reach.
    result = diagnose_many(work, 1, None) if runs else diagnose_many(work, jobs, scheduler)
    result._read_from = output.read_from
    if folder:
        save(folder, result._files(format) | (index_files(result) if report else {}), output)
    return result


def _read_from(sources: Sequence[Any]) -> frozenset[str]:
    """The marks of the saved results that hold an input, of whichever assessment."""
    marks = frozenset(results_holding(filter(is_path, sources)))
    return marks.union(*(source._read_from for source in sources if isinstance(source, Result)))


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value}
