from dataclasses import replace

from catchq.core.command import ERRORS, KIND, READING, Command, Input, Option, optional_input
from catchq.core.running import FILES, REFIT, RUNNING, RUNS

PARAMETERS = Option("parameters", int, "How many parameters were fitted to each series.", low=0)
RULE = (
    Option(
        "rule",
        str,
        "With evidence, a CV moves only toward what the residuals imply. With published, the "
        "papers' rule advises every series.",
        choices=("evidence", "published"),
    ),
    Option(
        "default_cv",
        float,
        "The CV that short series lean on: added for a survey, and the total for CPUE.",
        low=0,
        high=5,
    ),
)

COVARIANCE = optional_input(
    "covariance",
    "For a model whose covariance catchq cannot read: a square table, with a first column name. "
    "It is of the log prediction in each row of the fit, and then of the logs of any of biomass, "
    "f, recruits and catch.",
    metavar="TABLE",
    r_convert="as_square",
)
COVARIATES = optional_input(
    "covariates",
    "What catchability may follow: a table of year, perhaps series, and a column for each "
    "covariate; or a result of `find_extremes`, for its year effects.",
    metavar="TABLE",
    many=True,
    r_convert="as_sources",
)
BELIEFS = (
    Option(
        "priors",
        float,
        "Your own prior weights for the explanations, such as step or constant.",
        "mapping",
        low=0,
        high=1,
        metavar="SHAPE=X",
    ),
    Option(
        "known_change",
        int,
        "The first year after a known change of gear or vessel, by series. A step there is then "
        "as likely as not.",
        "mapping",
        metavar="SERIES=YEAR",
    ),
)
TIME_STEP = Option(
    "time_step",
    float,
    "The length in years of one of the model's years: 0.25 where it counts quarters as years. "
    "Drifts are then given for a calendar year.",
    low=0.001,
    high=100,
)

CV = Command(
    name="cv",
    function="check_cv",
    help="Check a fit's indices, and say what to do about each.",
    details="Gives each index one action, from the size and the shape of its residuals. It tests "
    "whether the assumed CVs match them, estimates the CV to add for variation in catchability, "
    "and recommends a CV for every observation. Given an index with no model, it estimates the CV "
    "from scatter about a smooth curve.",
    returns="the tables `actions`, `year_effects`, `series`, `observations`, `collection`, "
    "`defaults` and `q`; with a covariance `changes` and `q_covariates` too; or, with no model, "
    "`series`, `implied` and `curves`.",
    inputs=(
        Input("fit", "A model's fit or its output, a fit table, or an index with no model."),
        optional_input(
            "sampling",
            "The indices' sampling errors, where the fit does not hold them: a table of series, "
            "perhaps age and year, and cv or sd_log.",
        ),
        replace(
            REFIT,
            help="Where the fit has no covariance, refit it to measure how closely it follows each "
            "index. Give the command that fits it, or in Python and R a function, or true for an R "
            "model that catchq knows how to refit.",
        ),
        FILES,
        ERRORS,
        COVARIANCE,
        COVARIATES,
    ),
    options=(
        PARAMETERS,
        KIND,
        Option("mean_cv", bool, "Replace each series' yearly sampling CVs by their mean."),
        Option("pool_ages", bool, "Test the ages of a series together, as sharing one CV."),
        Option(
            "swept_area",
            str,
            "The series that estimate absolute biomass, so that their q can be judged.",
            "list",
            metavar="SERIES",
        ),
        *READING,
        *RULE,
        Option(
            "osa",
            bool,
            "Compute a state-space model's one-step-ahead residuals, which can take minutes.",
        ),
        *RUNNING,
        TIME_STEP,
        *BELIEFS,
    ),
    out=RUNS,
    runs="with refit",
    api="catchq.refit.check_cv",
    summary="catchq.cv.summary",
    plots="catchq.cv.plots",
)
