from catchq.core.command import READING, Command, Input, Option
from catchq.cv.command import RULE

_WITHHELD = Option("include_withheld", bool, "Apply advice that was withheld because of misfit.")

APPLY = Command(
    name="apply",
    function="apply_advice",
    help="Write advice into a model's input.",
    inputs=(
        Input("fit", "a model's output, an FLR object, a stock, or a table."),
        Input("advice", "saved results, or a table of your own.", required=False, many=True),
        Input(
            "files",
            "A Stock Synthesis or Casal2 input file, or their folder. Default: beside the report.",
            required=False,
            flag=True,
            many=True,
        ),
    ),
    options=(
        Option("series", str, "Apply the advice to this series only.", "list", metavar="SERIES"),
        Option("match", str, "A series' name in the advice.", "mapping", metavar="SERIES=NAME"),
        Option("stock", str, "The stock to take from advice that covers several."),
        Option("cv", float, "Your own total CV for a series.", "mapping", low=1e-4, high=5),
        Option("sd_log", float, "Your own total log SD for a series.", "mapping", low=1e-4, high=5),
        Option(
            "added_cv", float, "Your own CV to add to sampling error.", "mapping", low=0, high=5
        ),
        Option(
            "free_sd", str, "A series whose SD the model is to estimate.", "list", metavar="SERIES"
        ),
        Option("beta", float, "Your own beta for a series.", "mapping", low=0.05, high=5),
        Option("power", str, "How beta enters the model.", choices=("auto", "fixed", "estimated")),
        Option("whole_stock", bool, "Allow a published prior on an index without ages."),
        Option("extreme_years", str, "Default: downweight.", choices=("downweight", "drop")),
        _WITHHELD,
        Option("overwrite", bool, "Replace an earlier result in DIR."),
        *READING,
    ),
    api="catchq.writers.api",
    summary="catchq.writers.summary",
    plots="catchq.writers.plots",
    writes=True,
)

# It takes a function, so it has no place on the command line.
REWEIGHT = Command(
    name="reweight",
    function="reweight",
    help="Advise, apply and refit until the CVs settle.",
    inputs=(Input("fit", "a model's fit."),),
    options=(
        Option("max_refits", int, "The most refits to run.", low=1, high=100),
        Option(
            "tolerance", float, "The relative change at which a CV has settled.", low=1e-4, high=1
        ),
        Option("series", str, "Reweight this series only.", "list"),
        Option("parameters", int, "Parameters fitted to each series.", low=0),
        Option("kind", str, "The kind of a series, by name.", "mapping", ("survey", "cpue")),
        _WITHHELD,
        *RULE,
    ),
    api="catchq.writers.reweight",
    summary="catchq.writers.loop_summary",
    plots="catchq.writers.loop_plots",
)
