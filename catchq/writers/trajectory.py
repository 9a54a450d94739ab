"""A fit's biomass and F by year, to show how reweighting moves them."""

import re

import pandas as pd

from catchq.readers.files import open_file
from catchq.readers.stock_synthesis import _only_report
from catchq.writers.model import Model

COLUMNS = ["year", "biomass", "f"]


def trajectory(model: Model) -> pd.DataFrame:
    read = model.read
    if "trajectory" in read:
        table = read["trajectory"]
    elif model.is_text and model.path is not None and model.adapted is None:
        path = _only_report(model.path) if model.path.is_dir() else model.path
        parse = _casal2 if model.framework == "casal2" else _stock_synthesis
        table = parse(open_file(path).text)
    else:  # a fit table may carry the columns biomass and f
        table = read["observations"]
    table = table.reindex(columns=COLUMNS).apply(pd.to_numeric, errors="coerce").astype(float)
    return table.groupby("year", as_index=False).first().dropna(how="all", subset=COLUMNS[1:])


def _stock_synthesis(text: str) -> pd.DataFrame:
    years = sorted(set(re.findall(r"(?m)^ *\d+ (\d+) TIME ", text)))
    labels = {"biomass": "S[SP]B", "f": "F"}
    values = {name: re.findall(rf"(?m)^ ?{x}_(\d+) (\S+)", text) for name, x in labels.items()}
    found = {name: list(map(dict(pairs).get, years)) for name, pairs in values.items()}
    return pd.DataFrame({"year": years, **found})


def _casal2(text: str) -> pd.DataFrame:
    """The first derived quantity, which by convention is the spawning biomass."""
    block = re.search(r"(?ms)^\*derived_quantity\[.*?^values \{vector\}\n((?:\d+ \S+ *\n)+)", text)
    rows = [line.split() for line in block[1].splitlines()] if block else []
    return pd.DataFrame(rows, columns=["year", "biomass"])
