from collections.abc import Mapping, Sequence

from catchq.core.public import public
from catchq.core.result import Result
from catchq.hyperstability.analysis import Settings, analyse
from catchq.hyperstability.command import BETA
from catchq.hyperstability.indices import prepare
from catchq.readers.source import Columns, Source, read_as
from catchq.tables.kinds import FIT, FLEETS, INDICES


@public(BETA)
def estimate_beta(
    indices: Source,
    *,
    method: str = "auto",
    by: Sequence[str] | None = None,
    only: Sequence[str] | None = None,
    kind: Mapping[str, str] | None = None,
    survey_cv: Mapping[str, float] | None = None,
    min_years: int = 9,
    min_phi: float = 0.06,
    cpue_decline: float = 0.4,
    draws: int = 3000,
    seed: int = 1,
    column: Columns = None,
    sheet: str | None = None,
    trust_surveys: bool = False,
) -> Result:
    """Estimate beta in CPUE = q N^beta, allowing for the error in the surveys that measure N.

    Args:
        indices: A table of survey and CPUE series, a Lowestoft tuning file, FLIndices, or a fit.
        method: "two-stage" is the published fit of each stock and age, and then a meta-analysis.
            "one-stage" fits all series at once. "auto" takes that from 10 CPUE series on.
        by: Columns that sort the CPUE series into groups, each with its own distribution.
        only: The series to use, surveys included.
        kind: "survey" or "cpue", by series name, in place of what the input says.
        survey_cv: A survey's total CV, by series name, to be held fixed.
        min_years: The years that CPUE must share with a survey in a published fit.
        min_phi: A published fit is rejected if the variance of log abundance is below this.
        cpue_decline: The fall in CPUE, as a fraction, to translate into a fall in abundance.
        draws: The length of the one-stage model's chain.
        seed: The seed of that chain.
        column: Your names for catchq's columns.
        sheet: The sheet of an Excel workbook.
        trust_surveys: Skip the test that the surveys follow the stock.
    """
    data = read_as(indices, INDICES, FLEETS, FIT, column=column, sheet=sheet)
    table, findings = prepare(data, only or (), kind or {}, survey_cv or {})
    settings = Settings(
        method,
        by or (),
        survey_cv or {},
        min_years,
        min_phi,
        cpue_decline,
        draws,
        seed,
        trust_surveys,
    )
    tables, more = analyse(table, settings)
    return Result("beta", tables, more + findings)._after(data)
