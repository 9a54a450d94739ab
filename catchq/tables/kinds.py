"""The tidy input tables."""

from dataclasses import replace

from catchq.tables.fit import finish_fit
from catchq.tables.schema import Column, Schema


def _name(name: str, *spellings: str, required: bool = False) -> Column:
    return Column(name, "name", required, filled=True, spellings=spellings)


def _number(name: str, *spellings: str, low: float | None = None) -> Column:
    return Column(name, "number", required=True, spellings=spellings, low=low)


_KINDS = {"survey": "survey", "cpue": "cpue", "commercial": "cpue"}
_ERRORS = {name: name for name in ("norm", "lnorm", "lognorm", "t")}

STOCK = _name("stock", "stock_name", "stock_id")
SERIES = _name(
    "series", "series_name", "index_name", "fleet_name", "fleet", "survey", required=True
)
SPECIES = _name("species", "species_name", "common_name", "species_code", "spp", required=True)
SURVEY_NAME = _name("survey", "survey_name")
YEAR = Column("year", "year", True, filled=True, spellings=("yr", "years", "survey_year"))
AGE = Column("age", "age", spellings=("ages", "age_class"))
KIND = Column("kind", "choice", choices=_KINDS)
CV = Column("cv", "fraction", spellings=("obs_cv", "biomass_cv", "index_cv"), low=0)
# As sdmTMB, VAST and the Alaska surveys call them.
_ESTIMATES = (
    "est",
    "estimate",
    "estimate_metric_tons",
    "biomass_mt",
    "biomass_t",
    "total_biomass",
    "area_biomass",
    "stratum_biomass",
)
VALUE = replace(_number("index", "biomass", "cpue"), fallbacks=_ESTIMATES)
_BIOMASS = replace(_number("biomass", "biomass_t", "estimate", "index"), fallbacks=_ESTIMATES)
_AREA_SERIES = replace(SERIES, fallbacks=("strata", "stratum", "area", "area_name", "region"))
_SURVEY_OR_ID = replace(SURVEY_NAME, fallbacks=("srvy", "survey_definition_id"))
_TIME = replace(YEAR, fallbacks=("time",))
# What `apply` adds to a table, so that the same advice is not taken twice.
_APPLIED = (Column("downweighted", "flag"), Column("corrected_beta", "number", low=0))
_SAMPLING = Column("cv_sampling", "fraction", spellings=("sampling_cv",), low=0)
_OF_INDEX = (replace(_SAMPLING, spellings=()), *_APPLIED)
_AT_AGE = (YEAR, replace(AGE, required=True, filled=True))

FIT = Schema(
    "fit",
    "observations",
    (
        STOCK,
        _AREA_SERIES,
        AGE,
        YEAR,
        Column("season", "number", spellings=("seas",), low=1),
        Column("month", "number", low=1, high=13),
        Column("time", "number"),
        _number("observed", "obs", "observation"),
        _number("predicted", "pred", "expected", "exp", "fitted", "fit"),
        CV,
        Column("sd_log", "number", spellings=("log_sd", "se_log", "log_se"), low=0),
        Column("error", "choice", choices=_ERRORS),
        Column("t_df", "number", low=1),
        Column("used", "flag", spellings=("use",)),
        KIND,
        _SAMPLING,
        Column("sd_log_sampling", "number", spellings=("sampling_sd_log",), low=0),
        Column("q", "number", spellings=("catchability",)),
        replace(SPECIES, required=False, filled=False),
        Column("swept_area", "flag"),
        Column("measures", "text"),
        Column("likelihood_weight", "number", low=0),
        Column("cv_group", "text"),
        Column("error_estimated", "flag"),
        Column("state_space", "flag"),
        Column("ages_correlated", "flag"),
        Column("osa_residual", "number"),
        *_APPLIED,
    ),
    keys=("stock", "series", "age", "year", "season", "month", "time"),
    finish=finish_fit,
    extras=(
        "beta",
        "biomass",
        "f",
        "depletion",
        "objective",
        "parameter_count",
        "gradient",
    ),
)
SURVEY = Schema(
    "survey",
    "survey",
    (_SURVEY_OR_ID, SPECIES, _TIME, _BIOMASS, CV),
    keys=("survey", "species", "year"),
    value="biomass",
    # The other columns of catchq's own biomass table, and those that give the area covered.
    extras=(
        "n_tows",
        "n_positive",
        "area_km2",
        "single_tow_share",
        "filled_biomass",
        "filled_cv",
        "coverage",
        "survey_area",
        "area",
    ),
)
TOWS = Schema(
    "tows",
    "tows",
    (
        SURVEY_NAME,
        YEAR,
        _name("stratum", "strata", required=True),
        replace(_number("stratum_area_km2", low=0), filled=True),
        replace(_number("swept_km2", "area_swept_km2", low=0), filled=True),
        _name("tow_id", "tow", "haul_id", "haul"),
        replace(SPECIES, required=False, filled=False),
        Column("catch", "number", spellings=("catch_kg", "weight_kg"), low=0),
    ),
    keys=("survey", "year", "stratum", "tow_id", "species"),
)
CATCH = Schema(
    "catch",
    "catch",
    (
        STOCK,
        *_AT_AGE,
        _number("catch", "catch_n", "canum"),
        _number("m", "natural_mortality", "natmor", low=0),
        Column("f", "number", low=0),
        Column("stock_weight", "number", spellings=("stock_wt", "west"), low=0),
        Column("catch_weight", "number", spellings=("catch_wt", "weca"), low=0),
        Column("maturity", "number", spellings=("mat", "matprop"), low=0, high=1),
        Column("f_before_spawning", "number", spellings=("harvest_spwn", "fprop"), low=0, high=1),
        Column("m_before_spawning", "number", spellings=("m_spwn", "mprop"), low=0, high=1),
    ),
    keys=("stock", "year", "age"),
    value="catch",
)
MEASURES = ("ssb", "biomass", "exploitable", "numbers", "catch", "total_catch", "f")
FLEETS = Schema(
    "fleets",
    "fleets",
    (
        STOCK,
        _name("fleet", "fleet_name", required=True),
        YEAR,
        replace(AGE, required=True),  # empty for a biomass index
        _number("catch", "catch_n"),
        _number("effort"),
        Column("start", "number", spellings=("startf",), low=0, high=1),
        Column("end", "number", spellings=("endf",), low=0, high=1),
        KIND,
        Column("measures", "choice", choices={name: name for name in MEASURES}),
    ),
    keys=("stock", "fleet", "year", "age"),
    value="catch",
)
PAIR = Schema(
    "pair",
    "pair",
    (STOCK, SERIES, AGE, _TIME, VALUE, _number("vpa"), CV),
    keys=("stock", "series", "age", "year"),
)
INDICES = Schema(
    "indices",
    "indices",
    (STOCK, SERIES, replace(KIND, required=True, filled=True), AGE, _TIME, VALUE, CV, *_OF_INDEX),
    keys=("stock", "series", "age", "year"),
    value="index",
)
INDEX = Schema(
    "index",
    "index",
    (STOCK, _AREA_SERIES, AGE, _TIME, VALUE, CV, *_OF_INDEX),
    keys=("stock", "series", "age", "year"),
    value="index",
)

# The most demanding first: a table of unknown kind is the first one whose columns it has.
SCHEMAS = {
    schema.kind: schema for schema in (FIT, TOWS, FLEETS, CATCH, PAIR, INDICES, SURVEY, INDEX)
}
