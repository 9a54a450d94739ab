"""The options of every command that runs models."""

from catchq.core.command import Input, Option

REFIT = Input(
    "refit",
    "The command that fits the model, which is run in each new folder without a shell. In Python "
    "and R it can also be a function that takes the new input and returns the new fit. A model "
    "that is an R object needs none.",
    required=False,
    flag=True,
    metavar="COMMAND",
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
