"""The tables and findings of finished scenarios."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from catchq.core.findings import Finding, findings_of
from catchq.core.groups import present, stack
from catchq.core.result import Result
from catchq.core.text import count, listing
from catchq.cv.prepare import Settings
from catchq.frameworks.protocol import Edit
from catchq.linear.recommendation import MATTERS, Recommendation
from catchq.linear.tables import explanation_table, stock_table
from catchq.refit.control import departure_findings
from catchq.refit.runs import (
    NOT_FAILED,
    TRAJECTORY,
    Run,
    Status,
    reuse_findings,
    runs_table,
    zero_variance_findings,
)
from catchq.refit.scenarios import hindcast, retro
from catchq.refit.scenarios.compare import refits, scenario_table, under_first_names
from catchq.refit.scenarios.outcome import Outcome
from catchq.refit.scenarios.scenario import Scenario
from catchq.tables.fit import is_abundance

_FIT = ("series", "age", "year", "time", "observed", "predicted", "sd_log", "used", "q")
_SAID_ELSEWHERE = ("advice_withheld", "remedy_needs_runs", "shift_not_applied")


class Compared(Result):
    folder: Path | None = None  # that of the runs. A saved result holds only its name


def conclude(
    outcomes: Sequence[Outcome],
    given: Run,
    control: Run | None,
    settings: Settings,
    weighed: Recommendation | None = None,
    folder: Path | None = None,
    hindcast_years: int = 0,
    retro_years: int = 0,
) -> Result:
    base, model = outcomes[0].run, given.model
    assert model
    runs = [given, control] if control else []
    for one in outcomes:
        runs += [one.run] * (one.run.status != Status.PREDICTED)
        runs += [*one.peels.values(), *one.hindcasts.values()]
    if control:
        runs = list({run.name: run for run in runs}.values())
    results = [outcome for outcome in outcomes if outcome.is_result]

    def each(make: Callable[[Outcome], pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
        parts = [make(outcome).assign(scenario=outcome.scenario.name) for outcome in results]
        parts = [part for part in parts if len(part)]
        table = stack(parts) if parts else pd.DataFrame(columns=["scenario", *columns])
        return table[list(dict.fromkeys(["scenario", *table.columns]))].reset_index(drop=True)

    tables = {
        "scenarios": scenario_table(outcomes, settings, weighed.model if weighed else None),
        "trajectory": each(lambda outcome: outcome.run.trajectory, TRAJECTORY),
        "fits": each(lambda outcome: _fit(outcome.run), _FIT),
        "runs": runs_table(runs),
        "changes": changes_table([outcome.scenario for outcome in outcomes]),
        "likelihood": each(
            lambda one: _likelihood(one.run, base), ["component", "fleet", "change"]
        ),
    }
    if weighed:
        stock = stock_table(weighed, refits(outcomes, tables["scenarios"], weighed.model))
        tables |= {"explanations": explanation_table(weighed), "stock": stock}
    if any(outcome.hindcasts for outcome in outcomes):
        predicted = each(
            lambda one: hindcast.predictions(model, one.hindcasts, hindcast_years), hindcast.COLUMNS
        )
        tables |= {"hindcast": hindcast.skill(predicted), "predictions": predicted}
    if any(outcome.peels for outcome in outcomes):
        ends = each(lambda outcome: retro.peel_ends(outcome.run, outcome.peels), retro.COLUMNS)
        lines = each(lambda outcome: _peeled(outcome.peels), ["peel", "year", "biomass", "f"])
        last = ends.groupby(["scenario", "peel"], as_index=False).agg(last=("year", "max"))
        lines = lines.merge(last).query("year <= last").drop(columns="last")
        tables |= {"mohn": retro.mohn(ends), "peels": ends, "peel_trajectory": lines}

    findings = departure_findings(given, control) if control else []
    findings += _about_base(base) + _about_runs(outcomes) + reuse_findings(runs)
    findings += [] if weighed else _disagreement(tables["scenarios"])
    if retro_years and Edit.PEEL not in model.framework.edits(model):
        findings.append(Finding("warning", "no_retro", "retro", model.refusal(Edit.PEEL)))
    if "hindcast" in tables and len(lost := tables["hindcast"].query("n == 0")["series"].unique()):
        message = "The model gave no prediction for its hidden years, so it has no MASE."
        findings.append(Finding("warning", "no_hindcast", listing(lost), message))
    if hindcast_years and outcomes[0].is_result and base is control:
        findings += _not_scored(base, tables.get("hindcast"), hindcast_years)
    read = model.read
    about = model.facts.labels()
    about["runs_folder"] = None if folder is None else folder.name
    about["next_step"] = model.framework.next_step(model)
    result = Compared("scenarios", tables, findings, about)
    result.folder = folder
    return result._after(read)


def changes_table(scenarios: Sequence[Scenario]) -> pd.DataFrame:
    rows = []
    for one in scenarios:
        acted = [(x["series"], x["action"], x["break_year"]) for x in one.changes]
        others = [(name, None, None) for name in one.series if name not in {x[0] for x in acted}]
        rows += [(one.name, *row) for row in (*acted, *others)]
    types = {"scenario": "string", "series": "string", "action": "string", "break_year": "Int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _likelihood(run: Run, base: Run) -> pd.DataFrame:
    """The change in each component. A fleet that was split is counted as one."""
    if run is base or not all(x.model and "likelihood" in x.model.read for x in (run, base)):
        return pd.DataFrame()
    assert run.model and base.model
    rows = (
        run.applied["observations"]
        if run.applied
        else pd.DataFrame(columns=["new_series", "series"])
    )
    first = dict(zip(rows["new_series"], rows["series"], strict=True))
    before, after = base.model.read["likelihood"], run.model.read["likelihood"]
    both = stack([before.assign(value=-before["value"]), after.replace({"fleet": first})])
    sums = both.groupby(["component", "fleet"], sort=False, dropna=False)["value"].sum()
    return sums.rename("change").reset_index()


def _peeled(peels: Mapping[int, Run]) -> pd.DataFrame:
    done = [run.trajectory.assign(peel=n) for n, run in peels.items() if run.status == Status.DONE]
    return stack([pd.DataFrame(), *done]).reindex(columns=["peel", "year", "biomass", "f"])


def _not_scored(base: Run, skill: pd.DataFrame | None, years: int) -> list[Finding]:
    rows = base.observations
    scored = set() if skill is None else set(skill["series"])
    names = [name for name in rows["series"][is_abundance(rows)].unique() if name not in scored]
    message = (
        f"There is no MASE, as the hindcast of the model's last {count(years, 'year')} predicted "
        "no value that follows another."
    )
    return [Finding("warning", "no_hindcast", listing(names), message)] if names else []


def _fit(run: Run) -> pd.DataFrame:
    table = under_first_names(run)
    return table[present(table, *_FIT)]


def _disagreement(table: pd.DataFrame) -> list[Finding]:
    better = table[table["improved"].fillna(False)]
    low, high = better["biomass_change"].min(), better["biomass_change"].max()
    if not (low < -MATTERS and high > MATTERS):
        return []
    message = f"Each is an improvement, yet they move biomass by {low:+.0%} to {high:+.0%}."
    advice = "The data cannot say which index is at fault. Choose on outside evidence, or show all."
    return [Finding("warning", "remedies_disagree", listing(better["scenario"]), message, advice)]


def _about_base(base: Run) -> list[Finding]:
    findings = []

    def warn(code: str, message: str, advice: str) -> None:
        findings.append(Finding("warning", code, "base", message, advice))

    if base.status == Status.NOT_RUN:
        message = f"The unchanged model in {base.name} has not been run, so no change is measured."
        warn("base_not_reproduced", message, "Fit it as you fitted the others, and call again.")
        return findings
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
    return findings


def _shortened_on_bounds(outcome: Outcome) -> list[Finding]:
    runs = [*outcome.peels.values(), *outcome.hindcasts.values()]
    done = {run.name: run for run in runs if run.status == Status.DONE}
    new = {name: set(run.on_bounds) - set(outcome.run.on_bounds) for name, run in done.items()}
    if not (parameters := sorted(set[str]().union(*new.values()))):
        return []
    where = listing([name for name in new if new[name]])
    message = f"{listing(parameters)} reached a bound in {where}. Such runs still count."
    advice = "Check that the shorter series can inform it."
    return [Finding("warning", "peel_on_bound", outcome.scenario.name, message, advice)]


def _about_runs(outcomes: Sequence[Outcome]) -> list[Finding]:
    findings = []
    for outcome in outcomes:
        name, run = outcome.scenario.name, outcome.run
        if outcome is not outcomes[0] and run.status not in NOT_FAILED:
            code = "scenario_refused" if run.status == Status.REFUSED else "run_failed"
            findings.append(Finding("warning", code, name, f"No result: {run.reason.rstrip('.')}."))
        findings += zero_variance_findings(name, run, outcomes[0].run)
        if run.applied:
            said = run.applied.findings
            matters = (said["level"] == "warning") | (said["code"] == "index_corrected")
            said = said[matters & ~said["code"].isin(_SAID_ELSEWHERE)]
            said = said[said["analysis"] == "apply"]
            findings += [
                found._replace(subject=f"{name}: {found.subject}") for found in findings_of(said)
            ]
        findings += _shortened_on_bounds(outcome)
        for word, runs in (("peel", outcome.peels), ("hindcast", outcome.hindcasts)):
            lost = [r for r in runs.values() if r.status not in (Status.DONE, Status.NOT_RUN)]
            if not lost:
                continue
            if len(lost) == len(runs):
                message = f"No {word} gave a result."
            else:
                some = f"{count(len(lost), word)} of {len(runs)}"
                message = f"{some} gave no result, and the rest are used."
            message += f" In {lost[0].name}: {lost[0].reason.rstrip('.')}."
            findings.append(Finding("warning", "run_failed", name, message))
    return findings
