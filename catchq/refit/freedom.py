"""Measures how closely a model follows each index, for `cv`.

H is the change in standardised predictions for a change in standardised observations. With u a
vector of random signs, the mean of u'Hu is the trace of H (Hutchinson 1990): the number of
parameters that the index determines. Noise u leaves residuals (I - H)u, whose mean sum of squares
is the least that right CVs would give.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.advice.edits import Edits, Own
from catchq.advice.matching import aligned
from catchq.core.errors import InputError
from catchq.core.findings import Finding
from catchq.core.groups import present
from catchq.frameworks.plan import KEYS, Choices, Plan
from catchq.frameworks.protocol import Edit, Model
from catchq.refit.checks import problem_of, refitted_rows
from catchq.refit.control import CONTROL, departure_findings
from catchq.refit.engine import Engine, Resources, Study
from catchq.refit.estimates import error_limits
from catchq.refit.runs import Run, Trial, reuse_findings, runs_table
from catchq.stats.lognormal import sd_log_of
from catchq.tables.fit import is_abundance

NUDGES = 6
NUDGE = 0.3  # SDs: small enough to be linear, and large against the optimiser's tolerance
_FEWEST_NUDGES = 3


class Measured(NamedTuple):
    by_series: pd.DataFrame
    runs: pd.DataFrame
    findings: list[Finding]


def measure(model: Model, refit: Any, resources: Resources, for_power: list[str]) -> Measured:
    """`for_power` names the series whose rise with biomass a free power is to test."""
    engine = Engine(model, refit, resources).able_to_run(model)
    base = Run.of("base", model, None)
    runs = engine.conduct(_study(model, for_power))
    plan = Plan(model, Choices())
    good = [run for run in runs if not problem_of(run)]
    found = [_freed(plan, run) for run in good if run.name == "free_sd"]
    control = next((run for run in good if run.name == CONTROL), None)
    if control:
        found += [_freedom(plan, control, [run for run in good if run.name.startswith("nudge")])]
        found += [_power(plan, control, run) for run in good if run.name.startswith("power")]
    keys = plan.rows[present(plan.rows, *KEYS)]
    columns = pd.concat([keys.groupby(plan.member).first(), *found]).groupby(level=0).first()
    advice = "What it would have measured stays provisional."
    findings = [
        Finding("warning", "run_failed", run.name, f"This run failed: {problem}.", advice)
        for run in runs
        if (problem := problem_of(run).rstrip("."))
    ]
    findings += departure_findings(base, control) if control else []
    return Measured(columns, runs_table([base, *runs]), findings + reuse_findings(runs))


def _study(model: Model, for_power: list[str]) -> Study[list[Run]]:
    plan = Plan(model, Choices())
    rows, trials = plan.rows, []
    if plan.source != "observations":
        raise InputError("Only a model's fit can be refitted. Leave out refit.")
    fitted = plan.counts & is_abundance(rows) & (rows["predicted"] > 0)
    if (nudged := fitted & ~rows["state_space"]).any():
        signs = np.random.RandomState(1).choice([-1, 1], (NUDGES, len(rows)))
        for i, sign in enumerate(signs, 1):
            step = NUDGE * _sd(rows) * sign
            new = (rows["observed"] + step).where(
                rows["error"] == "norm", rows["observed"] * np.exp(step)
            )
            edits = Edits(own=Own(observed=new.where(nudged).tolist()))
            trials.append(Trial(f"nudge_{i}", model, edits))
    if (fixed := fitted & rows["state_space"] & ~rows["error_estimated"]).any():
        own = Own(free_sd=list(rows["series"][fixed].unique()))
        trials.append(Trial("free_sd", model, Edits(own=own)))
    for i, name in enumerate(for_power if plan.can(Edit.POWER) else (), 1):
        free = Choices(power="estimated")
        trials.append(Trial(f"power_{i}", model, Edits(own=Own(beta={name: 1}), choices=free)))
    if any(trial.name != "free_sd" for trial in trials):
        trials.insert(0, Trial(CONTROL, model))
    return (yield trials) if trials else []


def _sd(rows: pd.DataFrame) -> pd.Series:
    return rows["sd_log"].mask(rows["error"] == "norm", rows["cv"] * rows["predicted"])


def _freedom(plan: Plan, control: Run, runs: list[Run]) -> pd.DataFrame:
    if len(runs) < _FEWEST_NUDGES:
        return pd.DataFrame()
    rows, sd = plan.rows, _sd(plan.rows)

    def moved(new: pd.Series, old: pd.Series) -> pd.Series:
        ratio = (new / old).where(rows["error"] != "norm")
        return (new - old).where(rows["error"] == "norm", np.log(ratio.where(ratio > 0))) / (
            NUDGE * sd
        )

    traces, squares, before = [], [], refitted_rows(control)["predicted"]
    for run in runs:
        assert run.applied
        u = moved(run.applied["observations"]["new_observed"], rows["observed"])
        u = u.where(u.abs() > 0.5)
        followed = moved(aligned(rows, run.observations)["predicted"], before)
        traces.append((u * followed).groupby(plan.member).sum(min_count=1))
        squares.append(((u - followed) ** 2).groupby(plan.member).sum(min_count=1))
    trace = pd.concat(traces, axis=1)
    return pd.DataFrame(
        {
            "model_freedom": trace.mean(axis=1),
            "model_freedom_se": trace.sem(axis=1),
            "least_df": pd.concat(squares, axis=1).mean(axis=1),
        }
    )


def _freed(plan: Plan, run: Run) -> pd.DataFrame:
    """The error that the model estimates when it may, on the scale of the series' error model."""
    assert run.applied
    freed = (run.applied["observations"]["error_rule"] == "free") & plan.counts
    new = aligned(plan.rows, run.observations)
    cvs = dict(
        zip(
            ("freed_cv", "freed_cv_low", "freed_cv_high"),
            [new["cv"], *error_limits(new)],
            strict=True,
        )
    )
    sizes = {name: cv.mask(plan.log_scale, sd_log_of(cv)).where(freed) for name, cv in cvs.items()}
    return pd.DataFrame(sizes).groupby(plan.member).mean()


def _power(plan: Plan, base: Run, run: Run) -> pd.DataFrame:
    """The likelihood-ratio test of one free power."""
    assert run.applied
    gain = max(2 * (base.fact("objective") - run.fact("objective")), 0)
    own = run.applied["observations"]["new_beta"].notna().groupby(plan.member).any()
    return pd.DataFrame({"power_p": np.where(own, special.chdtrc(1, gain), np.nan)}, own.index)
