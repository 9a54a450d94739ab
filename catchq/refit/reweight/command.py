from catchq.advice.command import ERRORS_IN, WITHHELD
from catchq.core.command import KIND, Command, Input, Option
from catchq.core.running import FILES, REFIT, RUNNING, RUNS
from catchq.cv.command import PARAMETERS, RULE

REWEIGHT = Command(
    name="reweight",
    function="reweight",
    help="Refit a model until its CVs settle.",
    details="Recommends CVs, applies them, refits, and repeats. A state-space model's residuals "
    "cannot judge its CVs, so it is refitted with its SDs free. A failed refit or a cycle stops "
    "the loop, which then returns the last good fit. Where the model has keys by age, it then "
    "searches which ages share an SD and which are correlated, in every fleet and in the catch.",
    returns="the tables `outcome`, `steps` and `trajectory`. A search adds `changes`, `groupings` "
    "and `residuals`, and `configuration`, which is the text of model.cfg. Its `fit` is the last "
    'good fit, and its `status` is "settled", "partly_settled", "withheld", "cycle", '
    '"not_settled" or "refit_failed".',
    inputs=(
        Input("fit", "A model's fit or its output, or a fit table.", r_convert="as_model"),
        REFIT,
        FILES,
    ),
    options=(
        Option("max_refits", int, "The most refits to run, apart from peels.", low=1, high=100),
        Option(
            "tolerance",
            float,
            "The CVs have settled when none would change by more than this share.",
            low=1e-4,
            high=1,
        ),
        Option("series", str, "Reweight these series only.", "list"),
        PARAMETERS,
        KIND,
        WITHHELD,
        *RULE,
        ERRORS_IN,
        *RUNNING,
        Option(
            "search",
            str,
            "Which keys by age are searched: those of the errors' SDs and correlations, all of "
            "these and the coupling of q, or none.",
            choices=("errors", "all", "none"),
        ),
        Option(
            "min_gain",
            float,
            "How far AIC must fall for each parameter that the search adds. With 0, AIC alone "
            "decides.",
            low=0,
            high=100,
        ),
        Option(
            "retro",
            int,
            "How many years to peel, for Mohn's rho before and after a search.",
            low=0,
            high=30,
        ),
    ),
    api="catchq.refit.reweight.api",
    summary="catchq.refit.reweight.summary",
    plots="catchq.refit.reweight.plots",
    out=RUNS,
    runs="always",
)
