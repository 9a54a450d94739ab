from catchq.core.command import READING, Command, Input, Option
from catchq.core.limits import REPLICATES

_DECLINE = Option(
    "cpue_decline", float, "The fall in CPUE to translate. Default: 0.4.", low=0.01, high=0.99
)

BETA = Command(
    name="beta",
    function="estimate_beta",
    help="Estimate beta: is CPUE proportional to abundance?",
    inputs=(Input("indices", "a table of survey and CPUE series, a tuning file, or a fit."),),
    options=(
        Option(
            "method",
            str,
            "Default: auto, which is one-stage from 10 CPUE series on.",
            choices=("auto", "one-stage", "two-stage"),
        ),
        Option("by", str, "A column that groups the CPUE series.", "list", metavar="COLUMN"),
        Option("only", str, "A series to use, leaving out the rest.", "list", metavar="SERIES"),
        Option("kind", str, "The kind of a series, by name.", "mapping", ("survey", "cpue")),
        Option("survey_cv", float, "A survey's known total CV, by name.", "mapping", low=0, high=5),
        Option("min_years", int, "Shared years that a published fit needs. Default: 9.", low=4),
        Option("min_phi", float, "The least variance of log abundance. Default: 0.06.", low=0),
        _DECLINE,
        Option("draws", int, "Of the one-stage model. Default: 3000.", low=200, high=REPLICATES),
        Option("seed", int, "Of the one-stage model. Default: 1.", low=0),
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
    inputs=(
        Input("group", "cod, flatfish or gadiformes."),
        Input("estimate", "A saved result of catchq beta, or its input.", False, flag=True),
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
