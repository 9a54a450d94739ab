from catchq.core import limits
from catchq.core.command import KIND, READING, Command, Input, Option, optional_input

METHODS = ("auto", "armstrong", "lewy", "laurec-shepherd", "hybrid", "state-space", "vpa")

TUNE = Command(
    name="tune",
    function="tune_f",
    help="Estimate the last year's F from the catch at age and the indices.",
    details="A state-space model follows every cohort through the catch and all indices. A VPA "
    "instead extrapolates each fleet's catchability to the last year. Both give limits, a "
    "retrospective, a test of each fleet for drift, and the answer's sensitivity to each fleet, to "
    "the oldest-age rule and to the method. "
    "In `column`, a name such as fleets.year or catch.year is for one table.",
    returns="the tables `terminal`, `estimates`, `summary`, `catchability`, `fleet_estimates`, "
    "`creep`, `retro` and `stocks`; and, unless turned off, `mohn`, `methods`, `leave_out` and "
    "`sensitivity`. The state-space model adds `year_effects`, `added_cv`, `errors` and "
    "`hindcast`.",
    inputs=(
        Input(
            "catch",
            "A stock's R object, index file or folder; a fit with its data; or a catch table.",
        ),
        optional_input(
            "fleets",
            "Tuning indices, as an R object or a file, or a fleets table, in place of the stock's "
            "own.",
        ),
    ),
    options=(
        Option(
            "method",
            str,
            "With auto, it is the state-space model where a survey tunes the stock, and otherwise "
            "the VPA. With vpa, catchability is extrapolated by Armstrong's method for commercial "
            "fleets and by Laurec-Shepherd for surveys. The others are a VPA with one method.",
            choices=METHODS,
        ),
        Option(
            "combine", str, "How the fleets are weighted.", choices=("auto", "catch", "precision")
        ),
        Option(
            "plus_group",
            int,
            "The age of the plus group. By default it is the last age, lowered if catches are "
            "sparse.",
            choices=("none",),
            low=1,
            high=limits.AGES,
            metavar="AGE|none",
        ),
        Option(
            "mean_f_ages",
            str,
            "The ages of mean F, as numbers or as a range such as 2-6.",
            "list",
            metavar="AGES",
        ),
        Option("first_year", int, "The first year to use.", low=1, high=9999, metavar="YEAR"),
        Option("last_year", int, "The last year to use.", low=1, high=9999, metavar="YEAR"),
        Option("only", str, "The fleets to use, leaving out the rest.", "list", metavar="FLEET"),
        KIND,
        Option(
            "fleet_ages",
            str,
            "The ages to use, by fleet, as a range such as 1-4.",
            "mapping",
            metavar="FLEET=AGES",
            r_convert="as_ranges",
        ),
        Option(
            "fleet_years",
            str,
            "The years to use, by fleet, as a range such as 1990-2011.",
            "mapping",
            metavar="FLEET=YEARS",
            r_convert="as_ranges",
        ),
        Option(
            "oldest_ratio",
            float,
            "F at the oldest true age, over the mean of the next younger ages.",
            low=0.01,
            high=10,
        ),
        Option(
            "oldest_ages", int, "How many younger ages are in that mean.", low=1, high=limits.AGES
        ),
        Option(
            "span",
            float,
            "The share of a series in each local line. By default it is all points but one.",
            low=0.05,
            high=1,
        ),
        Option("robustness", int, "Robustness passes of the local line.", low=0, high=10),
        Option(
            "min_se",
            float,
            "The least log SD that a series is credited with when weighted by precision.",
            low=0.001,
            high=10,
        ),
        Option("pope", bool, "Use Pope's approximation in place of the exact catch equation."),
        Option("project", int, "Years ahead to project catchability.", low=0, high=50),
        Option(
            "bootstrap",
            int,
            "The VPA's bootstrap replicates. 0 gives it no limits.",
            low=0,
            high=limits.REPLICATES,
        ),
        Option(
            "retro",
            int,
            "Retrospective peels, which also compare the methods. 0 gives neither.",
            low=0,
            high=100,
        ),
        Option(
            "sensitivity",
            bool,
            "Rerun without each fleet, with each drifting, and with other F at the oldest age. By "
            "default this is done unless `bootstrap` and `retro` are both 0.",
        ),
        Option("seed", int, "The bootstrap's seed.", low=0),
        *READING,
        Option(
            "fleets_sheet",
            str,
            "The sheet that holds the fleets, in the catch's workbook unless `fleets` names "
            "another.",
        ),
        Option("drift", str, "Surveys whose catchability may drift.", "list", metavar="FLEET"),
        Option(
            "hindcast",
            int,
            "How many last years of the indices to hide and predict.",
            low=0,
            high=30,
        ),
        Option(
            "constant",
            str,
            "Commercial fleets whose catchability may not drift.",
            "list",
            metavar="FLEET",
        ),
        Option(
            "measures",
            str,
            "What an index without ages measures, by fleet.",
            "mapping",
            ("ssb", "biomass", "exploitable", "numbers", "catch", "total_catch", "f"),
        ),
    ),
    api="catchq.tuning.api",
    summary="catchq.tuning.summary",
    plots="catchq.tuning.plots",
)
