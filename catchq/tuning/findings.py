"""What the bootstrap and the reruns say of any estimator's answer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from catchq.core.findings import Finding, Level
from catchq.core.groups import Tables
from catchq.core.text import listing
from catchq.tuning.bootstrap import MOST_FAILED, Replicates
from catchq.tuning.estimator import Status
from catchq.tuning.stock import Stock
from catchq.tuning.subjects import about, say

LARGE_RHO = 0.2
LARGE_FLEET_EFFECT = 0.25
LARGE_OLDEST_EFFECT = 0.15
FEW_REPLICATES = 200
HIGH_F = 2.0


def high_f_findings(stock: Stock, last_f: np.ndarray) -> Iterator[Finding]:
    if (high := last_f > HIGH_F).any():
        message = f"F in {stock.years[-1]} is above {HIGH_F:g} at age {listing(stock.ages[high])}."
        advice = "Few stocks are fished so hard. Check the fleets' estimates at those ages."
        yield say("warning", "f_very_high", message, advice)


def bootstrap_findings(replicates: Replicates) -> Iterator[Finding]:
    asked, failed, at_limit = replicates.asked, replicates.failed, replicates.at_limit
    if 0 < asked < FEW_REPLICATES:
        message = f"Limits from {asked} replicates are rough."
        yield say("note", "few_replicates", message, "Use 1,000 for a report.")
    if failed:
        effect = "there are no limits" if failed > MOST_FAILED * asked else "are left out"
        message = f"{failed:,} of {asked:,} bootstrap replicates did not converge, and {effect}."
        yield say("warning" if failed > 0.025 * asked else "note", "bootstrap_failures", message)
    if at_limit > 0.025 * asked:
        message = f"In {at_limit:,} of {asked:,} replicates F ran to 0 or to 5 at some age."
        advice = "They count at that value, so the true limits may be wider."
        yield say("warning", "bootstrap_at_limit", message, advice)


def rerun_findings(tables: Tables) -> Iterator[Finding]:
    """A change that the limits already cover is only a note."""
    last = tables["summary"].iloc[-1]

    def level(rows: pd.DataFrame, names: tuple[str, ...] = ("mean_f", "ssb")) -> Level:
        covered = [
            rows[name].between(last[f"{name}_low"], last[f"{name}_high"]) | pd.isna(last[name])
            for name in names
        ]
        return "note" if np.all(covered) else "warning"

    if "retro" in tables:
        retro, rho = tables["retro"], tables["mohn"].set_index("quantity")["rho"]
        if len(failed := retro["year"][retro["status"] != Status.CONVERGED]):
            message = f"The peels that end in {listing(failed)} have no answer. Rho omits them."
            yield say("note", "peel_failed", message)
        names = {"mean_f": "mean F", "ssb": "SSB"}
        if large := [f"{rho[k]:.2f} for {v}" for k, v in names.items() if abs(rho[k]) > LARGE_RHO]:
            message = f"Mohn's rho is {' and '.join(large)}, beyond {LARGE_RHO:g} either way."
            advice = "Expect the last year to be revised likewise."
            revised = {name: [last[name] / (1 + rho[name])] for name in names}
            yield say(level(pd.DataFrame(revised)), "retrospective_pattern", message, advice)
    if "leave_out" in tables:
        rows = tables["leave_out"]
        for row in rows[rows["mean_f_change"].abs() > LARGE_FLEET_EFFECT].to_dict("records"):
            message = f"Without it, mean F changes by {row['mean_f_change']:+.0%}."
            advice = "The fleets disagree: see the fleet_estimates table."
            yield about(row["fleet"])(level(pd.DataFrame([row])), "fleet_decides", message, advice)
    if "sensitivity" in tables:
        # Halving F on the oldest fish moves nearly any stock's SSB, so only F sets the level.
        rows = tables["sensitivity"]
        yield from _oldest_age_findings(rows, level(rows, ("mean_f",)))


def _oldest_age_findings(rows: pd.DataFrame, level: Level) -> Iterator[Finding]:
    large = (rows[["mean_f_change", "ssb_change"]].abs() > LARGE_OLDEST_EFFECT).any(axis=1)
    effects = []
    for row in rows[large | (rows["status"] != Status.CONVERGED)].to_dict("records"):
        rough = float(f"{row['ssb_change']:.2g}")  # a stock that grows manyfold is ill determined
        ssb = f" and SSB by {rough:+.0%}" if pd.notna(row["ssb_change"]) else ""
        effect = f"changes mean F by {row['mean_f_change']:+.0%}{ssb}"
        effect = effect if row["status"] == Status.CONVERGED else "leaves no answer"
        effects.append(f"by {row['multiplier']:g} {effect}")
    if effects:
        message = f"Multiplying F at the oldest age {'; '.join(effects)}."
        advice = "The data do not fix it. If selection is domed, lower oldest_ratio."
        yield say(level, "oldest_age_matters", message, advice)
