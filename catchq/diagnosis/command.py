from dataclasses import replace

from catchq.core.command import KIND, READING, Command, Input, Option, optional_input, out_folder

# What a diagnosis can run, in order.
ANALYSES = (
    "cv",
    "influence",
    "biomass",
    "extremes",
    "tune",
    "variance",
    "smooth",
    "beta",
    "scenarios",
)

DIAGNOSE = Command(
    name="diagnose",
    function="diagnose",
    help="Run every analysis that the inputs allow, and write a report.",
    details="Recognises its inputs, runs the analyses, joins their answers, and says what further "
    "data would allow more. `column` and `sheet` apply to every table.",
    returns="the tables `verdicts`, which opens with each index's action, `added_cv`, "
    "`flagged_residuals` and `analyses`, and each "
    "analysis's tables under names such as `cv_series`. Many assessments give `assessments`, and "
    "the tests across them.",
    inputs=(
        Input(
            "inputs",
            "The fits, tables, files or folder of one assessment; or a file, folder or list for "
            "each of many, in a list or by name.",
            many=True,
            r_convert="as_assessments",
        ),
        optional_input("surveys", "A survey table, or tows, that every assessment shares."),
        optional_input(
            "settings",
            "Options by analysis, such as retro under tune: a TOML file, or a nested list in R or "
            "dict in Python.",
            r_convert=None,
        ),
        optional_input(
            "refit",
            "Run each model, for the check of its CVs and the default scenarios: the command that "
            "fits it, a function as for `run_scenarios`, or true for a model that catchq knows how "
            "to refit. Without it, no model is run.",
            metavar="COMMAND",
            r_convert=None,
        ),
    ),
    options=(
        Option(
            "each",
            bool,
            "Take each input as its own assessment. By default this is done if two are folders or "
            "hold the same kind of data.",
        ),
        Option("skip", str, "The analyses to leave out.", "list", ANALYSES),
        Option(
            "survey_of",
            str,
            "The survey that a series of the fit comes from, by series, where their names differ.",
            "mapping",
            metavar="SERIES=SURVEY",
        ),
        Option("report", bool, "Write the HTML report and its figures."),
        Option("format", str, "The format of the saved tables.", choices=("csv", "arrow")),
        Option("overwrite", bool, "Replace the diagnosis of another assessment in `out`."),
        Option(
            "jobs",
            int,
            "Processes for many assessments, or with `refit` for the runs of each model. A Python "
            "script that uses several needs a guard on `__main__`.",
            low=1,
            high=256,
        ),
        Option(
            "scheduler",
            str,
            "The address of a dask cluster whose workers see the same files.",
            metavar="ADDRESS",
        ),
        *READING,
        replace(KIND, help="The kind of a series or fleet, by its name, for every analysis."),
    ),
    api="catchq.batch.api",
    summary="catchq.diagnosis.summary",
    plots="catchq.diagnosis.plots",
    out=out_folder(
        "The folder for the tables and the report. An assessment that is unchanged there is not "
        "redone."
    ),
)
