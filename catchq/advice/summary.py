"""What was written, in words."""

import pandas as pd

from catchq.core.facts import facts_of
from catchq.core.result import Result
from catchq.core.rows import Row
from catchq.core.syntax import option
from catchq.core.text import count, hanging, labels, listing, number, paragraph
from catchq.cv.scale import scale_name, scale_option

TITLE = "New model input"
METHOD = (
    "Each observation's total error is worked out first, and then translated into the model's own "
    "terms, so that nothing the model already adds is counted twice. An extreme year is dropped, "
    "or its effect, as a CV, is added to its CV as squares. Beta becomes the model's power "
    "parameter; where there is none, the index is raised to 1/beta about its geometric mean."
)
REFERENCES = ()
_MOST = 30
_POWER = {
    "fixed": "beta fixed at {beta}",
    "estimated": "beta estimated, starting at {beta}",
    "prior": "a normal prior on beta, with mean {beta} and SD {sd}",
    "corrected": "index corrected for beta {beta}",
}
_STRUCTURE = {
    "drift_q": "q free to drift",
    "correlate_ages": "errors correlated with its other ages",
    "own_sd": "an SD of its own",
    "covariate": "a covariate on q",
    "sd_report": "SD_report on",
}
_REGROUPED = {
    "sd_changed": "new keys for its SDs",
    "correlation_changed": "new keys for the correlation of its ages",
}


def summarise(result: Result) -> str:
    said = verdicts(result)
    changed = said[said["verdict"] == "changed"]
    lines = [f"{row.subject}: {row.detail}" for row in changed.head(_MOST).itertuples()]
    if len(changed) > _MOST:
        lines.append(f"... and {len(changed) - _MOST:,} more in the series table.")
    if same := list(said["subject"][said["verdict"] != "changed"]):
        more = f"; and {len(same) - 10:,} more" if len(same) > 10 else ""
        lines.append(f"Unchanged: {'; '.join(same[:10])}{more}.")
    text = "\n".join(map(hanging, lines))
    return f"{text}\n\n{paragraph(_where(result), '  ')}"


def verdicts(result: Result) -> pd.DataFrame:
    if "estimates" in result:
        year, age = result["estimates"]["year"], result["estimates"]["age"]
        detail = f"N and F for {year.min()} to {year.max()}, ages {age.min()} to {age.max()}."
        said = [("Tuned stock", "changed", detail)]
    else:
        series = result["series"].assign(subject=labels(result["series"])).to_dict("records")
        said = [(r["subject"], "changed" if r["changed"] else "unchanged", _did(r)) for r in series]
    if "groupings" in result:
        changes = result["groupings"].groupby("series", sort=False)[list(_REGROUPED)].any()
        for name, row in changes[changes.any(axis=1)].iterrows():
            did = "; ".join(words for column, words in _REGROUPED.items() if row[column])
            said.append((str(name), "changed", f"{did}."))
    return pd.DataFrame(said, columns=["subject", "verdict", "detail"])


def _did(row: Row) -> str:
    if row["dropped"]:
        return "left out."
    parts = [words for name, words in _STRUCTURE.items() if row.get(name)]
    if (later := row["q_blocks"] - 1) > 0:
        more = f", and {later - 1} more after it" if later > 1 else ""
        parts.append(f"a new q from {row['split_year']:g}{more}")
    if row["peel"]:
        parts.append(f"the model's last {count(row['peel'], 'year')} peeled")
    if pd.notna(row["power"]):
        parts.append(
            _POWER[row["power"]].format(beta=number(row["beta"]), sd=number(row["beta_sd"]))
        )
    if row["error_rule"] == "free":
        parts.append("SD left for the model to estimate")
    elif row["error_rule"] == "fixed" or (str(row["power"]) == "corrected" and row["cv"] > 0):
        error = row["error"]
        old, new = (row[prefix + scale_option(error)] for prefix in ("", "new_"))
        was = f"from {number(old)} " if pd.notna(old) else ""
        parts.append(f"mean {scale_name(error)} {was}to {number(new)}")
    for column, word in (("years_reweighted", "reweighted"), ("years_dropped", "dropped")):
        if row[column]:
            parts.append(f"{count(int(row[column]), 'year')} {word}")
    return "; ".join(parts) + "." * bool(parts)


def _where(result: Result) -> str:
    facts, out = facts_of(result), result.settings.get("out")
    if "edits" in result or facts.runs_in_folder:
        what = listing(facts.model_files)
        if "edits" in result:
            edits, files = result["edits"], listing(result["edits"]["file"].unique())
            what = f"{count(len(edits), 'line')} in {files or 'the files'}"
        if out is None:
            return f"This would change {what}. Nothing was written: give {option('out', 'DIR')}."
        diff = ", with changes.diff" if "edits" in result else ""
        return f"Changed {what}. The new files are in {out}{diff}."
    is_table = "new_input" in result or facts.framework == "table"
    saved = ["model_input.rds"] if facts.r_object else []
    saved += ["n.dat", "f.dat"] if "estimates" in result else ["new_input.csv"] * is_table
    text = "The new input is the result's model_input"
    to_save = f". To save it, give {option('out', 'DIR')}."
    text += f", and is in {out} as {listing(saved)}." if out else to_save
    return f"{text} {facts.next_step}".strip()
