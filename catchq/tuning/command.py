from catchq.core import limits
from catchq.core.command import READING, Command, Input, Option

METHODS = ("auto", "armstrong", "lewy", "laurec-shepherd", "hybrid")

TUNE = Command(
    name="tune",
    function="tune_f",
    help="Estimate the last year's F by tuning a VPA.",
    inputs=(
        Input("catch", "a Lowestoft index file or folder, an FLStock, or a catch table."),
        Input("fleets", "A tuning file or a fleets table.", required=False, flag=True),
    ),
    options=(
        Option("method", str, "How catchability is extrapolated. Default: auto.", choices=METHODS),
        Option(
            "combine",
            str,
            "How fleets are weighted. Default: auto.",
            choices=("auto", "catch", "precision"),
        ),
        Option(
            "plus_group",
            int,
            "Default: the last age, lowered if its catches are sparse.",
            choices=("none",),
            low=1,
            high=limits.AGES,
            metavar="AGE|none",
        ),
        Option("mean_f_ages", str, "The ages of mean F, as in 2-6.", "list", metavar="AGES"),
        Option("first_year", int, "The first year to use.", low=1, high=9999, metavar="YEAR"),
        Option("last_year", int, "The last year to use.", low=1, high=9999, metavar="YEAR"),
        Option("only", str, "A fleet to use, leaving out the rest.", "list", metavar="FLEET"),
        Option("kind", str, "A fleet's kind.", "mapping", ("survey", "cpue")),
        Option("fleet_ages", str, "As in IBTS=1-4.", "mapping", metavar="FLEET=AGES"),
        Option("fleet_years", str, "As in IBTS=1990-2011.", "mapping", metavar="FLEET=YEARS"),
        Option(
            "oldest_ratio",
            float,
            "F at the oldest true age over the mean of the next younger ages. Default: 1.",
            low=0.01,
            high=10,
        ),
        Option("oldest_ages", int, "Ages in that mean. Default: 3.", low=1, high=limits.AGES),
        Option("span", float, "Share of a series in each local line.", low=0.05, high=1),
        Option("robustness", int, "Robustness passes of that line. Default: 0.", low=0, high=10),
        Option("min_se", float, "Least log SD in the weights. Default: 0.2.", low=0.001, high=10),
        Option("pope", bool, "Use Pope's approximation to the catch equation."),
        Option("project", int, "Years ahead to project catchability. Default: 2.", low=0, high=50),
        Option("bootstrap", int, "Replicates, or 0. Default: 1000.", low=0, high=limits.REPLICATES),
        Option("retro", int, "Retrospective peels, or 0. Default: 5.", low=0, high=100),
        Option(
            "sensitivity",
            bool,
            "Rerun without each fleet, and with other F at the oldest age. Default: yes, unless "
            "bootstrap and retro are both 0.",
        ),
        Option("seed", int, "The bootstrap's seed. Default: 1.", low=0),
        *READING,
        Option("fleets_sheet", str, "The sheet that holds the fleets."),
    ),
    api="catchq.tuning.api",
    summary="catchq.tuning.summary",
    plots="catchq.tuning.plots",
)
