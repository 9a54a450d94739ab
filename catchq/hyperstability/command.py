from catchq.core.command import ERRORS, KIND, READING, Command, Input, Option, optional_input
from catchq.core.limits import REPLICATES

_DECLINE = Option(
    "cpue_decline",
    float,
    "The fall in CPUE, as a fraction, to translate into a fall in abundance.",
    low=0.01,
    high=0.99,
)

BETA = Command(
    name="beta",
    function="estimate_beta",
    help="Estimate beta: is CPUE proportional to abundance?",
    details="Estimates beta in CPUE = q N^beta, allowing for the error in the surveys that measure "
    "N. Beta below 1 is hyperstability. It needs two surveys and one CPUE series, one survey and "
    "two CPUE series, or one of each when the survey's error is known.",
    returns="the tables `estimates`, `population`, `published`, `surveys`, `distributions`, "
    "`regions` and `observations`.",
    inputs=(
        Input(
            "indices",
            "A table of survey and CPUE series; tuning indices, as an R object or a file; or a "
            "model's fit.",
        ),
        ERRORS,
    ),
    options=(
        Option(
            "method",
            str,
            "The published method is two-stage: a fit of each stock and age, and then a "
            "meta-analysis. With one-stage, all series are fitted at once, which auto does from 10 "
            "CPUE series on.",
            choices=("auto", "one-stage", "two-stage"),
        ),
        Option(
            "by",
            str,
            "The columns that sort the CPUE series into groups, each with its own distribution.",
            "list",
            metavar="COLUMN",
        ),
        Option(
            "only",
            str,
            "The series to use, surveys included, leaving out the rest.",
            "list",
            metavar="SERIES",
        ),
        KIND,
        Option(
            "survey_cv",
            float,
            "A survey's known total CV, by series, to be held fixed.",
            "mapping",
            low=0,
            high=5,
        ),
        Option(
            "min_years",
            int,
            "The years that CPUE must share with a survey in a published fit.",
            low=4,
        ),
        Option(
            "min_phi",
            float,
            "A published fit is rejected if the variance of log abundance is below this.",
            low=0,
        ),
        _DECLINE,
        Option(
            "draws", int, "The length of the one-stage model's chain.", low=200, high=REPLICATES
        ),
        Option("seed", int, "The seed of that chain.", low=0),
        *READING,
        Option("trust_surveys", bool, "Skip the test that the surveys follow the stock."),
    ),
    api="catchq.hyperstability.api",
    summary="catchq.hyperstability.summary",
    plots="catchq.hyperstability.plots",
)

PRIOR = Command(
    name="prior",
    function="beta_prior",
    help="Give a published prior for beta, and update it with a stock's estimate.",
    details="The three published priors are for age-specific trawl CPUE.",
    returns="the table `prior` and, given an estimate, `posterior`.",
    inputs=(
        Input("group", "The group of species: cod, flatfish or gadiformes.", r_convert=None),
        optional_input(
            "estimate", "A result of `estimate_beta`, a folder that holds one, or its input."
        ),
    ),
    options=(
        Option("correct_bias", bool, "Lower the prior's mean by 10%, as its authors advise."),
        Option("widen", float, "Multiply the prior's variance by this.", low=1, high=100),
        Option("whole_stock", bool, "Use the prior on indices that have no ages."),
        _DECLINE,
    ),
    api="catchq.hyperstability.prior",
    summary="catchq.hyperstability.prior_summary",
    plots="catchq.hyperstability.prior_plots",
)
