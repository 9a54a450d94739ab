"""The covariance of the predicted indices and the stock, from a run with a Hessian."""

from pathlib import Path

import numpy as np
import pandas as pd

from catchq.core.syntax import command, option
from catchq.core.text import listing
from catchq.frameworks.covariance import MOST_ROWS, Covariance, NoCovariance, Quantity
from catchq.frameworks.protocol import Model
from catchq.frameworks.stock_synthesis import covar_file, forecast, reader, run
from catchq.frameworks.stock_synthesis.derived import Derived
from catchq.frameworks.stock_synthesis.inputs import existing, report_prefix
from catchq.frameworks.stock_synthesis.report import ASK_FOR_REPORTS, Report
from catchq.frameworks.stock_synthesis.values import after
from catchq.readers.files import open_file

Slopes = dict[str, float]  # of a quantity's log, by the label of what the program reports
_HELD = "Q_extraSD_|Q_power_"
_PRINTED = 1e-4


def of_model(model: Model) -> Covariance:
    """An r4ss list or a saved result has to be traced back to its run."""
    observations = model.read["observations"]
    if model.held is None and model.path and model.path.is_file():
        return of_run(model.path, observations)
    for place in (*model.files, model.path, model.facts.folder, model.folder):
        if place and Path(place).is_dir() and reader.reports_in(Path(place)):
            return of_run(Path(place), observations)
    raise NoCovariance(
        "The covariance is in covar.sso, and catchq does not know the run's folder. Give that "
        "folder as the fit."
    )


def of_run(place: Path, observations: pd.DataFrame) -> Covariance:
    """`place` is the report or its folder. The rows are those in the likelihood that have a log."""
    path = reader.only_report(place) if place.is_dir() else place
    report = Report(open_file(path).text, str(path))
    derived, listed = Derived(report.text), report.index_rows()
    rows = _fitted_rows(observations, listed.assign(at=_positions(listed, derived)), path)
    _require_hessian(report, derived, rows)
    quantities = _quantities(report.text, derived, path)
    labels = derived.rows["label"]
    terms = list(dict.fromkeys(label for slopes in quantities.values() for label in slopes))
    wanted = [*rows["at"].astype(int), *(labels.tolist().index(label) for label in terms)]
    matrix = _with_held_parameters(path, report, derived, wanted)

    n = len(rows)
    scale = 1 / rows["predicted"].where(rows["error"] == "norm", 1).to_numpy(float)
    slopes = np.array([[own.get(term, 0) for term in terms] for own in quantities.values()])
    slopes = slopes.reshape(len(quantities), len(terms))
    cross = slopes @ matrix[n:, :n] * scale
    indices = matrix[:n, :n] * scale * scale[:, None]
    logged = np.block([[indices, cross.T], [cross, slopes @ matrix[n:, n:] @ slopes.T]])
    floats = report.index_fleets(listed["fleet"].value_counts())["floats"]
    held = _held_effects(rows, floats)
    return Covariance(rows.index.to_numpy(), list(quantities), logged, held, known_catches=True)


def _positions(listed: pd.DataFrame, derived: Derived) -> pd.Series:
    """Where each index row is among the derived quantities, which end with them, fleet by fleet."""
    labels, found = derived.rows["label"].tolist(), pd.Series(np.nan, listed.index)
    end = len(labels)
    for _, own in reversed(list(listed.groupby("fleet"))):
        name = own["series"].iloc[0].split()[0]
        if labels[:end][-len(own) :] == [f"{name}_{year:.0f}" for year in own["year"]]:
            end -= len(own)
            found[own.index] = np.arange(end, end + len(own))
    return found


def _fitted_rows(observations: pd.DataFrame, listed: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Indexed by position in `observations`, with `at` from the report's rows."""

    def keys(table: pd.DataFrame) -> pd.MultiIndex:
        nth = table.groupby(["fleet", "year"])["time"].rank(method="first")
        return pd.MultiIndex.from_frame(table[["fleet", "year"]].assign(nth=nth).astype(float))

    rows = observations.reset_index(drop=True)
    same = listed.set_axis(keys(listed)).reindex(keys(rows)).set_axis(rows.index)
    fitted = rows["used"] & (rows["likelihood_weight"] != 0)
    fitted &= (rows["measures"] != "deviations") & (rows["predicted"] > 0)
    if not np.allclose(same["predicted"][fitted], rows["predicted"][fitted], _PRINTED, 0):
        raise NoCovariance(f"{path} is of another run than this fit. Give the run's own folder.")
    if not 0 < fitted.sum() <= MOST_ROWS:
        raise NoCovariance(
            f"The model fits {fitted.sum():,} index observations, and catchq takes a covariance "
            f"of 1 to {MOST_ROWS:,}."
        )
    return rows.assign(at=same["at"])[fitted]


def _require_hessian(report: Report, derived: Derived, rows: pd.DataFrame) -> None:
    if report.version < (3, 30):
        raise NoCovariance(
            "Only version 3.30 of Stock Synthesis reports the covariance of its predicted indices. "
            "Convert the model."
        )
    if derived.rows.empty:
        raise NoCovariance(f"The report has no derived quantities (report 6). {ASK_FOR_REPORTS}")
    if len(off := rows["series"][rows["at"].isna()].unique()):
        raise NoCovariance(
            f"SD_report is off for {listing(off)}. Set it to 1 in the data file's table of index "
            f"units, as {command('apply')} does with {option('sd_report', True)}, and run the "
            "model without -nohess."
        )
    if not (derived.rows["sd"] > 0).any():
        raise NoCovariance(
            "The run has no Hessian. Run the model without -nohess, in any script or function that "
            "runs it too. If you did, its Hessian was not positive definite: see warning.sso."
        )


def _quantities(text: str, derived: Derived, path: Path) -> dict[Quantity, Slopes]:
    """Those that have a variance."""
    last = run.trajectory(text, derived).tail(1)
    ahead = forecast.first_free_catch(text, derived, path)
    found = {}
    for quantity, name, table in (
        ("biomass", "SSB", last),
        ("f", "F", last),
        ("recruits", "Recr", last),
        ("catch", "ForeCatch", ahead),
    ):
        for year in derived.by_year(name, pd.Index(table["year"])).dropna().index:
            label = f"{name}_{year}"
            slopes = {label: 1 if derived.is_logged(name) else 1 / derived.value(label)}
            if name == "F" and (denominator := derived.f_denominator):
                slopes[denominator] = 1 / derived.value(denominator)
            found[Quantity(quantity, float(year), float(table[quantity].iloc[0]))] = slopes
    return found


def _with_held_parameters(
    path: Path, report: Report, derived: Derived, wanted: list[int]
) -> np.ndarray:
    """The covariance of some derived quantities, given the extra SDs and the powers."""
    name = report_prefix(path) + "covar.sso"
    if not (files := existing(path.parent, name, name + ".gz")):
        raise NoCovariance(f"There is no {name} beside {path}. Put the run's own there.")
    rows = derived.rows.assign(nth=derived.rows.groupby("label").cumcount()).iloc[wanted]
    parameters, n = report.parameters()["label"], len(rows)
    keys = list(zip(rows["label"], rows["nth"], strict=True))
    keys += [(label, 0) for label in parameters[parameters.str.match(_HELD)]]
    sd, correlation = covar_file.read(files[0], keys, after(report.text, "StartTime:"))
    correlation[sd == 0] = correlation[:, sd == 0] = 0
    held = n + np.flatnonzero(sd[n:] > 0)
    kept = np.r_[:n, held]
    if not np.isfinite(correlation[np.ix_(kept, kept)]).all():
        raise covar_file.damaged(files[0])
    if not np.allclose(sd[:n], rows["sd"], _PRINTED, 0):
        raise covar_file.another_run(files[0])
    cross = correlation[:n, held]
    explained = cross @ np.linalg.solve(correlation[np.ix_(held, held)], cross.T)
    matrix: np.ndarray = (correlation[:n, :n] - explained) * sd[:n] * sd[:n, None]
    return matrix


def _held_effects(rows: pd.DataFrame, floats: pd.Series) -> list[np.ndarray]:
    effects = []
    for fleet in rows["fleet"].unique():
        own = rows["fleet"] == fleet
        if floats[fleet]:
            effects.append(own.to_numpy(float))
        elif rows["beta_estimated"][own].any():
            effects.append(np.log((rows["predicted"] / rows["q"]).where(own, 1).to_numpy(float)))
    return effects
