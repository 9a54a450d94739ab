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
