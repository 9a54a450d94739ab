"""Whether the q of swept-area surveys is believable (Francis, Hurst and Renwick 2001)."""

import pandas as pd

from catchq.core.findings import Finding
from catchq.core.groups import present

LOWEST_Q, HIGHEST_Q = 0.01, 1.0
WIDEST_SPREAD = 10.0  # the report accepted 2.8-fold and rejected 49-fold


def check_q(series: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    rows = series[series["swept_area"] & (series["q"] > 0)]
    q = rows["q"].groupby(rows["species"])
    stocks = rows["group"].groupby(rows["species"]).transform("nunique")
    rows = rows.assign(
        plausible=rows["q"].between(LOWEST_Q, HIGHEST_Q),
        spread=(q.transform("max") / q.transform("min")).where(stocks > 1),
    )
    advice = "Check the units and area of the survey, and the scale of the model's biomass."
    findings = []
    for row in rows[~rows["plausible"]].to_dict("records"):
        message = f"q is {row['q']:.3g}, outside the plausible {LOWEST_Q:g} to {HIGHEST_Q:g}."
        found = Finding("warning", "q_implausible", row["subject"], message, advice, row["group"])
        findings.append(found.of(row))
    for species, wide in rows[rows["spread"] > WIDEST_SPREAD].groupby("species", sort=False):
        ends = [
            f"{wide['q'][i]:.3g} ({wide['subject'][i]})"
            for i in wide["q"].agg(["idxmin", "idxmax"])
        ]
        message = f"q varies {wide['spread'].iloc[0]:.0f}-fold, from {ends[0]} to {ends[1]}."
        findings.append(Finding("warning", "q_spread", str(species), message, advice))
    columns = [*present(rows, "stock", "series", "age"), "species", "q", "plausible", "spread"]
    return rows[columns], findings
