from catchq.core.errors import InputError
from catchq.core.public import public
from catchq.core.result import Result
from catchq.sources.reading import Columns, Index, Source
from catchq.tables.kinds import FIT
from catchq.variance.by_age import smooth_fit
from catchq.variance.command import SMOOTH, VARIANCE
from catchq.variance.inputs import read_index
from catchq.variance.smooth import smooth_table
from catchq.variance.split import split_table
from catchq.variance.vpa import Choice, pair_up


@public(VARIANCE)
def split_variance(
    pair: Source,
    vpa: Source | None = None,
    *,
    drop_last: int = 0,
    last_year: int | None = None,
    stations: int | None = None,
    vpa_measure: str = "numbers",
    min_age: int | None = None,
    max_age: int | None = None,
    vpa_series: str | None = None,
    column: Columns = None,
    sheet: str | None = None,
    errors: Source | None = None,
) -> Result:
    """Estimate a survey's true variance from a VPA, and split it into sampling and catchability."""
    choice = Choice(vpa_measure, min_age, max_age, vpa_series)
    table, findings, sources = pair_up(Index(pair, errors), vpa, choice, column, sheet)
    tables, found = split_table(table, drop_last, last_year, stations)
    return Result("variance", tables, findings + found)._after(*sources)


@public(SMOOTH)
def smooth_index(
    index: Source,
    *,
    method: str = "kalman",
    added_cv: float | None = None,
    survey_variance: float | None = None,
    forecast: int = 1,
    column: Columns = None,
    sheet: str | None = None,
    errors: Source | None = None,
) -> Result:
    """Filter, smooth and forecast an index, so that it follows the stock and not the noise."""
    if added_cv is not None and survey_variance is not None:
        raise InputError("added_cv and survey_variance both fix the survey's error. Give one.")
    table, findings, data = read_index(Index(index, errors), column, sheet)
    estimated = added_cv is None and survey_variance is None
    if FIT.table in data and estimated:
        tables, found = smooth_fit(table, data[FIT.table], method, forecast)
    else:
        tables, found = smooth_table(table, method, added_cv, survey_variance, forecast)
    return Result("smooth", tables, findings + found)._after(data)
