"""What the scenarios did to the stock, in words."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.text import (
    amount,
    count,
    hanging,
    listing,
    number,
    paragraph,
    percent,
    records,
    table_text,
)
from catchq.cv.actions import NO_CHANGE, RESIZE, Action

TITLE = "What does each change do to the stock?"
METHOD = (
    "Each scenario is the base model with one change, refitted. Changes are fractions of the base "
    "run, in the last year that all runs share. A remedy is an improvement if a fresh check finds "
    "no misfit in its index and, where data and weights are the same, AIC falls by 2 or more "
    "and is within 4 of that of any rival remedy."
)
REFERENCES = (
    "Mohn, R. 1999. ICES Journal of Marine Science 56: 473-488.",
    "Carvalho, F., et al. 2021. Fisheries Research 240: 105959.",
    "Kell, L.T., et al. 2021. ICES Journal of Marine Science 78: 2244-2255.",
)
STATUS_MEASURES = {"depletion": "depletion", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}


def summarise(result: Result) -> str:
    table = result["scenarios"]
    written = result["runs"]["status"] == "not_run"
    parts = [
        paragraph(base_words(result), "  "),
        table_text(overview_table(table, result), most=60),
    ]
    remedies = table[(table["kind"] == "remedy") & (table["status"] == "done")]
    asked = result.settings.get("only") or ["remedy"]
    if len(remedies):
        lines = (f"{row['scenario']}: {_judgement(row, result)}" for row in records(remedies))
        parts.append("\n".join(["Did the remedies work?", *map(hanging, lines)]))
    elif not table["kind"].isin(["remedy", "given"]).any() and "remedy" in asked:
        parts.append("  No index called for a remedy.")
    parts += _pivot(result, "mohn", "quantity", "rho", "Mohn's rho")
    parts += _pivot(result, "hindcast", "series", "mase", "MASE (below 1 beats a random walk)")
    folder = getattr(result, "folder", None) or result.settings.get("runs_folder")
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
        if verdict == "done":
            changes = (
                f"{label(result, q)} {percent(row[f'{q}_change'])}" for q in ("biomass", "f")
            )
            detail += f" {', '.join(changes)}."
        if verdict == "done" and row["kind"] == "remedy":
            detail += " " + _judgement(row, result, described=False)
            verdict = _verdict(row).replace(" ", "_")
        said.append((row["scenario"], verdict, detail))
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def label(result: Result, quantity: str) -> str:
    usual = {"biomass": "Biomass", "f": "F", **STATUS_MEASURES}
    return facts_of(result).label(quantity, usual[quantity])


def rival_sentence(row: Row) -> str:
    """Why another remedy is to be taken instead, or empty text."""
    if pd.notna(row["outdone_by"]):
        return f"But {row['outdone_by']} fits clearly better."
    if pd.notna(row["preferred_rival"]):
        return (
            f"But {row['preferred_rival']} also works, and CPUE is likelier than a survey to "
            "change its q. Take that, unless the survey is known to have changed."
        )
    return ""


def effects(result: Result, actions: pd.DataFrame) -> dict[str, list[str]]:
    """For each index, sentences on what its action does to the stock."""
    runs = result["changes"].merge(result["scenarios"].drop(columns="series"))
    runs["alone"] = ~runs["scenario"].duplicated(keep=False)
    said = {}
    for name, action in actions[["series", "action"]].to_numpy():
        kinds = {resize: ["advice"] for resize in RESIZE} | {Action.LEAVE_OUT: ["remedy", "drop"]}
        own = runs[(runs["series"] == name) & runs["kind"].isin(kinds.get(action, ["remedy"]))]
        own = own[own["alone"]] if (own["alone"] & (own["status"] == "done")).any() else own
        said[name] = [_effect(run, result) for run in records(own) if action not in NO_CHANGE]
    return said


def _effect(run: Row, result: Result) -> str:
    name = f"The run '{run['scenario']}'" + ", which also changes other indices," * (
        not run["alone"]
    )
    if run["status"] != "done":
        return f"{name} gave no result ({run['status'].replace('_', ' ')})."
    changes = [
        f"{label(result, q)} in {run[f'{q}_year']:g} by {percent(run[f'{q}_change'])}"
        for q in ("biomass", "f")
        if pd.notna(run[f"{q}_change"])
    ]
    text = f"{name} changes {' and '.join(changes)}." if changes else f"{name} gave no biomass."
    if rival := rival_sentence(run):
        return f"{text} {rival}"
    if pd.notna(run["misfit_gone"]):
        text += " The misfit is gone." if run["misfit_gone"] else " A misfit remains."
    return text


def base_words(result: Result) -> str:
    base = result["scenarios"].iloc[0]
    said = [
        f"{label(result, name)} in {base[f'{name}_year']:g} is {amount(base[name])}"
        for name in ("biomass", "f")
        if pd.notna(base[name])
    ]
    text = f"Base run: {', and '.join(said)}. Changes are from those values."
    stock = result["trajectory"]
    last = stock["year"][(stock["scenario"] == base["scenario"]) & stock["biomass"].notna()].max()
    if last > base["biomass_year"]:
        text += f" The base run goes on to {last:g}, but some scenario ends sooner."
    return text if said else ""


def overview_table(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    shown = pd.DataFrame({"scenario": table["scenario"]})
    for quantity, usual in (("biomass", "biomass"), ("f", "F")):
        name, heading = f"{quantity}_change", facts_of(result).label(quantity, usual)
        if heading in STATUS_MEASURES.values():
            heading += " change"
        if table[name].notna().any():
            shown[heading] = table[name].map(percent).mask(table["kind"] == "base", "")
    for name, heading in STATUS_MEASURES.items():
        if name in table and table[name].notna().any():
            shown[heading] = table[name].map(number)
    if table["aic_change"][1:].notna().any():
        aic = table["aic_change"].map("{:+.1f}".format, na_action="ignore")
        shown["AIC"] = aic.astype(object).fillna("-").mask(table["kind"] == "base", "")
    states = table["status"].str.replace("_", " ").str.upper().mask(table["status"] == "done", "")
    judged = [_verdict(row) if pd.notna(row["improved"]) else "" for row in records(table)]
    shown[""] = states + judged
    return shown


def _verdict(row: Row) -> str:
    if pd.isna(row["improved"]):
        return "not judged"
    if pd.notna(row["outdone_by"]):
        return "outdone"
    if pd.notna(row["preferred_rival"]):
        return "second choice"
    if row["improved"]:
        return "improved"
    return "partly improved" if row["aic_change"] <= -2 else "no better"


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
    if rival := rival_sentence(row):
        said.append(rival)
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
        wide = wide.rename(columns=lambda name: facts_of(result).label(name, name))
    empty = list(wide.columns[wide.isna().all()])
    note = f"\n  The model gave no value for {listing(empty)}." if empty else ""
    return [f"{title}\n{table_text(wide.map(number).reset_index())}{note}"]
