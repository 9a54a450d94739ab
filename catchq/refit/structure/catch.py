"""Whether the catch's ages should share their SDs, and whether they err together.

With a covariance, each test is the likelihood ratio of the best single step in the linearised
model. Without one it reads the residuals, which the model has shrunk, so it finds less.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from catchq.core.findings import Finding
from catchq.core.syntax import command
from catchq.core.text import listing, p_text
from catchq.cv.shared_sd import SHARED_SD_LEVEL, unequal_sds
from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.groupings import Shared, numbers
from catchq.frameworks.protocol import Model
from catchq.refit.structure.moves import FEWEST_POINTS, Cells, Change, Move
from catchq.refit.structure.screen import Screen
from catchq.refit.structure.wording import ages_of
from catchq.stats.batch import Batch
from catchq.stats.multiplicity import sidak

_TESTED = {Shared.SD: Change.SPLIT, Shared.CORRELATION: Change.ADD}
_FAULTS = {
    Shared.SD: "It needs a separate SD for {ages} ({p}).",
    Shared.CORRELATION: "Its neighbouring ages err together, and the model takes them as "
    "independent ({p}).",
}
_SUBJECTS = {Shared.SD: "its shared SDs", Shared.CORRELATION: "the independence of its ages"}


class Tested(NamedTuple):
    p_value: float
    ages: str = ""
    aic_change: float = np.nan


def check_catch(model: Model) -> tuple[pd.DataFrame, list[Finding]]:
    """A row for each catch and test. It has no P where the model has nothing to test."""
    cells, rows = Cells(model.read), []
    try:
        screen = Screen(cells, model.framework.covariance_given_q(model, cells.rows))
    except NoCovariance:
        screen = None
    for name in cells.catches:
        for kind, change in _TESTED.items():
            moves = [m for m in cells.moves(cells.grouping, [kind], [name]) if m.change == change]
            moves = [move for move in moves if move.added == 1]
            if not moves:
                found = Tested(np.nan)
            elif screen:
                found = _best_step(screen, moves)
            else:
                found = (_unequal if kind == Shared.SD else _correlated)(cells, cells.series[name])
            passed = None if np.isnan(found.p_value) else found.p_value >= SHARED_SD_LEVEL
            rows.append({"series": name, "grouping": str(kind), "passed": passed} | found._asdict())
    table = pd.DataFrame(rows).assign(linearised=screen is not None).astype({"passed": "boolean"})
    table["ages"] = table["ages"].astype("string").where(table["ages"] != "")
    return table, list(_findings(table))


def _best_step(screen: Screen, moves: list[Move]) -> Tested:
    move, fall = screen.strongest(moves)
    p = float(special.chdtrc(1, max(fall, 0)))
    if move.kind == Shared.CORRELATION:  # it can only be positive
        return Tested(p / 2, "", 2 - fall)
    ages = ages_of(screen.cells.table, move.kind, move.cells)
    return Tested(float(sidak(p, len(moves))), ages, 2 - fall)


def _standardised(cells: Cells, own: np.ndarray) -> pd.DataFrame:
    rows = cells.rows[cells.rows["cell"].isin(own)].sort_values(["cell", "year"])
    return rows.assign(z=rows["residual"] / numbers(rows["sd_log"]))


def _unequal(cells: Cells, own: np.ndarray) -> Tested:
    rows = _standardised(cells, own[cells.free[Shared.SD][own]])
    member, tested = pd.factorize(rows["cell"])
    batch = Batch(member, len(tested))
    shares = batch.n >= FEWEST_POINTS
    keys = pd.factorize(cells.grouping.keys(Shared.SD)[tested][shares])[0]
    found = unequal_sds(batch, rows["z"].to_numpy(), shares, keys)
    if not (wider := found["needs_own_sd"]).any():
        return Tested(1.0 if found["shared_sd_p"].notna().any() else np.nan)
    ages = listing(ages_of(cells.table, Shared.SD, [cell]) for cell in tested[wider])
    return Tested(found["shared_sd_p"][wider].min(), ages)


def _correlated(cells: Cells, own: np.ndarray) -> Tested:
    z = _standardised(cells, own).pivot_table("z", "year", "cell").reindex(columns=own).to_numpy()
    by_year = np.nansum(z[:, :-1] * z[:, 1:], axis=1)
    return Tested(special.ndtr(-by_year.sum() / max(np.sqrt((by_year**2).sum()), 1e-12)))


def _findings(table: pd.DataFrame) -> Iterator[Finding]:
    remedy = f"{command('reweight')} searches its errors."
    for name, own in table.groupby("series", sort=False):
        series, tested = str(name), own[own["passed"].notna()]
        if faults := [
            _FAULTS[Shared(row["grouping"])].format(
                ages=row["ages"], p=f"P {p_text(row['p_value'])}"
            )
            for row in tested[~tested["passed"]].to_dict("records")
        ]:
            yield Finding(
                "warning", "catch_errors", series, " ".join(faults), remedy, series=series
            )
        elif len(tested):
            about = " or ".join(_SUBJECTS[Shared(kind)] for kind in tested["grouping"])
            message = f"Nothing was found against {about}."
            if own["linearised"].all():
                message += " The tests hold the process variances, so they can miss a real gain."
            else:
                message += " Without a covariance, that says little."
            yield Finding("note", "catch_checked", series, message, remedy, series=series)
