"""The run to adopt, and the table of scenarios, in words. They may be predicted or refitted."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.text import amount, number, percent, probability
from catchq.refit.scenarios.compare import CLEAR_GAIN
from catchq.refit.scenarios.scenario import Kind

STATUS_MEASURES = {"depletion": "depletion", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
_USUAL = {"biomass": "biomass", "f": "F", "recruits": "recruits", "catch": "catch"}
_LONGEST_HEADING = 20
_NOTABLE = 0.5  # a change in a component of the negative log likelihood


def label(result: Result, quantity: str) -> str:
    return facts_of(result).label(quantity, (_USUAL | STATUS_MEASURES)[quantity])


def lead(result: Result) -> list[str]:
    """The run to adopt, then any rival, then the limits that allow for catchability."""
    rows = list(row_views(result["scenarios"]))
    base, chosen = rows[0], next(row for row in rows if row["recommended"])
    if "stock" not in result and all(row["kind"] in (Kind.BASE, Kind.GIVEN) for row in rows):
        return [f"The base run{_stock(base, result)}."]
    if chosen is base:
        said = [_keep(base, rows, result)]
    else:
        said = [
            f"Adopt the run {chosen['scenario']}, {_why(chosen, base)}{_effect(chosen, base, result)}."
        ]
    said += [
        f"The data cannot rule out the run {row['scenario']}, in which {_within(row)} "
        f"(probability {probability(row['probability'])}): it changes "
        f"{label(result, 'biomass')} by {percent(row['biomass_change'], 0)}."
        for row in rows
        if row["rival"] and row is not base
    ]
    return said + (_limits(result["stock"], base, result) if "stock" in result else [])


def _keep(base: Row, rows: list[Row], result: Result) -> str:
    if pd.notna(base["probability"]):
        chance = probability(base["probability"])
        why = f"since no change to an index is likely enough (nothing wrong: probability {chance})"
    elif any(pd.notna(row["improved"]) and row["improved"] for row in rows):
        return f"The base run{_stock(base, result)}."
    elif any(row["status"] == "not_run" for row in rows):
        return f"No run can be recommended until the scenarios are run. The base run{_stock(base, result)}."
    else:
        why = "since no remedy that was run is an improvement"
    return f"Keep the base run, {why}: it{_stock(base, result)}."


def _why(run: Row, base: Row) -> str:
    what = f"in which {_within(run)}"
    if pd.notna(run["probability"]) and pd.notna(base["probability"]):
        odds = probability(run["probability"]), probability(base["probability"])
        return f"{what}, since that explains the fit (probability {odds[0]}, and {odds[1]} for no fault)"
    if run["kind"] == Kind.ADVICE:
        return "with the advised CVs, since the assumed ones do not match the residuals"
    return f"{what}, since that removes the misfit"


def _within(run: Row) -> str:
    words = str(run["description"])
    starts_plain = words.startswith(("The ", "Every ")) and not words.startswith(str(run["series"]))
    return words[0].lower() + words[1:] if starts_plain else words


def _named(result: Result, row: Row, name: str) -> str:
    year = row[f"{name}_year"]
    return label(result, name) + (f" in {year:g}" if pd.notna(year) and name != "f" else "")


def _stock(base: Row, result: Result) -> str:
    parts = [
        f"{_named(result, base, name)} of {amount(base[name], *_ends(base, name))}"
        for name in ("biomass", "f", "catch")
        if pd.notna(base[name])
    ]
    return f" has {_and(parts)}" if parts else " stands"


def _ends(row: Row, name: str) -> tuple[float | None, float | None]:
    return row.get(f"{name}_low"), row.get(f"{name}_high")


def _effect(run: Row, base: Row, result: Result) -> str:
    parts = []
    for name in (x for x in ("biomass", "f", "catch") if pd.notna(run[f"{x}_change"])):
        change = percent(run[f"{name}_change"], 0)
        sizes = f"from {amount(base[name])} to {amount(run[name])} ({change})"
        parts.append(
            f"{_named(result, run, name)} {sizes if pd.notna(run[name]) else f'by {change}'}"
        )
    if not parts:
        return "; but it gave no result, so its effect is not known"
    low, high = _ends(base, "biomass")
    if pd.notna(low) and pd.notna(run["biomass"]):
        where = "within" if low <= run["biomass"] <= high else "outside"
        parts[0] += (
            f", which is {where} the base run's 95% limits of {amount(low)} to {amount(high)}"
        )
    verb = "is predicted to change" if run.get("predicted", True) else "changes"
    return f": it {verb} {_and(parts, '; ')}"


def _limits(stock: pd.DataFrame, base: Row, result: Result) -> list[str]:
    said = []
    for row in row_views(stock[stock["quantity"] == "biomass"]):
        changes = [
            row[name] for name in ("change", "change_low", "change_high", "own_low", "own_high")
        ]
        known = pd.notna(base["biomass"])
        texts = [amount(base["biomass"] * (1 + x)) if known else percent(x, 0) for x in changes]
        said.append(
            f"Over all the explanations, {label(result, 'biomass')} "
            f"{'is' if known else 'differs from the base run by'} {texts[0]} ({texts[1]} to "
            f"{texts[2]}). The model's own limits are {texts[3]} to {texts[4]}."
        )
    return said


def _and(parts: list[str], mark: str = ", ") -> str:
    return f"{mark.join(parts[:-1])}{mark}and {parts[-1]}" if len(parts) > 1 else parts[0]


def overview_table(result: Result) -> pd.DataFrame:
    table = result["scenarios"]
    shown, is_base = pd.DataFrame({"scenario": table["scenario"]}), table["kind"] == Kind.BASE
    for quantity in _USUAL:
        name, heading = f"{quantity}_change", label(result, quantity)
        heading = heading if len(heading) <= _LONGEST_HEADING else _USUAL[quantity]
        heading += " change" * (heading in STATUS_MEASURES.values())
        if table[name].notna().any():
            shown[heading] = table[name].map(percent).mask(is_base, "")
    for name, heading in STATUS_MEASURES.items():
        if name in table and table[name].notna().any():
            shown[heading] = table[name].map(number)
    if table["aic_change"][1:].notna().any():
        aic = table["aic_change"].map("{:+.1f}".format, na_action="ignore")
        shown["AIC"] = aic.astype(object).fillna("-").mask(is_base, "")
    shown[""] = [", ".join(filter(None, _remarks(row))) for row in row_views(table)]
    return shown


def _remarks(row: Row) -> list[str]:
    status, predicted = row.get("status", "done"), row.get("predicted", row["kind"] != Kind.BASE)
    return [
        "RECOMMENDED" * row["recommended"] + "rival" * row["rival"],
        "" if status in ("done", "predicted") else status.replace("_", " ").upper(),
        "predicted" * ("status" in row and predicted),
        "not reliable" * bool(predicted and not (pd.notna(row["reliable"]) and row["reliable"])),
        verdict_of(row) if pd.notna(row.get("improved")) else "",
    ]


def table_note(result: Result) -> str:
    table = result["scenarios"]
    base = table.iloc[0]
    if len(table) < 2 or pd.isna(base["biomass_year"]):
        return ""
    text = f"Changes are from the base run, in {base['biomass_year']:g}"
    text += (
        f", and for the catch in {base['catch_year']:g}." if pd.notna(base["catch_year"]) else "."
    )
    stock = result.tables.get("trajectory", pd.DataFrame(columns=["scenario", "year", "biomass"]))
    last = stock["year"][(stock["scenario"] == base["scenario"]) & stock["biomass"].notna()].max()
    if last > base["biomass_year"]:
        text += f" The base run goes on to {last:g}, but some scenario ends sooner."
    return text


def verdict_of(row: Row) -> str:
    if pd.isna(row["improved"]):
        return "not judged"
    if row["improved"]:
        return "improved"
    return "partly improved" if row["aic_change"] <= CLEAR_GAIN else "no better"


def gains_and_losses(result: Result) -> str:
    """Which data fit better and worse in the recommended run, so that its driver can be seen."""
    runs, parts = result["scenarios"], result["likelihood"]
    parts = parts[parts["scenario"].isin(runs["scenario"][runs["recommended"]])]
    parts = parts[parts["change"].abs() >= _NOTABLE].sort_values("change", key=abs, ascending=False)
    said = []
    for word, own in (
        ("better", parts[parts["change"] < 0]),
        ("worse", parts[parts["change"] > 0]),
    ):
        named = [
            f"{row['component']}{'' if pd.isna(row['fleet']) else ' of ' + row['fleet']} "
            f"({row['change']:+.1f})"
            for row in row_views(own.head(3))
        ]
        said += [f"{word} to {_and(named)}"] if named else []
    if not said:
        return ""
    return f"In negative log likelihood, the recommended run fits {'; and '.join(said)}."
