"""A diagnosis holds each analysis's tables as ANALYSIS_TABLE, and can give each result back."""

from collections.abc import Mapping

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.result import Result
from catchq.core.text import listing


def flatten(parts: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    return {
        f"{analysis}_{name}": table
        for analysis, part in parts.items()
        for name, table in {**part.tables, "findings": part.findings}.items()
    }


def part_names(diagnosis: Result) -> list[str]:
    return list(diagnosis.settings.get("analyses", ()))


def part(diagnosis: Result, analysis: str) -> Result:
    """One analysis's own result from the diagnosis of one assessment, as for `apply_advice`."""
    if not isinstance(diagnosis, Result) or diagnosis.analysis != "diagnose":
        raise InputError("Only a result of diagnose has parts. Give one.")
    if analysis not in part_names(diagnosis):
        raise InputError(
            f"This diagnosis has no part {analysis!r}. It has: "
            f"{listing(part_names(diagnosis)) or 'none'}. For one of many assessments, load its "
            "own folder."
        )
    prefix = f"{analysis}_"
    tables = {
        name.removeprefix(prefix): table
        for name, table in diagnosis.tables.items()
        if name.startswith(prefix)
    }
    settings, findings = diagnosis.settings["analyses"][analysis], tables.pop("findings")
    result = Result(analysis, tables, findings, settings, diagnosis.inputs, diagnosis.version)
    return result._after(diagnosis)
