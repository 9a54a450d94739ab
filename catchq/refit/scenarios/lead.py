"""The run to adopt, and the table of scenarios, in words. They may be predicted or refitted."""

from collections.abc import Sequence

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.rows import Row, row_views
from catchq.core.text import amount, number, percent, probability
from catchq.linear.recommendation import STANDS
from catchq.refit.runs import NOT_FAILED
from catchq.refit.scenarios.compare import CLEAR_GAIN
from catchq.refit.scenarios.scenario import Kind

STATUS_MEASURES = {"depletion": "depletion", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
QUANTITIES = {"biomass": "biomass", "f": "F", "recruits": "recruits", "catch": "catch"}
HEADLINE = ("biomass", "f", "catch")


def full_label(result: Result, quantity: str) -> str:
    return facts_of(result).label(quantity, (QUANTITIES | STATUS_MEASURES)[quantity])


def label(result: Result, quantity: str) -> str:
    """The model's name for it, less any definition in brackets, which `table_note` gives."""
    return full_label(result, quantity).partition(" (")[0]


def lead(result: Result) -> list[str]:
    """The run to adopt, then any rival, then the limits that allow for catchability."""
    rows = list(row_views(result["scenarios"]))
    base, chosen = rows[0], run_to_adopt(rows)
    rivals = [row for row in rows[1:] if row["rival"]]
    if _failed(first := next(row for row in rows if row["recommended"]), base):
        why, reason = _why(first, base, rivals, result), str(first["reason"]).rstrip(".")
        said = [
            f"No run can be adopted yet. The choice would be {_run(first)}, because {why}. "
            f"But its refit gave no result: {reason}."
        ]
    elif chosen is None:
        waits = any(row.get("status") == "not_run" for row in rows)
        opening = "No run can be recommended until the scenarios are run. " * waits
        said = [f"{opening}The base run{_stock(base, result)}."]
    elif chosen is base:
        said = [f"Keep the base run, because {_why_keep(base)}: it{_stock(base, result)}."]
    else:
        why, effect = _why(chosen, base, rivals, result), _effect(chosen, base, result)
        said = [f"Adopt the run {_run(chosen)}, because {why}{effect}."]
    said += [_rival(row, result) for row in rivals]
    return said + (_limits(result["stock"], base, result) if "stock" in result else [])


def run_to_adopt(rows: Sequence[Row]) -> Row | None:
    """None where nothing was weighed, as when fits are only compared or are still to be run.

    It is None too where the chosen run gave no result.
    """
    base, chosen = rows[0], next(row for row in rows if row["recommended"])
    if _failed(chosen, base):
        return None
    if chosen is not base or pd.notna(base["probability"]):
        return chosen
    undecided = any(
        _is_true(row.get("improved"))
        or row.get("status") == "not_run"
        or (row["kind"] == Kind.ADVICE and row.get("status") == "done")
        for row in rows
    )
    return None if undecided or all(x["kind"] in (Kind.BASE, Kind.GIVEN) for x in rows) else base


def _as_advised(result: Result) -> pd.DataFrame:
    """The runs. The base is not called recommended where nothing was weighed against it."""
    runs = result["scenarios"]
    weighed = run_to_adopt(list(row_views(runs))) is not None
    return runs.assign(recommended=runs["recommended"] & (weighed | (runs["kind"] != Kind.BASE)))


def leading_first(result: Result) -> pd.DataFrame:
    """The runs, with the base, the recommended run and its rivals before the rest."""
    runs = _as_advised(result)
    order = ["is_base", "recommended", "rival"]
    runs = runs.assign(is_base=runs["kind"] == Kind.BASE)
    return runs.sort_values(order, ascending=False, kind="stable")


def is_predicted(row: Row) -> bool:
    return bool(row.get("predicted", row["kind"] != Kind.BASE and pd.notna(row["biomass_change"])))


def is_rough(row: Row) -> bool:
    return is_predicted(row) and not _is_true(row["reliable"])


def against_limits(run: Row, base: Row) -> str:
    """Where its biomass lies in the base run's 95% limits, if that is known."""
    low, high = _ends(base, "biomass")
    if pd.isna(low) or pd.isna(run["biomass"]) or run["biomass_year"] < base["biomass_year"]:
        return ""
    return "within" if low <= run["biomass"] <= high else "outside"


def _failed(run: Row, base: Row) -> bool:
    return run is not base and run.get("status", "done") not in NOT_FAILED


def _is_true(flag: object) -> bool:
    return bool(pd.notna(flag) and flag)


def _run(row: Row) -> str:
    words = str(row["description"])
    if words.startswith(("The ", "Every ")) and not words.startswith(str(row["series"])):
        words = words[0].lower() + words[1:]
    return f'"{row["scenario"]}", in which {words}'


def _why_keep(base: Row) -> str:
    if pd.isna(base["probability"]):
        return "no remedy that was run is an improvement"
    fault = probability(1 - base["probability"])
    if base["probability"] >= STANDS:
        return f"there is no clear sign of a fault, whose probability is {fault}"
    return f"no remedy would clearly better its biomass, though a fault is likely ({fault})"


def _why(run: Row, base: Row, rivals: Sequence[Row], result: Result) -> str:
    if pd.isna(run["probability"]) or pd.isna(base["probability"]):
        if run["kind"] == Kind.ADVICE:
            return "the assumed ones do not match the residuals"
        return "the refit removes the misfit"
    fault = f"a fault is likely (probability {probability(1 - base['probability'])})"
    if run["probability"] > 0.5:
        which = "its likeliest remedy"
    elif rivals and "stock" in result and _is_central(run, rivals, result["stock"]):
        which = "the most central of its likely remedies"
    else:
        which = "a likely remedy"
    return f"{fault} and this is {which} ({probability(run['probability'])})"


def _is_central(run: Row, rivals: Sequence[Row], stock: pd.DataFrame) -> bool:
    """Whether its prediction is the nearest to the average over all the explanations."""
    mean = stock["change"][stock["quantity"] == "biomass"].mean()
    own, *others = (
        abs(row.get("predicted_biomass_change", row["biomass_change"]) - mean)
        for row in (run, *rivals)
    )
    return bool(own <= min(others))


def _named(result: Result, row: Row, name: str) -> str:
    year = row[f"{name}_year"]
    same = name == "f" and year == row["biomass_year"]
    return label(result, name) + ("" if pd.isna(year) or same else f" in {year:g}")


def _stock(base: Row, result: Result) -> str:
    parts = [
        f"{_named(result, base, name)} of {amount(base[name], *_ends(base, name))}"
        for name in HEADLINE
        if pd.notna(base[name])
    ]
    return f" has {and_list(parts)}" if parts else " gives no biomass or F"


def _ends(row: Row, name: str) -> tuple[float | None, float | None]:
    return row.get(f"{name}_low"), row.get(f"{name}_high")


def _changes(run: Row) -> dict[str, str]:
    known = (name for name in HEADLINE if pd.notna(run[f"{name}_change"]))
    return {name: percent(run[f"{name}_change"], 0) for name in known}


def _verb(run: Row, verb: str) -> str:
    if not is_predicted(run):
        return f"{verb}s"
    return f"is {'roughly ' * is_rough(run)}predicted to {verb}"


def _effect(run: Row, base: Row, result: Result) -> str:
    parts: list[str] = []
    for name, change in _changes(run).items():
        limits = f", {_place(run, base, result)}" * (name == "biomass")
        sizes = f"by {change}{limits}"
        if pd.notna(run[name]):
            sooner = run[f"{name}_year"] < base[f"{name}_year"]
            before = run[name] / (1 + run[f"{name}_change"]) if sooner else base[name]
            sizes = f"from {amount(before)} to {amount(run[name])} ({change}{limits})"
        parts.append(f"{_named(result, run, name)} {sizes}")
    if not parts:
        return "; but its effect on the stock is not known"
    return f": it {_verb(run, 'move')} {and_list(parts)}"


def _place(run: Row, base: Row, result: Result) -> str:
    where = against_limits(run, base)
    if not where and "stock" in result:  # a covariance table gives changes, but no amounts
        for own in row_views(result["stock"].query("quantity == 'biomass'")):
            inside = own["own_low"] <= run["biomass_change"] <= own["own_high"]
            where = "within" if inside else "outside"
    return f"{where} the base run's 95% limits" if where else "where the base run has no limits"


def _rival(run: Row, result: Result) -> str:
    parts = [f"{label(result, name)} by {change}" for name, change in _changes(run).items()]
    effect = f"{_verb(run, 'move')} {and_list(parts)}" if parts else "gave no result"
    chance = probability(run["probability"])
    return f"The data cannot rule out {_run(run)}. Its probability is {chance}, and it {effect}."


def stock_limits(row: Row, base: Row) -> list[str]:
    """A row of `stock` as its estimate and limits, and then the model's own limits.

    Those are the ones that the model reports, or failing that those of its covariance.
    """
    value, reported = base[row["quantity"]], _ends(base, row["quantity"])
    changes = [row[name] for name in ("change", "change_low", "change_high", "own_low", "own_high")]
    texts: list[str]
    texts = [percent(x, 0) if pd.isna(value) else amount(value * (1 + x)) for x in changes]
    own = map(amount, reported) if pd.notna([value, *reported]).all() else texts[3:]
    return [f"{texts[0]} ({texts[1]} to {texts[2]})", " to ".join(own)]


def _limits(stock: pd.DataFrame, base: Row, result: Result) -> list[str]:
    verb: str = "be" if pd.notna(base["biomass"]) else "differ from the base run by"
    rows = row_views(stock[stock["quantity"] == "biomass"])
    return [
        f"Allowing for catchability, {label(result, 'biomass')} is predicted to {verb} {wide}. "
        f"The base run's own limits are {own}."
        for wide, own in (stock_limits(row, base) for row in rows)
    ]


def and_list(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]


def overview_table(result: Result) -> pd.DataFrame:
    table = _as_advised(result)
    shown, is_base = pd.DataFrame({"scenario": table["scenario"]}), table["kind"] == Kind.BASE
    for quantity in QUANTITIES:
        name, heading = f"{quantity}_change", label(result, quantity)
        heading += " change" * (heading in STATUS_MEASURES.values())
        if table[name].notna().any():
            shown[heading] = table[name].map(percent).mask(is_base, "")
    for name, heading in STATUS_MEASURES.items():
        if name in table and table[name].notna().any():
            shown[heading] = table[name].map(number)
    if table["aic_change"][1:].notna().any():
        aic = table["aic_change"].map("{:+.1f}".format, na_action="ignore")
        shown["AIC"] = aic.astype(object).fillna("-").mask(is_base, "")
    shown[""] = list(map(remarks, row_views(table)))
    return shown


def remarks(row: Row) -> str:
    status = row.get("status", "done")
    said = [
        "RECOMMENDED" * row["recommended"] + "rival" * row["rival"],
        "" if status in ("done", "predicted") else status.replace("_", " ").upper(),
        "roughly predicted" if is_rough(row) else "predicted" * is_predicted(row),
        verdict_of(row) if pd.notna(row.get("improved")) else "",
    ]
    return ", ".join(filter(None, said))


def table_note(result: Result) -> str:
    table = result["scenarios"]
    base = table.iloc[0]
    if len(table) < 2 or pd.isna(base["biomass_year"]):
        return ""
    text = f"Changes are from the base run, in {base['biomass_year']:g}"
    text += (
        f", and for the catch in {base['catch_year']:g}." if pd.notna(base["catch_year"]) else "."
    )
    for name in ("biomass", "f"):
        if full_label(result, name) != label(result, name):
            text += f" The model reports {full_label(result, name)}."
    for row in row_views(table[table["biomass_year"] < base["biomass_year"]]):
        text += (
            f" The run {row['scenario']} ends sooner, so it is compared in {row['biomass_year']:g}."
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
    if pd.isna(row["aic_change"]):
        return "some misfit remains"
    return "partly improved" if row["aic_change"] <= CLEAR_GAIN else "no better"
