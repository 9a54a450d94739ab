from collections.abc import Mapping, Sequence

from catchq.core.public import public
from catchq.core.result import Result
from catchq.hyperstability.analysis import Settings, analyse
from catchq.hyperstability.command import BETA
from catchq.hyperstability.indices import prepare
from catchq.sources.reading import Columns, Index, Source, read_as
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
    errors: Source | None = None,
) -> Result:
    """Estimate beta in CPUE = q N^beta, allowing for the error in the surveys that measure N."""
    data = read_as(
        Index(indices, errors, kind or {}), INDICES, FLEETS, FIT, column=column, sheet=sheet
    )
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
