from catchq.core.command import READING, Command, Input, Option, optional_input

BESIDE_HAULS = (
    optional_input("catch", "A table of catches, where the tows are a table of hauls alone."),
    optional_input("strata", "A table of each stratum's area, where the tows do not give it."),
)
MEASURE = Option(
    "measure",
    str,
    "Whether to use the tows' weights or their numbers. With auto, it is weights if there are any.",
    choices=("auto", "weight", "number"),
)

BIOMASS = Command(
    name="biomass",
    function="stratified_biomass",
    help="Estimate survey biomass and its CV from tows.",
    details="Sums, over strata, the area times the mean catch per area swept, and divides by the "
    "three components of catchability. A tow without a species counts as zero.",
    returns="the tables `biomass`, in tonnes, and `strata`.",
    inputs=(
        Input("tows", "A table of tows, or DATRAS exchange files or their folder.", many=True),
        *BESIDE_HAULS,
    ),
    options=(
        Option(
            "vulnerability",
            float,
            "The share of the fish in the net's path that it catches.",
            low=1e-6,
        ),
        Option(
            "vertical_availability",
            float,
            "The share of the fish that are within the net's height.",
            low=1e-6,
            high=1,
        ),
        Option(
            "areal_availability",
            float,
            "The share of the fish that are within the survey area.",
            low=1e-6,
            high=1,
        ),
        Option(
            "species",
            str,
            "The species to estimate. By default all are, or from DATRAS those caught regularly.",
            "list",
            metavar="NAME",
        ),
        Option("common_strata", bool, "Use only the strata that were sampled in every year."),
        *READING,
        MEASURE,
    ),
    api="catchq.survey.api",
    summary="catchq.survey.summary",
    plots="catchq.survey.plots",
)
