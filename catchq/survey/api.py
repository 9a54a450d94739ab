from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from catchq.core.public import public
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.readers.datras.choice import choose_species
from catchq.sources.reading import Columns, Source, Sources
from catchq.survey import estimate
from catchq.survey.command import BIOMASS
from catchq.survey.findings import about
from catchq.survey.names import chosen
from catchq.survey.read import TowInputs
from catchq.survey.tows import split_tows
from catchq.tables.kinds import TOWS


@public(BIOMASS)
def stratified_biomass(
    tows: Sources,
    *,
    vulnerability: float = 1,
    vertical_availability: float = 1,
    areal_availability: float = 1,
    species: Sequence[str] | None = None,
    common_strata: bool = False,
    column: Columns = None,
    sheet: str | None = None,
    catch: Source | None = None,
    strata: Source | None = None,
    measure: str = "auto",
) -> Result:
    """Estimate each species' biomass in tonnes, and its CV, from a stratified trawl survey."""
    data = TowInputs(catch, strata, measure).read(tows, column, sheet)
    data, species = choose_species(data, species)
    surveys, findings = split_tows(data[TOWS.table])
    wanted = chosen(species or (), (name for part in surveys for name in part.species), "species")
    kept = []
    for part in surveys:
        if wanted:
            keep = np.array([name in wanted for name in part.species])
            part = replace(part, species=part.species[keep], density=part.density[:, keep])
        dropped: list[str] = []
        if common_strata:
            part, dropped = estimate.common_strata(part)
        if not len(part.year):
            message = "No stratum was sampled in every year."
            advice = "Leave out the years of another design, or the common_strata option."
            findings.append(about(part.name, ("error", "no_common_strata", message, advice)))
            continue
        if dropped:
            message = f"Left out the strata {listing(dropped)}, which some years did not sample."
            advice = "The biomass is for the remaining area only."
            findings.append(about(part.name, ("note", "strata_left_out", message, advice)))
        kept.append(part)
    catchability = vulnerability * vertical_availability * areal_availability
    tables, more = estimate.estimate(kept, catchability)
    return Result("biomass", tables, findings + more)._after(data)
