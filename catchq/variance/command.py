from catchq.core.command import READING, Command, Input, Option

VARIANCE = Command(
    name="variance",
    function="split_variance",
    help="Estimate a survey's true variance, by comparing it with a VPA.",
    inputs=(
        Input("pair", "a table of a survey index and a VPA, or an index when --vpa is given."),
        Input("vpa", "A tune result, an assessment, or a table of year and vpa.", False, flag=True),
    ),
    options=(
        Option("drop_last", int, "Leave out this many of the VPA's last years.", low=0),
        Option("last_year", int, "Leave out the VPA's years after this one.", low=0, high=9999),
        Option("stations", int, "The survey's present number of stations.", low=1, high=1e9),
        Option(
            "vpa_measure",
            str,
            "What to take from a tune result. Default: numbers.",
            choices=("numbers", "ssb", "recruits"),
        ),
        Option("min_age", int, "The youngest age summed from a VPA by age.", low=0),
        Option("max_age", int, "The oldest age summed from a VPA by age.", low=0),
        Option("vpa_series", str, "The series of --vpa to compare with.", metavar="SERIES"),
        *READING,
    ),
    api="catchq.variance.api",
    summary="catchq.variance.summary",
    plots="catchq.variance.plots",
)

SMOOTH = Command(
    name="smooth",
    function="smooth_index",
    help="Filter, smooth and forecast a survey index.",
    inputs=(Input("index", "an index, survey or pair table, a fit, or a variance result."),),
    options=(
        Option("method", str, "Default: kalman.", choices=("kalman", "ar1", "ima")),
        Option("added_cv", float, "Fix the CV added to the sampling CVs.", low=0, high=5),
        Option("survey_variance", float, "Fix the log index's error variance.", low=1e-6, high=25),
        Option("forecast", int, "Years to forecast. Default: 1.", low=0, high=100),
        *READING,
    ),
    api="catchq.variance.api",
    summary="catchq.variance.smooth_summary",
    plots="catchq.variance.plots",
)
