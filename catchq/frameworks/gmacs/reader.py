"""Reads the indices, trajectory and objective of a GMACS run."""

from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.gmacs.errors import error_of, total_sd
from catchq.frameworks.gmacs.output import Output
from catchq.frameworks.text_model import LARGEST_GRADIENT
from catchq.readers.files import File
from catchq.stats.lognormal import limits_of
from catchq.tables.check import check_table
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

_INDICES, _SUMMARY = "Index_fit_summary", "Overall_summary"
_NUMBERS = {
    "index": "index_number",
    "iq": "q_index",
    "Year": "year",
    "Season": "season",
    "Index": "observed",
    "Predicted": "predicted",
    "base_CV": "cv_sampling",
    "actual_CV": "printed_cv",
    "q": "q",
}
_PARTS = ("male", "female", "mature", "immature")


def read(source: File | Path) -> Result:
    output = Output(source)
    trajectory, rows = _trajectory(output), _with_errors(output, _indices(output))
    raw = Raw(rows, str(output.file.path), "row", trusted=True)
    observations, findings = check_table(raw, FIT)
    parameters = output.parameters()
    gradient = abs(output.number("Maximum gradient")) or None
    facts = FitFacts(
        framework="gmacs",
        framework_version=output.version,
        converged=None if gradient is None else gradient <= LARGEST_GRADIENT,
        gradient=gradient,
        objective=output.number("Total"),
        parameter_count=int(parameters["estimated"].sum()),
        on_bounds=parameters["name"][parameters["on_bound"]].tolist(),
        biomass_label="SSB",
        f_label="male F, averaged over sizes and seasons",
    )
    name = output.file.path.name
    if gradient is None:
        message = "The run gives no gradient, so it may have estimated nothing."
        findings.append(Finding("warning", "fit_not_estimated", name, message, "Fit it first."))
    elif not facts.converged:
        message = f"The largest gradient is {gradient:.3g}."
        findings.append(Finding("warning", "fit_not_converged", name, message, "Refit it first."))
    tables = {"observations": observations, "trajectory": trajectory}
    return Result("read", tables, findings, facts.as_settings(), [output.file.record])


def _indices(output: Output) -> pd.DataFrame:
    table = output.table(_INDICES)
    if "Series" in table:  # before an index could have several q's
        table = table.assign(index=table["Series"], iq=table["Series"])
    if lacking := [name for name in (*_NUMBERS, "Fleet", "Sex", "Maturity") if name not in table]:
        raise output.refusal(f"its {_INDICES} has no column {listing(lacking)}")
    values = output.as_numbers(table[[*_NUMBERS]], _INDICES)
    rows = pd.DataFrame(values, columns=list(_NUMBERS.values()))
    rows = rows.astype(dict.fromkeys(["index_number", "q_index", "year", "season"], int))
    name = table["Fleet"]
    for part in (table["Sex"].str.lower(), table["Maturity"].str.lower()):
        name = name.mask(part.isin(_PARTS), name + " " + part)
    shared = rows.groupby(name)["index_number"].transform("nunique") > 1
    rows.insert(
        0, "series", name.mask(shared, name + rows["index_number"].map(" (index {})".format))
    )
    if (zero := (rows[["observed", "predicted", "cv_sampling"]] <= 0).any(axis=1)).any():
        series, year = rows.loc[zero, ["series", "year"]].iloc[0]
        raise InputError(
            f"{output.file.path}: {series} has a value, prediction or CV in {year} that is 0 to "
            "the four decimals that GMACS prints. Give it smaller units or a CV, and refit."
        )
    return rows.assign(
        time=rows["year"] + (rows["season"] - 1) / output.number("Number of seasons")
    )


def _with_errors(output: Output, rows: pd.DataFrame) -> pd.DataFrame:
    likelihoods, added = output.index_likelihoods(), output.added_cvs()
    if not rows["index_number"].between(1, len(likelihoods)).all():
        raise output.refusal("it has an index with no likelihood")
    parts: list[pd.DataFrame] = []
    for number in rows["index_number"].unique():
        own = rows[rows["index_number"] == number]
        reported, emphasis = likelihoods[number - 1]
        own_first = added["cv"].iloc[np.argsort(added.index != number - 1, kind="stable")]
        if (error := error_of(own, own_first, reported)) is None:
            raise InputError(
                f"{output.file.path}: a lognormal error with one additional CV does not give "
                f"{listing(own['series'].unique())} the likelihood of {reported:.6g} that GMACS "
                "reports. catchq does not read an additional CV with blocks, a covariate or a "
                "random walk, or another likelihood. Give the indices as a fit table."
            )
        index_lambda, parameter = error
        added_cv, estimated = added["cv"][parameter], bool(added["estimated"][parameter])
        parts.append(
            own.drop(columns="printed_cv").assign(
                sd_log=total_sd(own["cv_sampling"], index_lambda, added_cv),
                error="lognorm",
                used=emphasis != 0,
                likelihood_weight=emphasis,
                error_estimated=estimated,
                cv_group=f"additional CV {parameter + 1}" if estimated else None,
                index_lambda=index_lambda,
                additional_cv=added_cv,
            )
        )
    return pd.concat(parts, ignore_index=True)


def _trajectory(output: Output) -> pd.DataFrame:
    """A run leaves at 0 what gmacs.dat did not ask for. The column log(f) is not a logarithm."""
    table = output.table(_SUMMARY)

    def columns(start: str) -> np.ndarray:
        found = table.loc[:, table.columns.str.startswith(start)]
        if found.empty:
            raise output.refusal(f"its {_SUMMARY} has no column {start}")
        return np.asarray(found.apply(pd.to_numeric, errors="coerce"), float)

    ssb, sd, f = (columns(start)[:, 0] for start in ("SSB", "SD(log(SSB)", "log(f)"))
    low, high = limits_of(ssb, np.where(sd > 0, sd, np.nan))
    return pd.DataFrame(
        {
            "year": columns("Year")[:, 0].astype(int),
            "biomass": ssb,
            "f": f if f.any() else np.nan,
            "recruits": columns("Recruit_").sum(axis=1),
            "biomass_low": low,
            "biomass_high": high,
        }
    )
