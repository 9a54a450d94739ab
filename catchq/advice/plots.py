"""Each observation's CV before and after."""

from catchq.core.figures import BLUE, GREY, RED, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels
from catchq.cv.scale import on_log_scale, scale_name


def changes(result: Result) -> Figure | None:
    if "observations" not in result:
        return None
    rows = result["observations"]
    rows = rows.assign(panel=labels(rows, ("stock", "series", "age")))
    rows = rows[
        rows["used"] & rows["cv"].notna() & rows["panel"].isin(rows["panel"][rows["changed"]])
    ]
    if rows.empty:
        return None
    log = on_log_scale(rows)
    rows = rows.assign(
        cv=rows["cv"].mask(log, rows["sd_log"]), new_cv=rows["new_cv"].mask(log, rows["new_sd_log"])
    )
    kept, dropped = rows[rows["new_used"]], rows[~rows["new_used"]]
    layers = [
        layer("hline", colour=GREY, thin=True, y=0),
        layer("line", "before", GREY, x=rows["time"], y=rows["cv"], panel=rows["panel"]),
        layer("point", "after", BLUE, x=kept["time"], y=kept["new_cv"], panel=kept["panel"]),
        layer("point", "dropped", RED, x=dropped["time"], y=dropped["cv"], panel=dropped["panel"]),
    ]
    return Figure(
        "CVs before and after",
        "The total error of each observation in the fit, and in the new input.",
        "For each changed series, a line of the old CVs by year and points for the new ones.",
        "Year",
        " or ".join(dict.fromkeys(map(scale_name, rows["error"]))),
        layers,
    )


PLOTS = {"changes": changes}
