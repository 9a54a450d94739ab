from dataclasses import replace

from catchq.core.command import KIND, READING, Command, Input
from catchq.core.running import FILES, REFIT, RUNNING, RUNS
from catchq.cv.command import BELIEFS, COVARIANCE, COVARIATES, TIME_STEP
from catchq.refit.scenarios.command import OWN

INFLUENCE = Command(
    name="influence",
    function="measure_influence",
    help="Recommend one run, and show what the stock rests on, without refitting.",
    details="Uses the fit's own Hessian to predict how the stock would respond to any change in "
    "its indices. It weighs the explanations of the fit, recommends one run, and gives limits that "
    "allow for catchability.",
    returns="the tables `scenarios`, `changes`, `indices`, `observations`, `explanations` and "
    "`stock`.",
    inputs=(
        Input("fit", "A model's fit or its output, or a fit table with `covariance`."),
        COVARIANCE,
        COVARIATES,
        OWN,
        replace(
            REFIT,
            help="The command that fits a text model, for one run with a Hessian where its folder "
            "has no covariance of the indices.",
        ),
        FILES,
    ),
    options=(KIND, *BELIEFS, TIME_STEP, *READING, RUNNING[-1]),
    out=RUNS,
    runs="with refit",
    api="catchq.influence.api",
    summary="catchq.influence.summary",
    plots="catchq.influence.plots",
)
