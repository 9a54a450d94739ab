from collections.abc import Mapping, Sequence

from catchq.core.errors import InputError
from catchq.core.findings import findings_table
from catchq.core.public import public
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.extremes.analysis import Settings, analyse
from catchq.extremes.changes import known_changes
from catchq.extremes.command import EXTREMES
from catchq.extremes.evidence.covariates import read_covariates
from catchq.extremes.evidence.cpue import read_residuals
from catchq.extremes.evidence.sampling import FEWEST_RESAMPLES
from catchq.extremes.findings import area_findings
from catchq.extremes.inputs import read_survey
from catchq.sources.reading import Columns, Source, Sources
from catchq.survey.names import chosen
from catchq.survey.read import TowInputs


@public(EXTREMES)
def find_extremes(
    survey: Sources,
    tows: Source | None = None,
    cpue: Source | None = None,
    covariates: Source | None = None,
    *,
    method: str = "auto",
    species: Sequence[str] | None = None,
    adjust: str = "flagged",
    variants: bool = False,
    cpue_series: Sequence[str] | None = None,
    bootstrap: int = 1000,
    seed: int = 1,
    column: Columns = None,
    sheet: str | None = None,
    changes: Mapping[str, int | Sequence[int]] | Sequence[str | int] | None = None,
    ignore_gear: bool = False,
    catch: Source | None = None,
    strata: Source | None = None,
    measure: str = "auto",
) -> Result:
    """Find the survey years in which many species were high or low together, and lasting shifts."""
    if 0 < bootstrap < FEWEST_RESAMPLES:
        raise InputError(
            f"Option {option('bootstrap')} is {bootstrap}, too few for a P value. Give at least "
            f"{FEWEST_RESAMPLES}, or 0."
        )
    beside = TowInputs(catch, strata, measure)
    data = read_survey(survey, tows, column, sheet, species, beside)
    sources, table, notes = data.sources, data.table, data.findings
    known = known_changes(table, changes, [] if ignore_gear else data.gear)
    residuals = read_residuals(cpue, cpue_series, sources)
    settings = Settings(
        method,
        chosen(data.species, table["species"].unique(), "species"),
        adjust,
        variants,
        bootstrap,
        seed,
        data.tows if bootstrap else {},
        None if covariates is None else read_covariates(covariates, sources),
        known,
    )
    result = analyse(table, settings, residuals)
    result.findings = findings_table(
        result.findings, notes, area_findings(table), analysis="extremes"
    )
    result.settings["changes"] = [f"{name}={year:g}" for name, own in known.items() for year in own]
    return result._after(*sources)
