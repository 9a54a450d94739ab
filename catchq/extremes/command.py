from catchq.core.command import READING, Command, Input, Option, optional_input
from catchq.survey.command import BESIDE_HAULS, MEASURE

EXTREMES = Command(
    name="extremes",
    function="find_extremes",
    help="Find survey years in which catchability was extreme.",
    details="Looks across species for years in which a survey caught unusually much or little of "
    "everything, and for lasting shifts such as a new vessel. Estimates each year's multiplier on "
    "catchability, and the added CV that those multipliers imply. `column` and `sheet` apply to "
    "`survey`.",
    returns="the tables `years`, `shifts`, `changes`, `surveys`, `species`, `drivers` and "
    "`ratios`; and, "
    "where they apply, `adjusted`, `variants`, `sampling`, `covariates`, `cpue`, `agreement` and "
    "`trends`.",
    inputs=(
        Input(
            "survey",
            "Biomass by species and year, a table of tows, DATRAS exchange files, or a result of "
            "`stratified_biomass`.",
            many=True,
        ),
        optional_input(
            "tows", "The survey's tows, to test whether shared sampling error could explain a flag."
        ),
        optional_input(
            "cpue",
            "A fit, or a result of `check_cv`, whose CPUE residuals are compared with the flags.",
        ),
        optional_input(
            "covariates", "A table with year, optionally survey, and a column for each covariate."
        ),
        optional_input(
            "changes",
            "Known changes of vessel or gear, as the first year after each, by survey.",
            many=True,
            metavar="SURVEY=YEAR",
            r_convert="as_pairs",
            singular="change",
        ),
        *BESIDE_HAULS,
    ),
    options=(
        Option(
            "method",
            str,
            "The published test is rank, and the trend-proof one is local. With auto, it is local "
            "from 8 surveys up.",
            choices=("auto", "rank", "local"),
        ),
        Option(
            "species",
            str,
            "Your own species. They are left out of the test and the effects, then adjusted.",
            "list",
            metavar="NAME",
        ),
        Option(
            "adjust", str, "The years in which to adjust those species.", choices=("flagged", "all")
        ),
        Option("variants", bool, "Also run the three published variants of the rank test."),
        Option(
            "cpue_series",
            str,
            "The CPUE series that are comparable with the survey. By default all are.",
            "list",
            metavar="NAME",
        ),
        Option(
            "bootstrap",
            int,
            "How many times to resample the tows. 0 turns that off.",
            low=0,
            high=100_000,
        ),
        Option("seed", int, "The seed of the random draws.", low=0, high=2**31 - 1),
        *READING,
        Option("ignore_gear", bool, "Take no changes from a column gear or vessel."),
        MEASURE,
    ),
    api="catchq.extremes.api",
    summary="catchq.extremes.summary",
    plots="catchq.extremes.plots",
)
