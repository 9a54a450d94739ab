from catchq.core.command import ERRORS, READING, Command, Input, Option, optional_input

VARIANCE = Command(
    name="variance",
    function="split_variance",
    help="Estimate a survey's true variance, by comparing it with a VPA.",
    details="Estimates the error variance of a log survey index from an independent VPA, and "
    "splits it into sampling error and variation in catchability. Gives the CV to add to the "
    "sampling CVs, and the precision that other numbers of stations would give.",
    returns="the tables `components`, `design` and `index`.",
    inputs=(
        Input(
            "pair",
            "A table of series, year, index, vpa and optionally cv; a model's fit; or an index, "
            "if `vpa` is given.",
        ),
        optional_input("vpa", "A result of `tune_f`, an assessment, or a table of year and vpa."),
        ERRORS,
    ),
    options=(
        Option("drop_last", int, "How many of the VPA's last years to leave out.", low=0),
        Option("last_year", int, "The last year of the VPA to use.", low=0, high=9999),
        Option(
            "stations",
            int,
            "The survey's present number of stations, for the design table.",
            low=1,
            high=1e9,
        ),
        Option(
            "vpa_measure",
            str,
            "What to take from a result of `tune_f`.",
            choices=("numbers", "ssb", "recruits"),
        ),
        Option("min_age", int, "The youngest age summed from a VPA by age.", low=0),
        Option("max_age", int, "The oldest age summed from a VPA by age.", low=0),
        Option(
            "vpa_series",
            str,
            "The series of `vpa` to compare with, if not the one with the index's name.",
            metavar="SERIES",
        ),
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
    details="Takes log abundance to be a random walk, seen through sampling error and an added CV. "
    "The survey's error is estimated from the survey alone, unless `added_cv` or `survey_variance` "
    "fixes it, or `index` is a result of `split_variance`.",
    returns="the tables `index`, `forecast` and `series`.",
    inputs=(
        Input("index", "An index, survey or pair table, a fit, or a result of `split_variance`."),
        ERRORS,
    ),
    options=(
        Option(
            "method",
            str,
            "The Kalman filter, or one of the two published methods.",
            choices=("kalman", "ar1", "ima"),
        ),
        Option(
            "added_cv",
            float,
            "Fix the CV that is added, as squares, to the sampling CVs. 0 leaves sampling error "
            "alone.",
            low=0,
            high=5,
        ),
        Option(
            "survey_variance",
            float,
            "Fix the whole error variance of the log index.",
            low=1e-6,
            high=25,
        ),
        Option("forecast", int, "How many years to forecast.", low=0, high=100),
        *READING,
    ),
    api="catchq.variance.api",
    summary="catchq.variance.smooth_summary",
    plots="catchq.variance.plots",
)
