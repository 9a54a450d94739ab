from catchq.core.command import READING, Command, Input, Option

BIOMASS = Command(
    name="biomass",
    function="stratified_biomass",
    help="Estimate survey biomass and its CV from tows.",
    inputs=(Input("tows", "a table of tows, with catches in kg."),),
    options=(
        Option(
            "vulnerability", float, "The share of fish in the net's path that it catches.", low=1e-6
        ),
        Option(
            "vertical_availability", float, "The share within the net's height.", low=1e-6, high=1
        ),
        Option("areal_availability", float, "The share within the survey area.", low=1e-6, high=1),
        Option("species", str, "A species to estimate. Default: all.", "list", metavar="NAME"),
        Option("common_strata", bool, "Use only the strata that were sampled in every year."),
        *READING,
    ),
    api="catchq.survey.api",
    summary="catchq.survey.summary",
    plots="catchq.survey.plots",
)
