"""Reads the indices, trajectory and objective in ASAP's .rdat file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catchq.core.errors import InputError
from catchq.core.facts import FitFacts
from catchq.core.findings import Finding
from catchq.core.result import Result
from catchq.core.text import listing
from catchq.frameworks.asap.rdat import Rdat
from catchq.frameworks.asap.stock import stock_data
from catchq.frameworks.text_model import LARGEST_GRADIENT
from catchq.readers import lowestoft
from catchq.readers.files import File, open_file
from catchq.stats.lognormal import sd_log_of
from catchq.tables.check import check_table
from catchq.tables.kinds import FIT
from catchq.tables.schema import Raw

_OUTPUT = re.compile(rb'program\s*=\s*"ASAP3"', re.IGNORECASE)
_INPUT = re.compile(rb"\W*# ASAP VERSION")
_PAR = re.compile(
    rb"Objective function value = *(-?\d+\.?\d*(?:e[-+]?\d+)?) +"
    rb"Maximum gradient component = *(\d+\.?\d*(?:e[-+]?\d+)?)\s"
)
_HEAD = 2000


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEAD)


def files_in(folder: Path, suffix: str) -> list[Path]:
    return [p for p in sorted(folder.iterdir()) if p.suffix.lower() == suffix and p.is_file()]


def is_output(path: Path) -> bool:
    return path.suffix.lower() == ".rdat" and bool(_OUTPUT.search(_head(path)))


def recognises(source: Any) -> bool:
    if isinstance(source, File):
        head = source.content[:_HEAD]
        return bool(_OUTPUT.search(head) or _INPUT.match(head[:100]))
    if isinstance(source, Path) and source.is_dir():
        return any(map(is_output, files_in(source, ".rdat"))) and not lowestoft.recognises(source)
    return False


def output_in(folder: Path) -> Path:
    found = [path for path in files_in(folder, ".rdat") if is_output(path)]
    if not found:
        raise InputError(f"{folder}: ASAP has left no .rdat file here. Run the model again.")
    if len({path.read_bytes() for path in found}) > 1:
        names = listing(path.name for path in found)
        raise InputError(f"{folder}: this folder holds the ASAP fits {names}. Name one.")
    return found[0]


def read(source: File | Path) -> Result:
    file = source if isinstance(source, File) else open_file(output_in(source))
    if not _OUTPUT.search(file.content[:_HEAD]):
        raise InputError(
            f"{file.path}: this is ASAP's input, which holds no fit. Give the run's .rdat file."
        )
    rdat = Rdat(file)
    rows = pd.concat([_index(rdat, n) for n in range(rdat.index_count)], ignore_index=True)
    _check_likelihood(rdat, rows)
    observations, findings = check_table(Raw(rows, rdat.origin, "row", trusted=True), FIT)
    trajectory = pd.DataFrame(
        {
            "year": rdat.years,
            "biomass": rdat.numbers("SSB", rdat.year_count),
            "f": rdat.numbers("F.report", rdat.year_count),
        }
    )
    young, old = (int(rdat.number(f"options$Freport.age{end}")) for end in ("min", "max"))
    objective = rdat.number("like$lk.total")
    gradient = _gradient(file.path, objective) or None
    facts = FitFacts(
        framework="asap",
        framework_version="3",
        converged=None if gradient is None else gradient <= LARGEST_GRADIENT,
        gradient=gradient,
        objective=objective,
        parameter_count=_parameter_count(rdat, len(rows)),
        biomass_label="SSB",
        f_label=f"F at age {old}" if young == old else f"mean F, ages {young}-{old}",
        mean_f_ages=[young, old],
        plus_group=rdat.age_count,
        data_inside_fit=True,
    )
    if facts.converged is False:
        message = f"The largest gradient is {gradient:.3g}."
        findings.append(
            Finding("warning", "fit_not_converged", file.path.name, message, "Refit it first.")
        )
    data, notes = stock_data(rdat, rows)
    tables = {"observations": observations, "trajectory": trajectory} | data
    return Result("read", tables, findings + notes, facts.as_settings(), [file.record])


def _index(rdat: Rdat, index: int) -> pd.DataFrame:
    name, count = rdat.series[index], int(rdat.by_index("index.nobs")[index])
    year, observed, predicted, cv, sd = (
        rdat.numbers(f"index.{part}${name}", count)
        for part in ("year", "obs", "pred", "cv", "sigma")
    )
    if not np.isin(year, rdat.years).all() or len(set(year)) < count:
        raise rdat.refusal(f"{name} has a year twice, or one outside the model's years")
    if (np.array([observed, predicted, cv, sd]) <= 0).any():
        raise rdat.refusal(f"{name} has a value, prediction or error that is not positive")
    if not np.allclose(sd_log_of(cv), sd, rtol=1e-4):
        raise rdat.refusal(f"the log SDs of {name} do not follow from its CVs")
    positions = np.flatnonzero(rdat.numbers("initial.guesses$index.use.flag") == 1)
    if len(positions) != rdat.index_count:
        raise rdat.refusal("index.use.flag does not agree with the number of indices")
    weight = rdat.by_index("control.parms$lambda.ind")[index]
    if rdat.number("control.parms$phases$phase.q.devs") > 0:
        q = rdat.numbers(f"q.random.walk$q.{name}", count)
    else:
        q = rdat.by_index("q.indices")[index]
    return pd.DataFrame(
        {
            "series": name,
            "year": year.astype(int),
            "time": year + np.mean(rdat.timing(index)),
            "observed": observed,
            "predicted": predicted,
            "cv": cv,
            "sd_log": sd,
            "cv_sampling": cv,
            "error": "lognorm",
            "used": weight != 0,
            "q": q,
            "likelihood_weight": weight,
            "error_estimated": False,
            "index_number": positions[index] + 1,
        }
    )


def _check_likelihood(rdat: Rdat, rows: pd.DataFrame) -> None:
    """The model's own total shows up a changed digit, or a build with another likelihood."""
    z = np.log(rows["observed"] / rows["predicted"]) / rows["sd_log"]
    terms = z**2 / 2 + np.log(rows["sd_log"])
    if rdat.number("options$use.likelihood.constants") == 1:
        terms += np.log(2 * np.pi) / 2 + np.log(rows["observed"])
    weight = rows["likelihood_weight"]
    rounding = 1e-5 * (weight.abs() * (1 + terms.abs() + z.abs() / rows["sd_log"])).sum()
    found, own = (weight * terms).sum(), rdat.number("like$lk.index.fit.total")
    if not abs(found - own) <= rounding:
        raise rdat.refusal(
            f"its indices give a lognormal likelihood of {found:.6g}, and it reports {own:.6g}"
        )


def _parameter_count(rdat: Rdat, observation_count: int) -> int:
    """As ADMB counts them. The file has a likelihood for each estimated selectivity parameter."""
    sizes = {
        "Fmult.year1": rdat.fleet_count,
        "Fmult.devs": rdat.fleet_count * (rdat.year_count - 1),
        "recruit.devs": rdat.year_count,
        "N.year1.devs": rdat.age_count - 1,
        "q.year1": rdat.index_count,
        "q.devs": observation_count - rdat.index_count,
        "SR.scaler": 1,
        "steepness": 1,
    }
    estimated = [n for k, n in sizes.items() if rdat.number(f"control.parms$phases$phase.{k}") > 0]
    prefixes = ("lk.sel.param.", "lk.indexsel.param.")
    return sum(estimated) + sum(n.startswith(prefixes) for n in rdat.names("like.additional"))


def _gradient(output: Path, objective: float) -> float | None:
    """From the run's .par file, which must show the same objective."""
    if not output.is_file():
        return None
    for path in files_in(output.parent, ".par"):
        found = _PAR.search(_head(path)) if path.stem.lower() == output.stem.lower() else None
        if found and np.isclose(float(found[1]), objective, rtol=1e-5):
            return float(found[2])
    return None
