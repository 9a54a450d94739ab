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
    "the loop, which then returns the last good fit.",
    returns="the tables `outcome`, `steps` and `trajectory`. Its `fit` is the last good fit, and "
    'its `status` is "settled", "partly_settled", "withheld", "cycle", "not_settled" or '
    '"refit_failed".',
    inputs=(
        Input("fit", "A model's fit or its output, or a fit table.", r_convert="as_model"),
        REFIT,
        FILES,
    ),
    options=(
        Option("max_refits", int, "The most refits to run.", low=1, high=100),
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
    ),
    api="catchq.refit.reweight.api",
    summary="catchq.refit.reweight.summary",
    plots="catchq.refit.reweight.plots",
    out=RUNS,
    runs="always",
)
