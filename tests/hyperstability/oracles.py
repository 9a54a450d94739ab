"""Runs lavaan and metafor."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def run_r(package, table):
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in.csv"), Path(folder, "out.csv")
        table.to_csv(given, index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, package, given, found], check=True)
        return pd.read_csv(found)


def lavaan(indices, key="stock", known=None):
    """One fit for each value of `key`. `known` is the first survey's error variance."""
    table = indices[indices["index"] > 0].rename(columns={key: "fit"})
    rank = table.groupby(["fit", "kind"])["series"].rank(method="dense").astype(int)
    table = table.assign(code=table["kind"].str[0] + rank.astype(str), log=np.log(table["index"]))
    logs = table.pivot(index=["fit", "year"], columns="code", values="log").reset_index()
    found = run_r("lavaan", logs.assign(known=known)).rename(columns={"series": "code"})
    names = table[["fit", "code", "series"]].drop_duplicates()
    return found.merge(names).rename(columns={"fit": key})
