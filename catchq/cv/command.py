from catchq.core.command import READING, Command, Input, Option

RULE = (
    Option("rule", str, "How far the advice may move.", choices=("evidence", "published")),
    Option("default_cv", float, "The CV that short series lean on. Default: 0.2.", low=0, high=5),
)

CV = Command(
    name="cv",
    function="check_cv",
    help="Check a fit's assumed CVs, and recommend CVs.",
    inputs=(Input("fit", "a model's output, a fit table, or an index with no model."),),
    options=(
        Option("parameters", int, "Parameters fitted to each series. Default: 2.", low=0),
        Option("kind", str, "The kind of a series, by name.", "mapping", ("survey", "cpue")),
        Option("mean_cv", bool, "Replace yearly sampling CVs by their mean."),
        Option("pool_ages", bool, "Test the ages of a series together, as sharing one CV."),
        Option("swept_area", str, "A series whose q can be judged.", "list", metavar="SERIES"),
        *READING,
        *RULE,
    ),
    api="catchq.cv.api",
    summary="catchq.cv.summary",
    plots="catchq.cv.plots",
)
