"""Builds a click command from an entry in the list of analyses."""

import glob
import json
import os
import re
import tomllib
import warnings
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from catchq.analyses import COMMANDS
from catchq.cli.defaults import defaults
from catchq.core.command import Command, Input, Option
from catchq.core.errors import CatchqWarning, InputError
from catchq.core.progress import listening
from catchq.core.system import ON_WINDOWS

if TYPE_CHECKING:
    from catchq.core.result import Result

_METAVARS = {int: "N", float: "X", str: "TEXT"}


class _Analysis(click.Command):
    """Words its options' help only when asked, since that means reading the function's source."""

    analysis: Command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        declared, default = self.analysis.arguments, defaults(self.analysis)
        for param in self.params:
            if isinstance(param, click.Option) and param.name in declared:
                param.help = _help(self.analysis, declared[param.name], default.get(param.name))
        super().format_options(ctx, formatter)


def build(command: Command) -> click.Command:
    saves = command.out is None or bool(command.runs)  # otherwise the function writes all there is

    def run(fail_on: str | None, as_json: bool, **given: Any) -> None:
        saving = {key: given.pop(key) for key in _SAVING} if saves else {}
        if saving and not saving["out"] and (saving["plots"] or saving["format"]):
            raise InputError("--plots and --format need a folder to write into. Add --out DIR.")
        if command.runs == "always" or (command.runs and given["refit"]):
            if saving["out"]:
                _refuse_before_runs(command, given, **saving)
            given["out"], saving["overwrite"] = saving["out"], True
        with warnings.catch_warnings(), listening(lambda text: click.echo(text, err=True)):
            warnings.simplefilter("ignore", CatchqWarning)  # the findings are printed
            result = command.load()(**_arguments(command, given))
        if saving.get("out"):
            _save(result, **saving)
        click.echo(_json(result) if as_json else repr(result))
        raise SystemExit(_status(result, fail_on))

    params = [*map(_input, command.inputs), *map(_option, command.options), *_common(saves)]
    inputs = [f"{item.name.upper()}: {item.help}" for item in command.inputs if item.positional]
    text = _as_typed(command, "\n\n".join([command.help, command.details, *inputs]))
    built = _Analysis(command.name, callback=run, params=params, help=text, short_help=command.help)
    built.analysis = command
    return built


def _refuse_before_runs(
    command: Command,
    given: dict[str, Any],
    out: str,
    format: str | None,
    plots: bool,
    overwrite: bool,
) -> None:
    """A study that resumes renews its own result, and no other."""
    from catchq.core.replacing import refuse_before_runs
    from catchq.sources.opening import open_model

    def fits() -> set[str]:
        typed = _arguments(command, given)
        paths = [typed["fit"]] if isinstance(typed["fit"], str) else typed["fit"]
        models = (open_model(path, None, typed.get("column"), typed.get("sheet")) for path in paths)
        return {item["sha256"] for model in models for item in model.read.inputs}

    about = resources.files(command.summary.rpartition(".")[0]) / f"{command.name}.toml"
    described = tomllib.loads(about.read_text(encoding="utf-8"))
    names = [f"{table}.{format or 'csv'}" for table in (*described["tables"], "findings")]
    names += [f"figures/{name}.png" for name in described["plots"] if plots]
    folder = Path(out).expanduser()
    refuse_before_runs(folder, command.name, [*names, "findings.json"], None if overwrite else fits)


def _json(result: "Result") -> str:
    from catchq.core.findings import as_json

    return json.dumps(as_json(result.findings), indent=1)


def _status(result: "Result", fail_on: str | None) -> int:
    from catchq.diagnosis.inputs import has_failed

    if has_failed(result):
        return 2
    return int(fail_on is not None and result.reaches(fail_on))


def _help(command: Command, item: Input | Option, default: object) -> str:
    text = _as_typed(command, item.help)
    repeats = item.many if isinstance(item, Input) else item.shape != "one"
    if repeats:
        text += " Repeatable."
    if default is None or default is False:
        return text
    return f"{text} Default: {'yes' if default is True else default}."


def _as_typed(command: Command, text: str) -> str:
    """Turn Python's names for functions and arguments into those of the command line."""
    names = {other.function: f"catchq {other.name}" for other in COMMANDS}
    names |= {name: item.flag for name, item in command.arguments.items()}
    names |= {item.name: item.name.upper() for item in command.inputs if item.positional}
    return re.sub(r"`(\w+)`", lambda found: names.get(found[1], found[1]), text)


def _input(item: Input) -> click.Parameter:
    if item.positional:
        return click.Argument([item.name], required=item.required, nargs=-1 if item.many else 1)
    return click.Option([item.flag, item.name], metavar=item.metavar, multiple=item.many)


def _option(option: Option) -> click.Option:
    if option.type is bool:
        both = f"{option.flag}/--no-{option.flag[2:]}"
        return click.Option([both], default=None)
    words = option.choices if option.type is str and option.choices else ()
    metavar = "|".join(words or (_METAVARS[option.type], *option.choices))
    if option.shape == "mapping":
        metavar = "NAME=" + metavar
    repeats = option.shape != "one"
    return click.Option([option.flag], metavar=option.metavar or metavar, multiple=repeats)


_SAVING = ("out", "format", "plots", "overwrite")


def _common(saves: bool) -> list[click.Option]:
    out = click.Option(["--out"], metavar="DIR", help="Write the results into this folder.")
    saving = [
        click.Option(["--format"], type=click.Choice(["csv", "arrow"]), help="Default: csv."),
        click.Option(["--plots"], is_flag=True, help="Also write the plots, as PNG files."),
        click.Option(["--overwrite"], is_flag=True, help="Replace this analysis's result in DIR."),
    ]
    return [
        out,
        *(saving if saves else []),
        click.Option(["--json", "as_json"], is_flag=True, help="Print the findings as JSON."),
        click.Option(
            ["--fail-on"],
            type=click.Choice(["note", "warning", "error"]),
            help="Exit with status 1 if a finding reaches this level.",
        ),
    ]


def _arguments(command: Command, given: dict[str, Any]) -> dict[str, Any]:
    """Only what the user typed, so that defaults live in the function alone."""
    typed = {name: value for name, value in given.items() if value not in (None, ())}
    for item in command.inputs:
        if ON_WINDOWS and item.name in typed:
            if item.many:
                typed[item.name] = [path for word in typed[item.name] for path in _matches(word)]
            elif item.metavar == "FILE" and len(paths := _matches(typed[item.name])) == 1:
                typed[item.name] = paths[0]
    for option in command.options:
        if option.shape == "mapping" and option.name in typed:
            typed[option.name] = dict(_pair(option, text) for text in typed[option.name])
    return typed


def _matches(word: str) -> list[str]:
    """Windows' shells leave * and ? to the program. Brackets are plain there, as in fit[1].csv."""
    pattern = os.path.expanduser(word).replace("[", "[[]")  # noqa: PTH111
    paths = glob.glob(pattern) if "*" in word or "?" in word else []  # noqa: PTH207
    in_office = "~$"  # starts the name of the hidden file that marks an open workbook
    return sorted(path for path in paths if not Path(path).name.startswith(in_office)) or [word]


def _pair(option: Option, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{option.flag} {text} has no equals sign. Write it as NAME=VALUE.")
    return name, value


def _save(result: "Result", out: str, format: str | None, plots: bool, overwrite: bool) -> None:
    from catchq.core import store

    files = result._files(format or "csv")
    if plots:
        from catchq.core.pictures import pictures

        files |= {picture.path: picture.png for picture in pictures(result)}
    store.write(Path(out).expanduser(), files, overwrite, result._read_from)
