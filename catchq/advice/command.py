from catchq.core.command import READING, Command, Input, Option, out_folder
from catchq.core.running import FILES

WITHHELD = Option("include_withheld", bool, "Apply advice that was withheld because of misfit.")
ERRORS_IN = Option(
    "errors_in",
    str,
    "Where a text model's new errors go. With control, one amount is added to the sampling errors, "
    "which stay as they are. With exact, they are rewritten unless one amount gives every total. "
    "With auto, one amount is added if it gives every total within 10%.",
    choices=("auto", "control", "exact"),
)
MATCH = Option(
    "match",
    str,
    "The name that the advice has for a series, by the model's name for it.",
    "mapping",
    metavar="SERIES=NAME",
)
DRIFT = Option("drift_sd", float, "The log SD of a drifting q's yearly step.", low=1e-3, high=1)


def _series(name: str, help: str) -> Option:
    return Option(name, str, help, "list", metavar="SERIES")


APPLY = Command(
    name="apply",
    function="apply_advice",
    help="Write advice into a model's input.",
    details="Translates recommended CVs, extreme years, beta or tuned N and F into the model's own "
    "terms. The fit and its files are never changed.",
    returns="the tables `series` and `observations` (or, for a tuned stock, `estimates`). Its "
    "`model_input` is the new input.",
    inputs=(
        Input("fit", "A model's fit or its output, a stock, or a table.", r_convert="as_model"),
        Input(
            "advice",
            "A result of `check_cv`, `split_variance`, `find_extremes`, `estimate_beta`, "
            "`beta_prior` or `tune_f`; your own table of series, perhaps age and year, and cv, "
            "sd_log or used; or several of these.",
            required=False,
            many=True,
            r_convert="as_sources",
        ),
        FILES,
    ),
    options=(
        Option("series", str, "Apply the advice to these series only.", "list", metavar="SERIES"),
        MATCH,
        Option("stock", str, "The stock to take from advice that covers several."),
        Option("cv", float, "Your own total CV, by series.", "mapping", low=1e-4, high=5),
        Option("sd_log", float, "Your own total log SD, by series.", "mapping", low=1e-4, high=5),
        Option(
            "added_cv",
            float,
            "Your own CV to add to the sampling error, as squares, by series.",
            "mapping",
            low=0,
            high=5,
        ),
        _series("free_sd", "The series whose SD the model is to estimate."),
        Option("beta", float, "Your own beta, by series.", "mapping", low=0.05, high=5),
        Option(
            "power",
            str,
            "How beta enters the model. With auto, it gets a prior where the model takes one.",
            choices=("auto", "fixed", "estimated"),
        ),
        Option("whole_stock", bool, "Allow a published prior on an index without ages."),
        Option(
            "extreme_years",
            str,
            "What becomes of the observations in extreme years.",
            choices=("downweight", "drop"),
        ),
        WITHHELD,
        Option(
            "overwrite",
            bool,
            "Replace earlier new input in `out`, unless the model has been run there.",
        ),
        *READING,
        ERRORS_IN,
        Option(
            "extra_sd",
            str,
            "What becomes of a model's extra SD where the error is set: it is switched off, or "
            "kept at its present value, so that only the rest changes.",
            choices=("off", "keep"),
        ),
        Option(
            "flagged_years",
            bool,
            "Take the years that `check_cv` flags across a survey's ages as extreme years.",
        ),
        _series("drop", "The series to leave out of the model."),
        Option(
            "split_q",
            int,
            "The year from which a series gets a second q, by series.",
            "mapping",
            metavar="SERIES=YEAR",
        ),
        _series("drift_q", "The series whose q may change from year to year."),
        _series("correlate_ages", "The series or catches whose ages are to be correlated."),
        Option(
            "remedies",
            bool,
            "Carry out the actions of `check_cv`, and the shifts that `find_extremes` found. With "
            "no advice given, the fit's CVs are checked first.",
        ),
        _series("split_sd", "The series or catches in which each age is to get an SD of its own."),
        _series("free_power", "The series whose power the model is to estimate."),
        DRIFT,
        Option("peel", int, "How many last years the whole model is to lose.", low=0, high=100),
        Option(
            "sd_report",
            bool,
            "Switch on `SD_report` for every index, in a model that has that switch, so that a "
            "run with a Hessian gives their covariance.",
        ),
    ),
    api="catchq.advice.api",
    summary="catchq.advice.summary",
    plots="catchq.advice.plots",
    out=out_folder("A folder for the new input. Without it, nothing is written."),
)
