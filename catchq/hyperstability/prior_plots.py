"""The plots of a prior and its posteriors."""

import numpy as np
import pandas as pd

from catchq.core.figures import BLUE, GREY, ORANGE, RED, Figure, layer
from catchq.core.result import Result
from catchq.hyperstability.meaning import abundance_decline
from catchq.hyperstability.plots import PROPORTIONAL, density, short_labels

_MOST_PANELS = 120


def prior(result: Result) -> Figure:
    group, mean, sd = result["prior"].iloc[0][["group", "mean", "sd"]]
    x = np.linspace(min(mean - 3.5 * sd, 0), max(mean + 3.5 * sd, 2), 301)
    layers = [layer("line", "prior", ORANGE, dashed=True, x=x, y=density(x, mean, sd))]
    title, alt = f"The {group} prior", f"A normal curve with mean {mean:.2f} and SD {sd:.2f}."
    rows = result["posterior"].dropna(subset="data_beta") if "posterior" in result else ()
    if isinstance(rows, pd.DataFrame) and len(rows):
        title += ", the data and the posterior"
        title += f" (the first {_MOST_PANELS} series)" if len(rows) > _MOST_PANELS else ""
        alt += f" Beside it are the likelihood and posterior of each of {len(rows)} series."
        rows = rows.head(_MOST_PANELS)
        panel = np.repeat(short_labels(rows).to_numpy(object), len(x))
        for label, colour, name in (("data", RED, "data_beta"), ("posterior", BLUE, "beta")):
            centre, se = rows[[name, f"{name}_se"]].to_numpy(float).T
            # These points trace the peak, however narrow or far out it is.
            near = centre[:, None] + np.minimum(se, 0.3)[:, None] * np.linspace(-4, 4, 150)
            at = np.sort(np.hstack([np.tile(x[::2], (len(rows), 1)), near]), axis=1)
            y = density(at, centre[:, None], se[:, None])
            layers.append(layer("line", label, colour, x=at.ravel(), y=y.ravel(), panel=panel))
    return Figure(
        title,
        "Beta below the grey line is hyperstability. A posterior lies between the prior and the "
        "data, nearer to whichever is narrower.",
        alt,
        "Beta",
        "Density",
        [*layers, PROPORTIONAL],
        codes=("prior_conflict", "whole_stock", "prior_scope"),
    )


def decline(result: Result) -> Figure:
    row = result["prior"].iloc[0]
    fall = np.linspace(0, 0.95, 96)
    middle, low, high = abundance_decline(fall, *row[["mean", "beta_low", "beta_high"]]).values()
    layers = [
        layer("band", "95% interval", BLUE, x=100 * fall, low=100 * low, high=100 * high),
        layer("line", "at the prior's mean", BLUE, x=100 * fall, y=100 * middle),
        layer("line", "proportional", GREY, dashed=True, x=100 * fall, y=100 * fall),
    ]
    return Figure(
        f"What a fall in CPUE means under the {row['group']} prior",
        "Above the dashed line, abundance has fallen further than CPUE has.",
        "The fall in abundance against the fall in CPUE, with a band for the prior's spread.",
        "Fall in CPUE (%)",
        "Fall in abundance (%)",
        layers,
    )


PLOTS = {"prior": prior, "decline": decline}
