"""What the scenarios did to the stock, in words."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import (
    count,
    hanging,
    listing,
    number,
    paragraph,
    percent,
    records,
    table_text,
)
from catchq.refit.scenarios.components import gains_and_losses
from catchq.refit.scenarios.lead import (
    label,
    lead,
    overview_table,
    table_note,
    verdict_of,
)

TITLE = "What does each change do to the stock?"
METHOD = (
    "Each scenario is the base model with a change. Changes are fractions of the base run, in the "
    "last year that it shares with the base. Where the fit has a covariance, the recommended run "
    "is that of a likely explanation, and a scenario that was not refitted shows its prediction. A "
    "remedy is an improvement if a fresh check finds no misfit in its index and, where data and "
    "weights are the same, AIC falls by 2 or more."
)
REFERENCES = (
    "Mohn, R. 1999. ICES Journal of Marine Science 56: 473-488.",
    "Carvalho, F., et al. 2021. Fisheries Research 240: 105959.",
    "Kell, L.T., et al. 2021. ICES Journal of Marine Science 78: 2244-2255.",
)


def summarise(result: Result) -> str:
    return "\n\n".join([*(paragraph(sentence, "  ") for sentence in lead(result)), details(result)])


def details(result: Result) -> str:
    table = result["scenarios"]
    written = result["runs"]["status"] == "not_run"
    parts = [
        table_text(overview_table(result), most=60),
        paragraph(table_note(result), "  "),
    ]
    remedies = table[(table["kind"] == "remedy") & (table["status"] == "done")]
    if len(remedies):
        lines = (
            f"{row['scenario']}: {_judgement(row, result, not _leads(row))}"
            for row in records(remedies)
        )
        parts.append("\n".join(["Did the remedies work?", *map(hanging, lines)]))
    parts.append(paragraph(gains_and_losses(result), "  "))
    parts += _pivot(result, "mohn", "quantity", "rho", "Mohn's rho")
    parts += _pivot(result, "hindcast", "series", "mase", "MASE (below 1 beats a random walk)")
    name = result.settings.get("runs_folder")
    folder = getattr(result, "folder", None) or (name and f"a folder called {name}")
    if written.any():
        again = "Fit each where it is, and repeat this call with that folder as out; or give refit."
        if step := facts_of(result).next_step:
            again = f"{step} Then give the fits together, the base first, to compare them."
        text = f"Nothing was run for {count(int(written.sum()), 'folder')} of new input in"
        parts.append(f"  {text}\n  {folder}\n{paragraph(again, '  ')}")
    elif folder:
        parts.append(f"  The runs are in {folder}")
    return "\n\n".join(part for part in parts if part)


def verdicts(result: Result) -> pd.DataFrame:
    said = []
    for row in records(result["scenarios"][1:]):
        verdict, detail = row["status"], f"{row['description']}."
        if verdict in ("done", "predicted"):
            changes = (
                f"{label(result, q)} {percent(row[f'{q}_change'])}" for q in ("biomass", "f")
            )
            detail += f" {'Predicted: ' * (verdict == 'predicted')}{', '.join(changes)}."
        if verdict == "done" and row["kind"] == "remedy":
            detail += " " + _judgement(row, result, described=False)
            verdict = verdict_of(row).replace(" ", "_")
        said.append((row["scenario"], "recommended" if row["recommended"] else verdict, detail))
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def _leads(row: Row) -> bool:
    return bool(row["recommended"] or row["rival"])


def _judgement(row: Row, result: Result, described: bool = True) -> str:
    said = [f"{row['description']}."] * described
    if pd.notna(row["beta"]):
        said.append(f"The power is estimated as {number(row['beta'])}, where 1 is proportional.")
    if pd.isna(row["misfit_gone"]):
        said.append("Its misfit could not be judged again.")
    elif row["misfit_gone"]:
        said.append("The misfit is gone.")
    else:
        said.append(f"A misfit remains, which calls for {row['misfit_left']}.")
    if pd.notna(row["aic_change"]):
        said.append(
            f"AIC {'falls' if row['aic_change'] < 0 else 'rises'} by {abs(row['aic_change']):.1f}."
        )
    else:
        said.append(f"AIC is not compared, as {row['no_aic_reason']}.")
    if "mohn" in result:
        mohn = result["mohn"][result["mohn"]["quantity"] == "biomass"].set_index("scenario")["rho"]
        before, after = (mohn.get(name, float("nan")) for name in ("base", row["scenario"]))
        if pd.notna(before - after):
            way = "better" if abs(after) < abs(before) else "no better"
            said.append(f"Mohn's rho for biomass is {way}: {after:.2f}, against {before:.2f}.")
    return " ".join(said)


def _pivot(result: Result, name: str, across: str, value: str, title: str) -> list[str]:
    if name not in result or result[name][value].isna().all():
        return []
    table = result[name]
    wide = table.pivot(index="scenario", columns=across, values=value)
    wide = wide.reindex(index=table["scenario"].unique(), columns=table[across].unique())
    if across == "quantity":
        wide = wide.rename(columns=lambda name: label(result, name))
    empty = list(wide.columns[wide.isna().all()])
    note = f"\n  The model gave no value for {listing(empty)}." if empty else ""
    return [f"{title}\n{table_text(wide.map(number).reset_index())}{note}"]
