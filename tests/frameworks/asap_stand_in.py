"""Stands in for the ASAP program: `python asap_stand_in.py OLD.rdat`, in a folder with asap3.dat.

It reports the input's indices against the old predictions. It finds the tables by their headings,
which catchq's own reader does not use.
"""

import re
import sys
from pathlib import Path

import numpy as np

from catchq.frameworks.r_text import parse


def section(text, heading):
    body = re.search(rf"(?m)^# {re.escape(heading)}.*\n([^#]*)", text)[1]
    return np.array([line.split() for line in body.strip().splitlines()], float)


def indices(text):
    """Year, value and CV of each index in use, by its place in the file."""
    used = np.flatnonzero(section(text, "Use Index")[0]) + 1
    tables = {n: section(text, f"Index-{n} Data")[:, :3] for n in used}
    return {n: table[table[:, 1] > 0] for n, table in tables.items()}


def as_r(value):
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"{key} = {as_r(part)}" for key, part in value.items()) + ")"
    if isinstance(value, str):
        return f'"{value}"'
    values = np.asarray(value, float)
    numbers = "c(" + ", ".join(f"{x:.6e}" for x in values.ravel("F")) + ")"
    return f"structure({numbers}, .Dim = c{values.shape})" if values.ndim == 2 else numbers


def run(old, dat, constants=False):
    fit, text = parse(old.read_text(), "old"), dat.read_text()
    was = list(np.flatnonzero(fit["initial.guesses"]["index.use.flag"]) + 1)
    tables = indices(text)
    kept = [was.index(n) for n in tables]
    parts, likelihood = {}, 0
    for new, (at, table) in enumerate(zip(kept, tables.values(), strict=True), 1):
        year, obs, cv = table.T
        name = f"ind{at + 1:02d}"
        pred = fit["index.pred"][name][np.isin(fit["index.year"][name], year)]
        sigma = np.sqrt(np.log(1 + cv**2))
        likelihood += np.sum(np.log(obs / pred) ** 2 / sigma**2 / 2 + np.log(sigma))
        likelihood += constants * np.sum(np.log(obs * np.sqrt(2 * np.pi)))
        for part, values in {
            "year": year,
            "obs": obs,
            "cv": cv,
            "pred": pred,
            "sigma": sigma,
        }.items():
            parts.setdefault(f"index.{part}", {})[f"ind{new:02d}"] = values
        shares = fit["index.comp.mats"][f"{name}.ob"]
        parts.setdefault("index.comp.mats", {})[f"ind{new:02d}.ob"] = shares
    fit |= parts
    fit["index.nobs"] = [len(table) for table in tables.values()]
    fit["q.indices"] = fit["q.indices"][kept]
    for key, values in fit["control.parms"].items():
        if key.startswith("index.") or key == "lambda.ind":
            fit["control.parms"][key] = values[kept]
    fit["parms"]["nindices"] = len(kept)
    fit["initial.guesses"]["index.use.flag"] = section(text, "Use Index")[0]
    fit["options"]["use.likelihood.constants"] = constants
    fit["like"]["lk.index.fit.total"] = likelihood
    fit["info"] = {"program": "ASAP3"}
    dat.with_suffix(".rdat").write_text(as_r(fit))


if __name__ == "__main__":
    run(Path(sys.argv[1]), Path("asap3.dat"))
