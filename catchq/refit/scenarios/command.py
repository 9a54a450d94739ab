from catchq.advice.command import DRIFT, ERRORS_IN, MATCH, WITHHELD
from catchq.core.command import KIND, Command, Input, Option, optional_input
from catchq.core.running import FILES, REFIT, RUNNING, RUNS
from catchq.cv.command import BELIEFS, COVARIANCE, COVARIATES, PARAMETERS

OWN = optional_input(
    "own",
    "Your own scenarios, by name, each a list of the options of `apply_advice`; or a TOML file "
    "with a section for each.",
    r_convert="as_paths",
)

SCENARIOS = Command(
    name="scenarios",
    function="run_scenarios",
    help="Run the recommended change, and show what it does to the stock and the catch.",
    details="Refits the model unchanged, as recommended, and with any close rival. It predicts "
    "what leaving out each index would do, and refits where that prediction is not reliable, or "
    "the fit has no covariance. Where it cannot run the model, or `refit` is false, it only writes "
    "each run's input. Given several finished fits, it compares those with the first.",
    returns="the tables `scenarios`, `changes`, `trajectory`, `fits`, `likelihood` and `runs`; "
    "with a covariance `explanations` and `stock`; and on request `hindcast`, `predictions`, "
    "`mohn` and `peels`.",
    inputs=(
        Input(
            "fit",
            "A model's fit or its output, or a fit table; or several fits, the base first.",
            many=True,
            r_convert="as_models",
        ),
        REFIT,
        FILES,
        optional_input(
            "advice",
            "A result of `check_cv` to act on, in place of a check with the defaults, and results "
            "of `find_extremes`.",
            many=True,
            r_convert="as_sources",
        ),
        OWN,
        COVARIANCE,
        COVARIATES,
    ),
    options=(
        Option(
            "only",
            str,
            "Run these scenarios only, by name or by kind.",
            "list",
            metavar="NAME",
        ),
        Option(
            "add",
            str,
            "Further scenarios: each index alone, or with its weight halved and doubled, or each "
            "part of the recommended run by itself.",
            "list",
            choices=("alone", "weight", "parts"),
        ),
        Option(
            "published_beta",
            str,
            "Add a run of each CPUE series with the published beta of this group of `beta_prior`.",
            metavar="GROUP",
        ),
        Option(
            "creep",
            float,
            "Add a run of each CPUE series in which its q grows by this share a year.",
            low=-0.5,
            high=0.5,
        ),
        Option("hindcast", int, "How many of the model's last years to predict.", low=0, high=30),
        Option("retro", int, "How many years to peel, for Mohn's rho.", low=0, high=30),
        PARAMETERS,
        KIND,
        MATCH,
        WITHHELD,
        ERRORS_IN,
        DRIFT,
        *RUNNING,
        *BELIEFS,
        Option("refit_all", bool, "Refit every scenario, even where its prediction is reliable."),
    ),
    api="catchq.refit.scenarios.api",
    summary="catchq.refit.scenarios.summary",
    plots="catchq.refit.scenarios.plots",
    out=RUNS,
    runs="always",
)
