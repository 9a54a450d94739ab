"""Which data each run fits better and worse, so that what drives a change can be seen."""

import pandas as pd

from catchq.core.result import Result
from catchq.refit.scenarios.lead import and_list, leading_first

NOTABLE = 0.5  # a change in a component of the negative log likelihood
CAVEAT = "Where a run changes an index's errors or data, that index's figure is no measure of fit."
_PLAIN = {
    "Survey": "index",
    "Equil_catch": "initial equilibrium catch",
    "Discard": "discards",
    "Mean_body_wt": "mean weights",
    "Length_comp": "length composition",
    "Age_comp": "age composition",
    "Size_at_age": "size at age",
    "SizeFreq": "size composition",
    "Morphcomp": "stock composition",
    "Tag_comp": "tag recaptures by area",
    "Tag_negbin": "tag recaptures",
    "Recruitment": "recruitment deviations",
    "InitEQ_Regime": "initial recruitment",
    "Forecast_Recruitment": "forecast recruitment",
    "Parm_priors": "priors",
    "Parm_softbounds": "soft bounds",
    "Parm_devs": "parameter deviations",
    "F_Ballpark": "penalty on F",
    "prior": "priors",
    "process": "process errors and the rest",
}
_OTHERS = "all the others"


def components(result: Result, most: int) -> pd.DataFrame:
    """A column for each run, the recommended first and then its rivals, and a row for each of
    the components that change most. The rest are summed in the last row."""
    rows = result["likelihood"]
    if rows.empty:
        return pd.DataFrame()
    name = rows["component"].map(lambda own: _PLAIN.get(own, own.replace("_", " ").lower()))
    name = (rows["fleet"].astype("string") + " " + name).fillna(name)
    name = name.str.replace(r"(?i)(catch) catch$", r"\1", regex=True)
    name = name.mask(
        rows["fleet"].astype("string").eq(rows["component"]).fillna(False), rows["component"]
    )
    wide = rows.assign(name=name).pivot_table("change", "name", "scenario", "sum", 0, sort=False)
    runs = leading_first(result)
    wide = wide.reindex(columns=[run for run in runs["scenario"] if run in wide][:most])
    size = wide.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    notable = size.index[size >= NOTABLE][:15]
    others = wide.drop(index=notable).sum().to_frame(_OTHERS).T
    return pd.concat([wide.loc[notable], others])


def gains_and_losses(result: Result) -> str:
    run, table = result["scenarios"].query("recommended").iloc[0], components(result, 1)
    if run["scenario"] not in table:
        return ""
    changes, said = table[run["scenario"]].drop(_OTHERS), []
    for word, own in (("falls", changes[changes < 0]), ("rises", changes[changes > 0])):
        named = [f"{name} ({change:+.1f})" for name, change in own.head(3).items()]
        said += [f"{word} for {and_list(named)}"] if named else []
    if not said:
        return ""
    text = f"In the recommended run, the negative log likelihood {', and '.join(said)}."
    return f"{text} {CAVEAT}" if pd.isna(run["aic_change"]) else text
