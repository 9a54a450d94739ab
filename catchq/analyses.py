"""The one list of analyses. The command line, the Python API and R's worker are built from it."""

from catchq.advice.command import APPLY
from catchq.core.command import register
from catchq.cv.command import CV
from catchq.diagnosis.command import DIAGNOSE
from catchq.extremes.command import EXTREMES
from catchq.hyperstability.command import BETA, PRIOR
from catchq.influence.command import INFLUENCE
from catchq.refit.reweight.command import REWEIGHT
from catchq.refit.scenarios.command import SCENARIOS
from catchq.sources.command import READ
from catchq.survey.command import BIOMASS
from catchq.tuning.command import TUNE
from catchq.variance.command import SMOOTH, VARIANCE

COMMANDS = register(
    READ,
    CV,
    INFLUENCE,
    EXTREMES,
    BIOMASS,
    TUNE,
    VARIANCE,
    SMOOTH,
    BETA,
    PRIOR,
    DIAGNOSE,
    APPLY,
    REWEIGHT,
    SCENARIOS,
)
