from collections.abc import Mapping, Sequence

from catchq.core.public import public
from catchq.core.result import Result
from catchq.cv.analysis import analyse_fit
from catchq.cv.command import CV
from catchq.cv.implied import analyse_index
from catchq.cv.prepare import DEFAULT_CV, Settings
from catchq.readers.source import Columns, Source, read_as
from catchq.tables.kinds import FIT, INDEX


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
) -> Result:
    """Test whether a fit's assumed CVs match its residuals, and recommend CVs.

    Given an index with no model, estimate the CV from its scatter about a smooth curve.
    """
    data = read_as(fit, FIT, INDEX, column=column, sheet=sheet)
    if FIT.table not in data:
        return analyse_index(data[INDEX.table])._after(data)
    from_model = "framework" in data.settings and not data.settings.get("user_adapter")
    settings = Settings(
        parameters, kind or {}, mean_cv, pool_ages, swept_area or (), rule, default_cv, from_model
    )
    result = analyse_fit(data[FIT.table], settings)
    result.settings["framework"] = data.settings.get("framework")
    return result._after(data)
