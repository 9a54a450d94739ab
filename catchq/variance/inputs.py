"""Turns each kind of input that holds an index into one table."""

from dataclasses import replace

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, findings_of
from catchq.core.groups import present
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.sources.reading import Columns, Index, Source, read_source
from catchq.tables.fit_index import INDEX_COLUMNS, KEYS, index_of_fit
from catchq.tables.kinds import FIT, INDEX, INDICES, PAIR, SERIES, SURVEY

_KINDS = (FIT, PAIR, SURVEY, INDEX, INDICES)
# A table with a column called series is an index, even if it also names its species.
_NAMED = replace(
    INDEX,
    columns=[replace(SERIES, spellings=()) if c.name == "series" else c for c in INDEX.columns],
)


def read_index(
    source: Source | Index, column: Columns, sheet: str | None
) -> tuple[pd.DataFrame, list[Finding], Result]:
    """The keys, year and index, with cv and vpa where the input has them.

    A variance result also gives vpa_used and each series' survey_variance.
    """
    data = read_source(source, FIT, PAIR, _NAMED, SURVEY, INDEX, column=column, sheet=sheet)
    if data.analysis == "variance":
        return *_from_variance(data), data
    if data.analysis == "biomass":
        data = read_source(data["biomass"], SURVEY)._after(data)
    kind = next((kind for kind in _KINDS if len(data.tables.get(kind.table, ()))), None)
    if data.analysis != "read" or kind is None:
        raise InputError(
            f"The input holds {listing(data.tables)} (from catchq {data.analysis}), and this "
            "analysis needs an index. Give a table of series, year and index."
        )
    table = data[kind.table]
    if kind is FIT:
        return *index_of_fit(table), data
    if kind is SURVEY:
        name = table.get("survey", "survey")
        table = table.assign(stock=table["species"], series=name, index=table["biomass"])
        return table[present(table, "stock", "series", "year", "index", "cv")], [], data
    if "cv_sampling" in table and "cv" in table:
        table = table.assign(cv=table["cv_sampling"].fillna(table["cv"]))
    wanted = present(table, *INDEX_COLUMNS, *(["vpa"] if kind is PAIR else []))
    return (table if len(wanted) == table.shape[1] else table[wanted]), [], data


def _from_variance(result: Result) -> tuple[pd.DataFrame, list[Finding]]:
    rows, parts = result["index"], result["components"]
    if rows.empty:
        raise InputError("This variance result has no series. Its findings say why.")
    keys = present(rows, *KEYS)
    variances = parts[keys].assign(survey_variance=parts["survey_variance_ml"])
    table = rows.assign(index=rows["observed"]).dropna(subset=["index", "vpa"], how="all")
    table = table[[*present(table, *INDEX_COLUMNS), "vpa", "vpa_used"]].merge(variances, on=keys)
    found = result.findings
    caveats = found[(found["level"] != "note") & (found["code"] != "catchability_varies")]
    return table, findings_of(caveats)
