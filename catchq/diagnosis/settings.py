"""The settings of a diagnosis, from arguments and TOML files."""

import os
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from catchq.core.command import READING, Option, command_named
from catchq.core.errors import InputError
from catchq.core.options import check_option
from catchq.core.text import listing
from catchq.diagnosis.command import ANALYSES, DIAGNOSE
from catchq.readers.files import read_toml

OWN_FILE = "catchq.toml"  # in an assessment's folder
TABLES_OF_CV = ("sampling", "covariance", "covariates")
Settings = dict[str, Any]
_TOP = {o.name: o for o in DIAGNOSE.options if o.name in ("skip", "survey_of", "kind")}
_NO_RUNS = "only the arguments of diagnose say whether and where a model is run"
_NOT_IN_RUNS = {
    **dict.fromkeys(("refit", "out", "jobs", "scheduler"), _NO_RUNS),
    "files": "diagnose takes a model's input files from beside its report",
}
_UNDER_CV = "the one under [cv] serves every analysis of the fit"
_NOT_UNDER_SCENARIOS = _NOT_IN_RUNS | dict.fromkeys(("priors", "known_change"), _UNDER_CV)
_NOT_UNDER_CV = {
    **_NOT_IN_RUNS,
    "time_limit": "the one under [scenarios] serves every run",
    "osa": "diagnose does not compute one-step-ahead residuals. Use cv for that, or give "
    "diagnose a fit that was read with them",
}


def load_settings(source: Mapping[str, Any] | str | os.PathLike[str] | None) -> Settings:
    """Checked settings: skip, survey_of, kind, `read` by file name, and options by analysis."""
    if source is None or isinstance(source, Mapping):
        return _checked(source or {}, "settings", Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError("settings must be the path of a TOML file, or options by analysis.")
    path = Path(source).expanduser()
    return _checked(read_toml(path), str(path), path.parent)


def merged(first: Settings, second: Settings) -> Settings:
    """Both, with the second winning where they give the same option."""
    both = first | second
    for key in first.keys() & second.keys():
        if isinstance(first[key], dict) and isinstance(second[key], dict):
            both[key] = merged(first[key], second[key])
    return both


def reading(settings: Settings, name: str) -> Settings:
    """The column and sheet options for a file."""
    options: Settings = {}
    for pattern, own in settings.get("read", {}).items():
        if pattern == name or fnmatch(name, pattern):
            options = merged(options, own)
    return options


def _checked(given: Mapping[str, Any], origin: str, folder: Path) -> Settings:
    settings: Settings = {}
    for key, value in given.items():
        where = f"{origin}, [{key}]"
        if key == "cv":
            settings[key] = _cv_options(_section(value, where), where, folder)
        elif key == "scenarios":
            settings[key] = _scenario_options(_section(value, where), where)
        elif key == "influence":
            raise InputError(f"{where}: it takes its options from [cv]. Move them there.")
        elif key in ANALYSES:
            settings[key] = _options(value, _options_of(key), where)
        elif key == "read":
            known = {option.name: option for option in READING}
            files = _section(value, where).items()
            settings[key] = {name: _options(own, known, f"{where} {name}") for name, own in files}
        elif key in _TOP:
            settings |= _options({key: value}, _TOP, origin)
        else:
            names = listing([*_TOP, "read", *ANALYSES], 20)
            raise InputError(f"{origin}: there is no setting {key!r}. Choose from {names}.")
    return settings


def _options_of(analysis: str) -> dict[str, Option]:
    options = command_named(analysis).options
    return {o.name: o for o in options if o not in READING and "sheet" not in o.name}


def _allowed(
    analysis: str, given: Mapping[str, Any], refused: Mapping[str, str], where: str
) -> dict[str, Option]:
    for name in given:
        if reason := refused.get(name.replace("-", "_")):
            raise InputError(f"{where}: {name} cannot be set here, since {reason}.")
    return {name: o for name, o in _options_of(analysis).items() if name not in refused}


def _scenario_options(given: Mapping[str, Any], where: str) -> Settings:
    known = _allowed("scenarios", given, _NOT_UNDER_SCENARIOS, where)
    options = _options({k: v for k, v in given.items() if k != "own"}, known, where)
    if "own" in given:
        options["own"] = dict(_section(given["own"], f"{where} own"))
    return options


def _cv_options(given: Mapping[str, Any], where: str, folder: Path) -> Settings:
    """A table's path is taken from the folder of the settings."""
    known = _allowed("cv", given, _NOT_UNDER_CV, where)
    options = _options({k: v for k, v in given.items() if k not in TABLES_OF_CV}, known, where)
    for name in (name for name in TABLES_OF_CV if given.get(name) is not None):
        if not isinstance(given[name], str | os.PathLike):
            raise InputError(f"{where}: {name} must be the path of a table. Save it as a CSV file.")
        options[name] = str((folder / Path(given[name]).expanduser()).absolute())
    return options


def _section(value: Any, where: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: {value!r} is not a section. Give names with values.")
    return value


def _options(given: Any, known: Mapping[str, Option], where: str) -> Settings:
    options = {key.replace("-", "_"): value for key, value in _section(given, where).items()}
    if unknown := [key for key in options if key not in known]:
        names = listing(known, 30)
        raise InputError(f"{where}: there is no option {listing(unknown)}. Choose from {names}.")
    try:
        return {key: check_option(known[key], value) for key, value in options.items()}
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
