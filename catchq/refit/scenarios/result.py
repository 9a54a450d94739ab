"""The tables and findings of finished scenarios."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.core.text import count, listing
from catchq.cv.prepare import Settings
from catchq.frameworks.protocol import Edit
from catchq.refit.runs import TRAJECTORY, Run, Status, reuse_findings, runs_table
from catchq.refit.scenarios import hindcast, retro
from catchq.refit.scenarios.compare import scenario_table, under_first_names
from catchq.refit.scenarios.study import Outcome

_FIT = ("series", "age", "year", "time", "observed", "predicted", "sd_log", "used")
_SAME_FIT = 0.01  # the largest change in biomass that an unchanged refit may make
_MATTERS = 0.05  # a change in biomass
_SAID_ELSEWHERE = ("advice_withheld", "remedy_needs_runs", "shift_not_applied")


def conclude(
    outcomes: Sequence[Outcome],
    control: Run | None,
    settings: Settings,
    folder: Path | None = None,
    retro_asked: bool = False,
) -> Result:
    base = outcomes[0].run
    assert base.model
    runs = [run for one in outcomes for run in (one.run, *one.peels, *one.hindcasts)]
    runs += [control] if control else []
    results = [outcome for outcome in outcomes if outcome.is_result]

    def each(make: Callable[[Outcome], pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
        parts = [make(outcome).assign(scenario=outcome.scenario.name) for outcome in results]
        parts = [part for part in parts if len(part)]
        table = stack(parts) if parts else pd.DataFrame(columns=["scenario", *columns])
        return table[list(dict.fromkeys(["scenario", *table.columns]))].reset_index(drop=True)

    tables = {
        "scenarios": scenario_table(outcomes, settings),
        "trajectory": each(lambda outcome: outcome.run.trajectory, TRAJECTORY),
        "fits": each(lambda outcome: _fit(outcome.run), _FIT),
        "runs": runs_table(runs),
    }
    if any(outcome.hindcasts for outcome in outcomes):
        predicted = each(lambda outcome: hindcast.predictions(outcome.hindcasts), hindcast.COLUMNS)
        tables |= {"hindcast": hindcast.skill(predicted), "predictions": predicted}
    if any(outcome.peels for outcome in outcomes):
        ends = each(lambda outcome: retro.peel_ends(outcome.run, outcome.peels), retro.COLUMNS)
        tables |= {"mohn": retro.mohn(ends), "peels": ends}

    findings = _about_base(base, control) + _about_runs(outcomes) + reuse_findings(runs)
    findings += _disagreement(tables["scenarios"])
    if retro_asked and "mohn" not in tables:
        findings.append(Finding("warning", "no_retro", "retro", base.model.refusal(Edit.PEEL)))
    if "hindcast" in tables and len(lost := tables["hindcast"].query("n == 0")["series"].unique()):
        message = "The model gave no prediction for its hidden years, so it has no MASE."
        findings.append(Finding("warning", "no_hindcast", listing(lost), message))
    read = base.model.read
    about = {name: read.settings.get(name) for name in ("framework", "biomass_label", "f_label")}
    about["runs_folder"] = None if folder is None else str(folder)
    about["next_step"] = base.model.framework.next_step(base.model)
    return Result("scenarios", tables, findings, about)._after(read)


def _fit(run: Run) -> pd.DataFrame:
    table = under_first_names(run)
    return table[present(table, *_FIT)]


def _disagreement(table: pd.DataFrame) -> list[Finding]:
    better = table[table["improved"].fillna(False)]
    low, high = better["biomass_change"].min(), better["biomass_change"].max()
    if not (low < -_MATTERS and high > _MATTERS):
        return []
    message = f"Each is an improvement, yet they move biomass by {low:+.0%} to {high:+.0%}."
    advice = "The data cannot say which index is at fault. Choose on outside evidence, or show all."
    return [Finding("warning", "remedies_disagree", listing(better["scenario"]), message, advice)]


def _about_base(base: Run, control: Run | None) -> list[Finding]:
    findings = []

    def warn(code: str, message: str, advice: str) -> None:
        findings.append(Finding("warning", code, "base", message, advice))

    if base.status != Status.DONE:
        message = "The base run did not converge, so no change is measured from it."
        warn("base_not_converged", message, "Refit it until it converges.")
    if base.on_bounds:
        message = (
            f"The base run has {listing(base.on_bounds)} on a bound, and so may its scenarios."
        )
        warn("base_on_bound", message, "Check those parameters.")
    if base.trajectory.empty:
        message = "The fit has no biomass or F, so only its fit to the indices is compared."
        warn("no_trajectory", message, "Give a fit table the columns biomass and f.")
    if control and control.status != Status.DONE:
        message = f"Refitting the model unchanged gave no result: {control.reason.rstrip('.')}."
        warn("base_not_reproduced", message, "Check refit, and the model's input.")
    elif control:
        old, new = (run.trajectory.set_index("year")["biomass"] for run in (base, control))
        if (gap := (new / old - 1).abs().max()) > _SAME_FIT:
            message = (
                f"Refitting the model unchanged moves its biomass by up to {gap:.1%}, and every "
                "scenario's change includes that."
            )
            warn("base_not_reproduced", message, "Make the base run in the way that refit does.")
    return findings


def _about_runs(outcomes: Sequence[Outcome]) -> list[Finding]:
    findings = []
    for outcome in outcomes:
        name, run = outcome.scenario.name, outcome.run
        if outcome is not outcomes[0] and run.status not in (Status.DONE, Status.NOT_RUN):
            code = "scenario_refused" if run.status == Status.REFUSED else "run_failed"
            findings.append(Finding("warning", code, name, f"No result: {run.reason.rstrip('.')}."))
        if run.applied:
            said = run.applied.findings
            said = said[(said["level"] == "warning") & ~said["code"].isin(_SAID_ELSEWHERE)]
            model = outcomes[0].run.model
            assert model
            said = said[~said["message"].isin(model.read.findings["message"])]
            findings += [
                found._replace(subject=f"{name}: {found.subject}")
                for found in map(Finding._make, said.to_numpy())
            ]
        for word, runs in (("peel", outcome.peels), ("hindcast", outcome.hindcasts)):
            lost = [r for r in runs if r.status not in (Status.DONE, Status.NOT_RUN)]
            if lost and outcome.is_result:
                message = (
                    f"{count(len(lost), word)} of {len(runs)} gave no result, and the rest are "
                    f"used. In {lost[0].name}: {lost[0].reason.rstrip('.')}."
                )
                findings.append(Finding("warning", "run_failed", name, message))
    return findings
