"""A first look at what was read."""

from catchq.core.figures import BLACK, BLUE, Figure, layer
from catchq.core.result import Result
from catchq.core.text import labels

_VALUES = {
    "observations": "observed",
    "survey": "biomass",
    "pair": "index",
    "indices": "index",
    "index": "index",
    "catch": "catch",
    "fleets": "catch",
    "tows": "swept_km2",
}


def data(result: Result) -> Figure | None:
    name = next((name for name in _VALUES if name in result), None)
    if name is None:
        return None
    table, value = result[name], _VALUES[name]
    rows = table[table["used"]] if name == "observations" else table
    panel = labels(rows)
    layers = [layer("point", value, BLACK, x=rows["year"], y=rows[value], panel=panel)]
    if name == "observations":
        layers.append(
            layer("line", "predicted", BLUE, x=rows["year"], y=rows["predicted"], panel=panel)
        )
    caption = f"The column {value} of the {name} table, as catchq read it."
    return Figure("The data as read", caption, f"Points of {value} by year.", "Year", value, layers)


PLOTS = {"data": data}
