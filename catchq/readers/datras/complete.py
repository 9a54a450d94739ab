"""Refuses hauls whose catch records are missing, since they would count as zeros."""

import math

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.text import listing

_MANY_SPECIES = 5  # in the median haul, so that an empty haul is a rarity
_MOST_EMPTY = 0.01  # of the hauls of such a survey, beyond the first
_ODDS = 1000  # against the empty hauls being just the last ones by chance


def refuse_missing_catches(hauls: pd.DataFrame, catches: pd.DataFrame) -> None:
    """`hauls` are the valid ones, in the order of the files."""
    species = catches.drop_duplicates(["haul", "SpecCode", "ValidAphiaID"])["haul"].value_counts()
    hauls = hauls.assign(species=hauls["haul"].map(species))
    years = {f"{key[0]} {key[1]:g}": own for key, own in hauls.groupby(["survey", "Year"])}
    if bare := [name for name, own in years.items() if own["species"].isna().all()]:
        raise InputError(
            f"The DATRAS data have hauls but no HL records for {listing(bare)}, so every catch "
            "would be 0. Add those records, or leave out those years."
        )
    for name, own in years.items():
        if _is_cut_off(own["species"]):
            empty = own.loc[own["species"].isna(), "tow_id"]
            raise InputError(
                f"The DATRAS data have no HL records for {len(empty)} of the {len(own)} valid "
                f"hauls of {name} ({listing(empty, 3)}), so the file seems to be cut off. Download "
                "it again. If a haul did catch nothing, give it an HL record with a number of 0."
            )


def _is_cut_off(species: pd.Series) -> bool:
    """A download of a few species has many true zeros, but they are not just the last hauls."""
    empty = species.isna()
    n, n_empty = len(empty), int(empty.sum())
    if species.median() >= _MANY_SPECIES and n_empty > 1 + _MOST_EMPTY * n:
        return True
    return bool(empty.is_monotonic_increasing) and math.comb(n, n_empty) > _ODDS
