"""Lines up a table of advice with the rows of a plan."""

from collections.abc import Sequence

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.groups import present
from catchq.core.syntax import option
from catchq.core.text import listing
from catchq.frameworks.plan import KEYS, Plan


def one_stock(plan: Plan, advice: pd.DataFrame) -> pd.DataFrame:
    if "stock" not in advice or advice.empty:
        return advice
    stocks, wanted = list(advice["stock"].unique()), plan.choices.stock
    if wanted in stocks:
        return advice[advice["stock"] == wanted]
    if wanted is None and (len(stocks) <= 1 or "stock" in plan.rows):
        return advice
    raise InputError(f"The advice covers {listing(stocks)}. Choose one with the stock option.")


def names_in(plan: Plan, known: Sequence[str], everywhere: bool = False) -> pd.Series:
    """The advice's name for each row's series, or missing where the advice has none."""
    plan.offered.update(known)
    own = plan.rows["series"].astype(object)
    matched = own.map(plan.choices.match)
    names = matched.where(matched.isin(known), own.where(own.isin(known)))
    return names if everywhere else names.where(plan.chosen)


def refuse_unmatched(plan: Plan, names: pd.Series, known: Sequence[str], what: str) -> None:
    if names.isna().all():
        ours = plan.rows["series"][plan.chosen].unique()
        raise InputError(
            f"The {what} is for {listing(known)}, and the model's series are {listing(ours)}. "
            f"Say which is which, as in {option('match', {'MODEL NAME': 'ADVICE NAME'})}."
        )


def lined_up(
    plan: Plan, advice: pd.DataFrame, what: str, keys: Sequence[str] = (), everywhere: bool = False
) -> pd.DataFrame:
    """The advice for each row of the plan, by stock, series, age and `keys`. `found` marks them."""
    advice = one_stock(plan, advice)
    known = list(advice["series"].unique())
    names = names_in(plan, known, everywhere)
    refuse_unmatched(plan, names, known, what)
    left = plan.rows.reindex(columns=["stock", "age", *keys]).assign(series=names)
    right = advice.assign(found=True)
    on = ["series", *(["stock"] if "stock" in plan.rows and "stock" in advice else [])]
    if "age" in advice:
        # Advice without an age holds for every age of its series.
        by_age = names.isin(advice["series"][advice["age"].notna()])
        plan.refuse(
            by_age & left["age"].isna(),
            f"the {what} is by age, and the model's index has no ages. Give a value of your own",
        )
        left["age"] = left["age"].where(by_age)
    if "year" in keys and (advice["year"] % 1 == 0).all():
        left["year"] = left["year"] // 1
    numbers = [key for key in ("age", *keys) if key in advice]
    left, right = (
        side.astype(dict.fromkeys(on, object)).assign(
            **{key: side[key].astype(float).round(4) for key in numbers}
        )
        for side in (left, right)
    )
    if (twice := right.duplicated(on + numbers)).any():
        raise InputError(
            f"The {what} has several rows for {listing(right['series'][twice].unique())} that the "
            "model does not tell apart. Keep one."
        )
    lined = left[on + numbers].merge(right, how="left", on=on + numbers).set_axis(plan.rows.index)
    return lined.assign(found=lined["found"].notna())


def aligned(rows: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The observations of another fit of the model, in the order of `rows`."""
    keys = [key for key in present(rows, *KEYS, "time") if key in other]
    left, right = (
        side.assign(time=side["time"].astype(float).round(4)).assign(
            nth=lambda table: table.groupby(keys, dropna=False).cumcount()
        )
        for side in (rows[keys], other)
    )
    merged = left.merge(right, how="left", on=[*keys, "nth"]).set_axis(rows.index)
    return merged.reindex(columns=list(dict.fromkeys([*merged.columns, "error_estimated"])))
