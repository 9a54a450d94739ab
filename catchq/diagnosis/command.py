from catchq.core.command import READING, Command, Input, Option

# What a diagnosis can run, in order.
ANALYSES = ("cv", "biomass", "extremes", "tune", "variance", "smooth", "beta")

DIAGNOSE = Command(
    name="diagnose",
    function="diagnose",
    help="Run every analysis that the inputs allow, and write a report.",
    inputs=(
        Input("inputs", "the files of one assessment, or a file or folder for each.", many=True),
        Input("surveys", "A survey table that every assessment shares.", False, flag=True),
        Input("settings", "A TOML file of the analyses' options.", False, flag=True),
    ),
    options=(
        Option("each", bool, "Take each input as its own assessment. Default: if two are alike."),
        Option("skip", str, "An analysis to leave out.", "list", ANALYSES),
        Option("survey_of", str, "A series' survey.", "mapping", metavar="SERIES=SURVEY"),
        Option("report", bool, "Write the HTML report and its figures. Default: yes."),
        Option("format", str, "Of the saved tables. Default: csv.", choices=("csv", "arrow")),
        Option("overwrite", bool, "Replace the diagnosis of another assessment in DIR."),
        Option("jobs", int, "Processes for many assessments. Default: 1.", low=1, high=256),
        Option("scheduler", str, "Run them on this dask cluster.", metavar="ADDRESS"),
        *READING,
    ),
    api="catchq.diagnosis.api",
    summary="catchq.diagnosis.summary",
    plots="catchq.diagnosis.plots",
    writes=True,
)
