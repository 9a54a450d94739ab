"""How often each action is right: year effects, shapes, shared SDs, and the model's own freedom."""

import numpy as np
import pandas as pd

import catchq
from tests.conftest import SHARED
from tests.cv.simulate import by_age, shaped
from tests.studies.harness import NO_DATA, finish, publish, show

STOCKS = 4000
SHAPES = ("constant", "step", "drift", "power", "odd_year")
UNEVEN = {"noise": [0.6, 0.3, 0.2, 0.3, 0.5], "missing": 0.1}


def percent(values):
    return 100 * np.mean(np.asarray(values, float))


def year_effects(seed, sd, **options):
    result = catchq.check_cv(by_age(seed, STOCKS, sd, **options))
    found, flags = result.actions, result.year_effects["flag"].ne("none")
    return {
        "true SD": float(sd),
        "ages' errors": "uneven, with gaps" if options else "alike",
        "found, %": percent(found["year_effect_p"] < 0.05),
        "`correlate_ages`, %": percent(found["action"] == "correlate_ages"),
        "mean SD": found["year_effect_sd"].mean(),
        "coverage, %": percent(
            found["year_effect_sd_low"].le(sd) & found["year_effect_sd_high"].ge(sd)
        ),
        "a year flagged, %": percent(flags.groupby(result.year_effects["stock"]).any()),
        "`keep`, %": percent(found["action"] == "keep"),
    }


def shapes(seed, truth):
    fit, year = shaped(seed, STOCKS, truth)
    found = catchq.check_cv(fit).actions
    right = found["shape"] == truth
    row = {"true shape": truth} | {shape: percent(found["shape"] == shape) for shape in SHAPES}
    factor = {"step": 1.7, "drift": np.exp(0.035), "power": 0.6, "odd_year": 3}.get(truth, np.nan)
    covered = found["factor_low"].le(factor) & found["factor_high"].ge(factor)
    near = (found["break_year"].astype(float) - year).abs() <= 1
    row["within a year"] = percent(near[right]) if truth in ("step", "odd_year") else np.nan
    row["factor covered"] = np.nan if truth == "constant" else percent(covered[right])
    return row | {"`keep`": percent(found["action"] == "keep")}


def shared_sd(seed, ratio):
    noise = np.array([0.3 * ratio, 0.3, 0.3, 0.3, 0.3])
    shared = {"sd_log": np.sqrt(np.mean(noise**2)), "error_estimated": True, "cv_group": "one"}
    found = catchq.check_cv(by_age(seed, STOCKS, 0, noise, **shared)).actions
    return {
        "one age's SD over the others'": float(ratio),
        "`split_sd`, %": percent(found["action"] == "split_sd"),
    }


def bootstraps(name):
    series = catchq.check_cv(SHARED / f"frameworks/ss3/bootstrap_{name}.csv").series
    own = series[series["series"] == "SURVEY2"]
    too_large = own["verdict"] == "too_large"
    return {
        "compositions": {"as_is": "as they are", "weak_compositions": "given less weight"}[name],
        "too large, %": percent(too_large),
        "firmly, %": percent(too_large & ~own["provisional"]),
        "withheld, %": percent(own["withheld"]),
    }


def main():
    cases = [(0, {}), (0, UNEVEN), (0.15, {}), (0.2, {}), (0.2, UNEVEN)]
    effects = pd.DataFrame(year_effects(i, sd, **more) for i, (sd, more) in enumerate(cases))
    named = pd.DataFrame(shapes(10 + i, truth) for i, truth in enumerate(SHAPES))
    publish("year-effects", effects)
    publish("shapes", named, 1)
    show("A shared SD", pd.DataFrame(shared_sd(20 + i, r) for i, r in enumerate((1, 1.5, 2))))
    right = {truth: named.set_index("true shape").loc[truth, truth] for truth in SHAPES}
    targets = {
        "year effects in at most 7% of sound surveys": effects["found, %"][:2].max() <= 7,
        "and in at least 90% at an SD of 0.2": effects["found, %"][3] >= 90,
        "constant q kept in at least 92%": right["constant"] >= 92,
        "step, drift and power named in at least 82%": min(right[s] for s in SHAPES[1:4]) >= 82,
    }
    if SHARED.is_dir():
        real = pd.DataFrame(map(bootstraps, ("as_is", "weak_compositions")))
        show("Stock Synthesis, refitted to bootstrap data", real)
        targets["firmly too large in at most 5%"] = real["firmly, %"].max() <= 5
        targets["withheld in at most 15%"] = real["withheld, %"].max() <= 15
    else:
        print(f"The refits to bootstrap data are not checked, because {NO_DATA}.")
    finish(targets)


if __name__ == "__main__":
    main()
