from catchq.core.command import READING, Command, Input, Option

WITHHELD = Option("include_withheld", bool, "Apply advice that was withheld because of misfit.")
FILES = Input(
    "files",
    "A text model's input file, or their folder, if they are not beside its report.",
    required=False,
    flag=True,
    many=True,
)
ERRORS_IN = Option(
    "errors_in",
    str,
    "Where a text model's new errors go. With control, one amount is added to the sampling errors, "
    "which stay as they are. With exact, they are rewritten unless one amount gives every total. "
    "With auto, one amount is added if it gives every total within 10%.",
    choices=("auto", "control", "exact"),
)

APPLY = Command(
    name="apply",
    function="apply_advice",
    help="Write advice into a model's input.",
    inputs=(
        Input("fit", "a model's output, an R object, a stock, or a table."),
        Input("advice", "saved results, or a table of your own.", required=False, many=True),
        FILES,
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
        WITHHELD,
        Option("overwrite", bool, "Replace an earlier result in DIR."),
        *READING,
        ERRORS_IN,
        Option(
            "extra_sd",
            str,
            "What becomes of a model's extra SD where the error is set: it is switched off, or "
            "kept at its present value, so that only the rest changes.",
            choices=("off", "keep"),
        ),
    ),
    api="catchq.advice.api",
    summary="catchq.advice.summary",
    plots="catchq.advice.plots",
    writes=True,
)
