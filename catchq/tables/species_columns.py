"""The columns of a wide table of tows that hold each species' catch."""

from collections.abc import Iterable

WEIGHTS, COUNTS = "kg_", "n_"


def starting(headers: Iterable[str], prefix: str) -> list[str]:
    return [name for name in headers if name.lower().startswith(prefix)]


def species_columns(headers: Iterable[str]) -> list[str]:
    """Weights, or else counts. In a long table, a column such as n_tows is no species."""
    names = list(headers)
    return starting(names, WEIGHTS) or ([] if "species" in names else starting(names, COUNTS))
