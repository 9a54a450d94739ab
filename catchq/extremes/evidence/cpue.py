"""Were the fleets' catch rates also high, or low, in the years that a survey flags?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, Said
from catchq.core.groups import Tables, present
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.cv.analysis import check_as_read
from catchq.extremes.states import Flag
from catchq.sources.reading import Source, read_source
from catchq.stats.basic import sign_test
from catchq.survey.findings import about
from catchq.survey.names import chosen
from catchq.tables.fit import is_abundance
from catchq.tables.kinds import FIT


def read_residuals(
    source: Source | None, series: Sequence[str] | None, sources: list[Result]
) -> pd.DataFrame | None:
    """The mean standardised residual of each CPUE series in each calendar year."""
    if source is None:
        if series:
            raise InputError("The cpue_series option needs a fit. Give one as the cpue input.")
        return None
    sources.append(given := read_source(source, FIT))
    if given.analysis not in ("read", "cv") or FIT.table not in given:
        raise InputError("The cpue input has no residuals. Give a fit, or the cv result of a fit.")
    if given.analysis == "read":
        given = check_as_read(given)
    rows = given[FIT.table]
    if series:
        rows = rows[rows["series"].isin(chosen(series, rows["series"], "cpue_series"))]
        if len(other := rows["series"][~is_abundance(rows)].unique()):
            raise InputError(
                f"The cpue_series option names {listing(other)}, which the fit does not take as "
                "abundance. Name only catch rates."
            )
    else:
        keys = present(rows, "stock", "series")
        fleets = given["series"][given["series"]["kind"] == "cpue"]
        if fleets.empty:
            raise InputError(
                f"The cpue input marks none of {listing(rows['series'].unique())} as CPUE. Name "
                "the comparable series with the cpue_series option."
            )
        rows = rows[is_abundance(rows)].merge(fleets[keys].drop_duplicates())
    names = [rows[key] for key in present(rows, "stock", "series")]
    year = (rows["year"] // 1).astype(int).rename("calendar")
    return rows["residual"].groupby([*names, year]).mean().dropna().reset_index()


def compare(
    tables: Tables, residuals: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Each match of a flag with a residual, and the surveys table with their counts."""
    flags = tables["years"].loc[tables["years"]["flag"] != Flag.NONE, ["survey", "year", "flag"]]
    matches = flags.assign(calendar=(flags["year"] // 1).astype(int)).merge(residuals)
    matches = matches[matches["residual"] != 0].drop(columns="calendar")
    matches["consistent"] = (matches["residual"] > 0) == (matches["flag"] == Flag.HIGH)
    surveys = tables["surveys"]
    tally = matches.groupby("survey")["consistent"].agg(["size", "sum"])
    n, k = tally.reindex(surveys["survey"], fill_value=0).to_numpy(int).T
    p = np.where(n > 0, sign_test(k, n), np.nan)
    said: Said = "note", "cpue_no_match", "No CPUE series has a residual in a flagged year.", ""
    lonely = surveys["survey"][(n == 0) & surveys["survey"].isin(flags["survey"])]
    notes = [about(name, said) for name in lonely]
    return matches, surveys.assign(cpue_matches=n, cpue_consistent=k, cpue_p_value=p), notes
