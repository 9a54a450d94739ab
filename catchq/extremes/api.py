from collections.abc import Sequence

from catchq.core.errors import InputError
from catchq.core.findings import findings_table
from catchq.core.public import public
from catchq.core.result import Result
from catchq.extremes.analysis import Settings, analyse
from catchq.extremes.command import EXTREMES
from catchq.extremes.evidence.covariates import read_covariates
from catchq.extremes.evidence.cpue import read_residuals
from catchq.extremes.evidence.sampling import FEWEST_RESAMPLES
from catchq.extremes.inputs import read_survey
from catchq.readers.source import Columns, Source
from catchq.survey.names import chosen


@public(EXTREMES)
def find_extremes(
    survey: Source,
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
) -> Result:
    """Find the survey years in which many species were high or low together, and lasting shifts.

    Args:
        survey: Biomass by species and year, a table of tows, or a result of `stratified_biomass`.
        tows: The survey's tows, to test whether shared sampling error could explain a flag.
        cpue: A fit, or a result of `check_cv`, whose CPUE residuals are compared with the flags.
        covariates: A table with `year`, optionally `survey`, and a column for each covariate.
        method: "rank" (published), "local" (trend-proof), or "auto": local from 8 surveys up.
        species: Your own species. They are left out of the test and the effects, then adjusted.
        adjust: Adjust those species in the "flagged" years, or in "all".
        variants: Also run the three published variants of the rank test.
        cpue_series: The CPUE series that are comparable with the survey. The default is all.
        bootstrap: How many times to resample the tows. 0 turns that off.
        seed: The seed of the random draws.
        column: Your names for catchq's columns, in `survey`.
        sheet: The sheet of an Excel workbook, for `survey`.
    """
    if 0 < bootstrap < FEWEST_RESAMPLES:
        raise InputError(
            f"Option bootstrap (--bootstrap) is {bootstrap}, too few for a P value. Give at least "
            f"{FEWEST_RESAMPLES}, or 0."
        )
    data = read_survey(survey, tows, column, sheet)
    sources, table, notes = data.sources, data.table, data.findings
    residuals = read_residuals(cpue, cpue_series, sources)
    settings = Settings(
        method,
        chosen(species or (), table["species"].unique(), "species"),
        adjust,
        variants,
        bootstrap,
        seed,
        data.tows if bootstrap else {},
        None if covariates is None else read_covariates(covariates, sources),
    )
    result = analyse(table, settings, residuals)
    result.findings = findings_table(result.findings, notes)
    return result._after(*sources)
