"""FLCore's North Sea plaice as tidy tables, with no need of R."""

import pandas as pd

PLE4_OPTIONS = {"plus_group": 10, "mean_f_ages": "2-6"}


def ple4_tables(shared):
    folder = shared / "frameworks" / "flr"
    indices = pd.read_csv(folder / "ple4.indices.csv").drop(columns=["catch_n", "index_var"])
    return pd.read_csv(folder / "ple4.stock.csv"), indices.rename(columns={"index": "catch"})
