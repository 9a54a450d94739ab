"""Chooses the species to analyse, of the hundreds that a survey records."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import count, listing
from catchq.readers.datras.tows import CODE_TABLE, PREFIX

SHARE_OF_HAULS, SHARE_OF_YEARS = 0.05, 0.8


def choose_species(
    data: Result, species: Sequence[str] | None, with_regular: bool = False
) -> tuple[Result, list[str]]:
    """DATRAS tows with the named species, or else the regular ones; and the names as the tows'.

    A species that is left out of only some surveys is blank there. Other data pass unchanged.
    """
    if data.analysis != "read" or CODE_TABLE not in data:
        return data, list(species or ())
    tows = data["tows"]
    numbers = tows[[name for name in tows.columns if name.startswith(PREFIX)]]
    names = np.array([name.removeprefix(PREFIX) for name in numbers.columns])
    wanted = [_name(code, names, data[CODE_TABLE]) for code in species or ()]
    parts, findings = [], []
    for key, own in numbers.groupby(tows["survey"]):
        survey, keep = str(key), np.isin(names, wanted)
        if with_regular or not wanted:
            keep |= _regular(own, tows["year"])
            findings += _left_out(survey, names[~keep & (own != 0).any().to_numpy()])
        if not keep.any():
            raise InputError(f"{survey} caught no species regularly. Name some, with species.")
        parts.append(own.loc[:, keep])
    table = tows.drop(columns=numbers.columns).join(pd.concat(parts))
    return Result("read", {"tows": table}, findings, data.settings)._after(data), wanted


def _regular(numbers: pd.DataFrame, year: pd.Series) -> np.ndarray:
    caught = numbers > 0
    in_years = caught.groupby(year).any().mean() >= SHARE_OF_YEARS
    return np.asarray(in_years & (caught.mean() >= SHARE_OF_HAULS))


def _left_out(survey: str, names: np.ndarray) -> list[Finding]:
    if not len(names):
        return []
    message = (
        f"Left out {count(len(names), 'species', 'species')} counted in under "
        f"{SHARE_OF_HAULS:.0%} of hauls or {SHARE_OF_YEARS:.0%} of years: "
        f"{listing(names, len(names))}."
    )
    advice = "Name any that you need with the species option."
    return [Finding("note", "datras_species_left_out", survey, message, advice, survey)]


def _name(code: str, names: np.ndarray, codes: pd.DataFrame) -> str:
    if code in names:
        return code
    for column in ("aphia_id", "code"):
        for name in codes.loc[codes[column].isin([code]), "species"]:
            if name in names:
                return str(name)
    raise InputError(
        f"The species option names {code!r}, which no valid haul caught. Give a TSN or WoRMS "
        f"code, such as {listing(names, 5)}; read lists them all in its table {CODE_TABLE}."
    )
