"""What `influence` predicts, against real refits. It needs CATCHQ_SS3, and an R with the models.

Give a folder to keep the refits in, and a second run only makes the predictions again.
"""

import os
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import catchq
from catchq.frameworks.protocol import Edit
from catchq.frameworks.r import host
from catchq.linear.explanations import PRIORS
from catchq.sources.opening import open_model
from catchq.stats.basic import Z
from tests.conftest import SHARED
from tests.linear.test_real_refits import is_near, recorded_refits
from tests.studies.harness import NO_DATA, PAGES, finish, leave, publish, show

FITS = {
    "Stock Synthesis": [f"assessments/ss3_{x}" for x in ("simple", "hake", "vendace", "sardine")],
    "SAM": [f"assessments/sam_{x}.rds" for x in ("turbot", "saithe", "plaice", "herring")],
    "WHAM": ["frameworks/wham/yellowtail_2.1_no_random_effects.rds"],
    "rema": [f"frameworks/tmb/rema_{x}.rds" for x in ("goa_thornyhead", "ai_pcod")],
    "SPiCT": [f"frameworks/tmb/spict_{x}.rds" for x in ("albacore", "hake", "mako_two_indices")],
}
CHANGES = ["biomass_change", "f_change", "catch_change", "aic_change"]
TABLES = ("influence-frameworks", "influence-quantities")


def edits_of(fit):
    """Each edit that the framework takes goes to the next index in turn, the longest first."""
    model = open_model(fit)
    table = model.read["observations"]
    table = table[table["used"]]
    names = list(table["series"].value_counts().index)
    own, turn = {}, 0
    for word, edit in (
        ("split q", Edit.SPLIT_Q),
        ("left out", Edit.DROP_SERIES),
        ("double SD", Edit.SET_ERROR),
        ("power", Edit.POWER),
        ("freed SD", Edit.FREE_ERROR),
        ("own SDs", Edit.SPLIT_SD),
        ("drift", Edit.DRIFT_Q),
        ("correlated ages", Edit.CORRELATE_AGES),
        ("smaller SD", Edit.SET_ERROR),
        ("covariate", Edit.COVARIATE),
        ("last year out", Edit.DROP_YEARS),
    ):
        for step in range(len(names) * model.can(edit)):
            name = names[(turn + step) % len(names)]
            if options := _options(word, name, table[table["series"] == name], len(names), fit):
                own[word], turn = options, turn + step + 1
                break
    return own


def _options(word, name, rows, indices, fit):
    """Nothing where the edit does not apply."""

    def has(column):
        return column in rows and rows[column].eq(True).any()

    years, sd = np.unique(rows["year"]), float(rows["sd_log"].mean())
    by_age = "age" in rows and rows["age"].nunique() > 1
    if word == "covariate":
        wave = rows[["series", "year"]].drop_duplicates().assign(wave=np.sin(years / 3))
        priors = dict.fromkeys(map(str, PRIORS), 0) | {"constant": 1e-9, "covariate": 1}
        return {"advice": catchq.check_cv(fit, covariates=wave, priors=priors), "remedies": True}
    last = rows[["series", "year"]].tail(1).assign(year=years[-1], used=False)
    return {
        "split q": {"split_q": {name: int(years[len(years) // 2])}},
        "left out": indices > 1 and {"drop": [name]},
        "double SD": {"sd_log": {name: 2 * sd}},
        "smaller SD": {"sd_log": {name: 0.7 * sd}},
        "power": not has("beta_estimated") and {"free_power": [name]},
        "freed SD": not has("error_estimated") and {"free_sd": [name]},
        "own SDs": by_age
        and rows["cv_group"].nunique() < rows["age"].nunique()
        and {"split_sd": [name]},
        "drift": {"drift_q": [name]},
        "correlated ages": by_age and not has("ages_correlated") and {"correlate_ages": [name]},
        "last year out": {"advice": last},
    }[word]


def refitted(fit, own):
    """R's models are refitted in this process, which saves starting R for each."""
    if fit.is_dir():
        refit = f"{os.environ['CATCHQ_SS3']} -nohess"
    else:
        refit = host.keep("own_refit", open_model(fit).held)
    return catchq.run_scenarios(fit, refit, own=own, only=list(own), refit_all=True)["scenarios"]


def compared(framework, fit, kept):
    own, path = edits_of(fit), kept / f"{fit.stem}.csv"
    if not path.exists():
        refitted(fit, own).to_csv(path, index=False)
    real = pd.read_csv(path, index_col="scenario").loc[list(own), ["status", *CHANGES]]
    found = catchq.measure_influence(fit, own=own)
    predicted = found["scenarios"].set_index("scenario")
    process = catchq.read(fit)["observations"].filter(["state_space"]).any(axis=None)
    predicted["for_a_process"] = len(found["observations"]) if process else np.inf
    table = real.add_prefix("real_").join(predicted).rename_axis("edit").reset_index()
    return table.assign(framework=framework, fit=fit.stem, base_sd=log_sd(predicted)["base"])


def log_sd(table):
    return np.log(table["biomass_high"] / table["biomass_low"]) / (2 * Z)


def all_refits(kept):
    tables = [compared(name, SHARED / fit, kept) for name, fits in FITS.items() for fit in fits]
    recorded = recorded_refits(SHARED)
    words = {"drop": "left out", "split_q": "split q", "sd_log": "double SD"}
    recorded = recorded.assign(
        framework="Stock Synthesis",
        fit=recorded["model"],
        edit=recorded["edit"].map(words),
        real_status="done",
        for_a_process=np.inf,
        real_biomass_change=np.expm1(recorded["log_ssb_change"]),
    )
    table = pd.concat([*tables, recorded], ignore_index=True)
    table = table[~(table["real_status"].eq("done") & _repeated(table))]
    for name in ("biomass", "f", "catch"):
        table[name] = np.log1p(table[f"{name}_change"])
        table[f"real_{name}"] = np.log1p(table[f"real_{name}_change"])
    return table.assign(
        near=is_near(table["biomass"], table["real_biomass"]), reliable=table["reliable"].eq(True)
    )


def _repeated(table):
    """A recorded refit that the rule of `edits_of` happens to make too."""
    keys = table[["fit", "edit"]].assign(change=table["biomass_change"].round(3))
    return keys.duplicated()


def summary(table):
    reliable = table[table["reliable"]]
    return {
        "refits": len(table),
        "near, %": 100 * table["near"].mean(),
        "median miss": (table["biomass"] - table["real_biomass"]).abs().median(),
        "marked reliable, %": 100 * table["reliable"].mean(),
        "near among those, %": 100 * reliable["near"].mean(),
    }


def by(table, column):
    return pd.DataFrame(
        {column: name, **summary(x)} for name, x in table.groupby(column, sort=False)
    )


def other_quantities(table):
    for name, column in (("F", "f"), ("forecast catch", "catch"), ("AIC", "aic_change")):
        rows = table.dropna(subset=[column, f"real_{column}"])
        predicted, real = rows[column], rows[f"real_{column}"]
        near = is_near(predicted, real, 1 if name == "AIC" else 0.02)
        yield {
            "quantity": name,
            "refits": len(rows),
            "near, %": 100 * near.mean(),
            "median miss": (predicted - real).abs().median(),
            "marked reliable": rows["reliable"].sum(),
            "near among those, %": 100 * near[rows["reliable"]].mean(),
        }


def with_limits_from_the_others(table):
    """Each assessment is judged by the limits that pass most of the others' with 97% near."""
    spread = np.sqrt((log_sd(table) ** 2 - table["base_sd"] ** 2).abs())
    sizes = np.c_[table["biomass"].abs(), spread, table["catch"].abs().fillna(0)]
    steps = np.arange(1, 11)
    passes = np.array(
        [
            (sizes <= limits).all(axis=1) & (table["for_a_process"] >= fewest)
            for *limits, fewest in product(steps / 20, steps / 20, [0.5], [200, 100, 30, 0])
        ]
    )
    reliable, near = np.zeros(len(table), bool), table["near"].to_numpy()
    for fit in table["fit"].unique():
        own = (table["fit"] == fit).to_numpy()
        counts, hits = passes[:, ~own].sum(axis=1), passes[:, ~own & near].sum(axis=1)
        reliable[own] = passes[np.argmax(counts * (hits >= 0.97 * counts)), own]
    return table.assign(reliable=reliable)


def draw(table):
    figure = Figure((8, 4.2), layout="constrained")
    panels = zip(figure.subplots(1, 2), (True, False), strict=True)
    for axes, reliable in panels:
        rows = table[table["reliable"] == reliable]
        end = 1.1 * rows[["biomass", "real_biomass"]].abs().max(axis=None)
        real = np.linspace(-end, end, 201)
        room = np.maximum(0.02, np.abs(real) / 4)
        axes.fill_between(real, real - room, real + room, color="0.9")
        for name, marker in zip(FITS, "os^Dv", strict=True):
            own = rows[rows["framework"] == name]
            axes.scatter(own["real_biomass"], own["biomass"], 18, marker=marker, label=name)
        axes.set(
            title="Marked reliable" if reliable else "Not marked reliable",
            xlabel="Real change in log biomass",
            ylabel="Predicted change",
            xlim=(-end, end),
            ylim=(-end, end),
        )
    figure.axes[0].legend(frameon=False)
    path = PAGES.parent / "figures" / "influence-refits.png"
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main():
    if not (SHARED.is_dir() and os.environ.get("CATCHQ_SS3")):
        leave(*TABLES, because="CATCHQ_SS3 is not set" if SHARED.is_dir() else NO_DATA)
        return
    warnings.simplefilter("ignore", catchq.CatchqWarning)
    with tempfile.TemporaryDirectory() as folder:
        table = all_refits(Path(sys.argv[1] if sys.argv[1:] else folder))
    done = table["real_status"] == "done"
    shown = ["fit", "edit", "real_status", "biomass", "real_biomass", "reliable"]
    show("Refits that gave no result, and misses", table.loc[~done | ~table["near"], shown])
    table = table[done]
    found = summary(table)
    held_out = summary(with_limits_from_the_others(table))
    totals = [{"framework": "all"} | found, {"framework": "all, held out"} | held_out]
    frameworks = pd.concat([by(table, "framework"), pd.DataFrame(totals)])
    publish("influence-frameworks", frameworks, 3)
    show("By edit", by(table, "edit"))
    publish("influence-quantities", pd.DataFrame(other_quantities(table)), 3)
    draw(table)
    finish(
        {
            "at least 60 refits": found["refits"] >= 60,
            "at least 85% are near": found["near, %"] >= 85,
            "at least 95% of the reliable are near": found["near among those, %"] >= 95,
            "at least two thirds are marked reliable": found["marked reliable, %"] >= 200 / 3,
        }
    )


if __name__ == "__main__":
    main()
