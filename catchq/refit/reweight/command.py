from catchq.advice.command import ERRORS_IN, FILES, WITHHELD
from catchq.core.command import Command, Input, Option
from catchq.cv.command import RULE
from catchq.refit.options import REFIT, RUNNING

REWEIGHT = Command(
    name="reweight",
    function="reweight",
    help="Advise, apply and refit until the CVs settle.",
    inputs=(Input("fit", "a model's output, or a fit table."), REFIT, FILES),
    options=(
        Option("max_refits", int, "The most refits to run.", low=1, high=100),
        Option(
            "tolerance", float, "The relative change at which a CV has settled.", low=1e-4, high=1
        ),
        Option("series", str, "Reweight this series only.", "list"),
        Option("parameters", int, "Parameters fitted to each series.", low=0),
        Option("kind", str, "The kind of a series, by name.", "mapping", ("survey", "cpue")),
        WITHHELD,
        *RULE,
        ERRORS_IN,
        *RUNNING,
    ),
    api="catchq.refit.reweight.api",
    summary="catchq.refit.reweight.summary",
    plots="catchq.refit.reweight.plots",
    runs=True,
)
