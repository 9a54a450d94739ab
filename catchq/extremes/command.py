from catchq.core.command import READING, Command, Input, Option

EXTREMES = Command(
    name="extremes",
    function="find_extremes",
    help="Find survey years in which catchability was extreme.",
    inputs=(
        Input("survey", "biomass by species and year, tows, or a result of catchq biomass."),
        Input("tows", "The survey's tows, to test for shared sampling error.", False, flag=True),
        Input("cpue", "A fit, or a cv result, with CPUE to compare.", False, flag=True),
        Input("covariates", "A table with year and a column a covariate.", False, flag=True),
    ),
    options=(
        Option(
            "method",
            str,
            "rank is the published test, local the trend-proof one. Default: local from 8 surveys.",
            choices=("auto", "rank", "local"),
        ),
        Option("species", str, "Your species: left out, then adjusted.", "list", metavar="NAME"),
        Option("adjust", str, "The years to adjust. Default: flagged.", choices=("flagged", "all")),
        Option("variants", bool, "Also run the three published variants of the rank test."),
        Option(
            "cpue_series", str, "A comparable CPUE series. Default: all.", "list", metavar="NAME"
        ),
        Option("bootstrap", int, "Resamples of the tows. Default: 1000.", low=0, high=100_000),
        Option("seed", int, "The seed of the random draws. Default: 1.", low=0, high=2**31 - 1),
        *READING,
    ),
    api="catchq.extremes.api",
    summary="catchq.extremes.summary",
    plots="catchq.extremes.plots",
)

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
    api="catchq.extremes.tows.api",
    summary="catchq.extremes.tows.summary",
    plots="catchq.extremes.tows.plots",
)
