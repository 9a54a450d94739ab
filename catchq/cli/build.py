"""Builds a click command from an entry in the list of analyses."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from catchq.core.command import Command, Input, Option
from catchq.core.errors import CatchqWarning, InputError
from catchq.core.progress import LISTENER

if TYPE_CHECKING:
    from catchq.core.result import Result

_METAVARS = {int: "N", float: "X", str: "TEXT"}


def build(command: Command) -> click.Command:
    def run(fail_on: str | None, as_json: bool, **given: Any) -> None:
        saving = {} if command.writes else {key: given.pop(key) for key in _SAVING}
        if saving and not saving["out"] and (saving["plots"] or saving["format"]):
            raise InputError("--plots and --format need a folder to write into. Add --out DIR.")
        if command.runs:  # a study that resumes renews its own result
            given["out"], saving["overwrite"] = saving["out"], True
        LISTENER.set(lambda text: click.echo(text, err=True))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CatchqWarning)  # the findings are printed
            result = command.load()(**_arguments(command, given))
        if saving.get("out"):
            _save(result, **saving)
        findings = result.findings.to_dict("records")
        click.echo(json.dumps(findings, indent=1) if as_json else repr(result))
        raise SystemExit(_status(result, fail_on))

    params = [*map(_input, command.inputs), *map(_option, command.options), *_common(command)]
    inputs = "\n\n".join(f"{i.name.upper()}: {i.help}" for i in command.inputs if not i.flag)
    text = f"{command.help}\n\n{inputs}"
    return click.Command(
        command.name, callback=run, params=params, help=text, short_help=command.help
    )


def _status(result: "Result", fail_on: str | None) -> int:
    if (result.findings["code"] == "input_failed").any():
        return 2
    return int(fail_on is not None and result.reaches(fail_on))


def _input(item: Input) -> click.Parameter:
    if item.flag:
        flag = "--" + item.name.replace("_", "-")
        return click.Option([flag], metavar=item.metavar, multiple=item.many, help=item.help)
    return click.Argument([item.name], required=item.required, nargs=-1 if item.many else 1)


def _option(option: Option) -> click.Option:
    if option.type is bool:
        both = f"{option.flag}/--no-{option.flag[2:]}"
        return click.Option([both], default=None, help=option.help)
    words = option.choices if option.type is str and option.choices else ()
    metavar = "|".join(words or (_METAVARS[option.type], *option.choices))
    if option.shape == "mapping":
        metavar = "NAME=" + metavar
    repeats = option.shape != "one"
    text = option.help + (" Repeatable." if repeats else "")
    return click.Option(
        [option.flag], metavar=option.metavar or metavar, multiple=repeats, help=text
    )


_SAVING = ("out", "format", "plots", "overwrite")


def _common(command: Command) -> list[click.Option]:
    out = click.Option(["--out"], metavar="DIR", help="Write the results into this folder.")
    saving = [
        click.Option(["--format"], type=click.Choice(["csv", "arrow"]), help="Default: csv."),
        click.Option(["--plots"], is_flag=True, help="Also write the plots, as PNG files."),
        click.Option(["--overwrite"], is_flag=True, help="Replace this analysis's result in DIR."),
    ]
    return [
        out,
        *([] if command.writes else saving),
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
    for option in command.options:
        if option.shape == "mapping" and option.name in typed:
            typed[option.name] = dict(_pair(option, text) for text in typed[option.name])
    return typed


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
    store.write(Path(out), files, overwrite, result._read_from)
