"""What survey agencies call the columns of their haul, catch and strata tables, and their units."""

from collections.abc import Iterable, Mapping, Sequence

from catchq.tables.headers import plain

_NAUTICAL_MILE = 1.852  # km
# For each quantity, the columns that can give it, and the factor to the unit in its name.
UNITS = {
    "swept_km2": {
        "swept_km2": 1.0,
        "swept_ha": 0.01,
        "swept_m2": 1e-6,
        "swept_nm2": _NAUTICAL_MILE**2,
    },
    "distance_km": {"distance_km": 1.0, "distance_m": 0.001, "distance_nm": _NAUTICAL_MILE},
    "net_width_m": {"net_width_m": 1.0, "net_width_ft": 0.3048},
    "stratum_area_km2": {
        "stratum_area_km2": 1.0,
        "stratum_area_ha": 0.01,
        "stratum_area_nm2": _NAUTICAL_MILE**2,
    },
}
# Where a table has several of a column's spellings, the first is used.
SPELLINGS = {
    "survey": "survey_name srvy project",
    "survey_definition_id": "",
    "year": "yr survey_year est_year",
    "design_year": "",
    "date": "sdate start_time date_time date_time_start",
    "cruise": "cruise6 mission trip_id",
    "vessel": "vessel_name vessel_id svvessel",
    "gear": "svgear",
    "stratum": "strata strat stratum_id grouping_code area_id",
    "station": "",
    "tow_id": "hauljoin trawl_id event_id fishing_event_id haul_id setno set_no tow haul set",
    "species": "species_name common_name scientific_name species_code svspp spec spp itis",
    "catch_part": "catchsex size_class sex",
    "catch": "catch_kg weight_kg total_catch_wt_kg expcatchwt totwgt",
    "number": "count numbers number_fish total_catch_numbers catch_numbers catch_count "
    "expcatchnum totno",
    "swept_km2": "area_swept_km2 swept_area_km2 area_swept_wings_mean_km2",
    "swept_ha": "area_swept_ha swept_area_ha area_swept_ha_der",
    "swept_m2": "area_swept_m2 swept_area_m2",
    "swept_nm2": "area_swept_nm2 swept_area_nm2 area_swept_wings_mean_nm2",
    "distance_km": "distance_fished_km tow_distance_km",
    "distance_m": "distance_fished_m tow_distance_m tow_length_m",
    "distance_nm": "distance_nmi distance_fished_nm tow_distance_nm",
    "net_width_m": "wing_spread_m",
    "net_width_ft": "wing_spread_ft",
    "stratum_area_km2": "area_km2",
    "stratum_area_ha": "area_ha",
    "stratum_area_nm2": "area_nm2",
}
# Headers that give a quantity without its unit.
UNCLEAR = {
    "swept_km2": "area_swept swept_area swept effort",
    "distance_km": "distance distance_fished tow_distance dist dopdistb",
    "net_width_m": "net_width wing_spread width",
    "stratum_area_km2": "stratum_area area",
    "catch": "weight catch_weight wt biomass",
}
# A header that marks an agency's own table settles the units of its other headers.
_BY_MARK = {
    "hauljoin": {"distance_km": "distance_fished", "net_width_m": "net_width", "catch": "weight"},
    "setno": {"distance_nm": "dist"},
    "event_id": {"catch": "catch_weight"},
}
_ALL = " ".join([*SPELLINGS, *SPELLINGS.values(), *UNCLEAR.values()]).split()
HEADER_WORDS = {word: word for word in _ALL}


def first_spelled(headers: Iterable[str], spellings: str) -> str | None:
    by_plain = {plain(header): header for header in headers}
    return next((by_plain[w] for w in map(plain, spellings.split()) if w in by_plain), None)


def usual_headers(
    headers: Sequence[str], names: Iterable[str], chosen: Mapping[str, str]
) -> dict[str, str]:
    """The header for each of `names` that the table has. Those in `chosen` come first."""
    found = dict(chosen)
    marked = [own for mark, own in _BY_MARK.items() if first_spelled(headers, mark)]
    for name in names:
        free = [header for header in headers if header not in found.values()]
        spellings = " ".join([name, SPELLINGS[name], *(own.get(name, "") for own in marked)])
        if name not in found and (header := first_spelled(free, spellings)):
            found[name] = header
    return found
