"""The options of every command that runs models."""

from catchq.core.command import Option, optional_input, out_folder

REFIT = optional_input(
    "refit",
    "The command that fits the model, which is run in each new folder without a shell. In Python "
    "and R it can also be a function that takes the new input, as `apply_advice` makes it, and "
    "returns the new fit. An R model that catchq knows how to refit needs none.",
    metavar="COMMAND",
    r_convert=None,
)
RUNS = out_folder(
    "A folder in which each run gets a folder of its own. Given the same folder again, the work "
    "resumes from the runs that finished."
)
RUNNING = (
    Option("jobs", int, "How many models to run at once.", low=1, high=256),
    Option(
        "scheduler",
        str,
        "The address of a dask cluster whose workers see the same files.",
        metavar="ADDRESS",
    ),
    Option("time_limit", float, "The seconds after which a run is stopped.", low=0.001),
)
FILES = optional_input(
    "files",
    "A text model's input files, or their folder, if they are not beside its report.",
    many=True,
    r_convert="as_paths",
)
