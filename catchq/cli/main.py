"""The `catchq` command."""

import atexit
import gc
import io
import os
import sys
import traceback
from typing import Any

import click

from catchq._version import __version__
from catchq.analyses import COMMANDS
from catchq.cli.build import build
from catchq.cli.demo import demo
from catchq.cli.doctor import doctor
from catchq.core import syntax
from catchq.core.errors import CatchqError, system_error


class _Catchq(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # old Windows code pages
        try:
            with syntax.using("shell"):
                return super().invoke(ctx)
        except CatchqError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except (OSError, MemoryError) as error:
            _report_system_error(error)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)  # click's own 1 would read as a finding


def _report_system_error(error: OSError | MemoryError) -> None:
    where = None
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again at exit, and print a second error
        where = "standard output"
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    click.echo(f"Error: {system_error(error, where)}", err=True)


@click.group(cls=_Catchq, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="catchq")
def main() -> None:
    """The catchability toolkit for fish stock assessments.

    Exit status: 0 done, 1 a finding reached the --fail-on level, 2 bad input or usage.
    """


for _command in COMMANDS:
    main.add_command(build(_command))
main.add_command(demo)
main.add_command(doctor)


def run() -> None:
    """The installed command. Garbage collection during imports and at exit is a sixth of a run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        main(prog_name="catchq", windows_expand_args=False)  # click would also expand names
    except OSError as error:  # while printing the help or the version
        _report_system_error(error)
        sys.exit(2)
    except Exception:  # Python's own status, 1, would read as a finding
        click.echo(f"Error: This is a fault in catchq.\n{traceback.format_exc()}", err=True)
        sys.exit(2)
