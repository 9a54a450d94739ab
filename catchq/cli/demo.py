"""`catchq demo`: the three published methods on the examples, a report, and scenarios."""

import itertools
from collections.abc import Callable
from pathlib import Path

import click

import catchq


@click.command(short_help="Run the analyses on the examples, and write a report.")
@click.option("--out", metavar="DIR", help="Where to write. Default: a new folder, catchq-demo.")
def demo(out: str | None) -> None:
    """Run the analyses on the embedded examples, and write a report."""
    example = catchq.example
    steps: dict[str, Callable[[], object]] = {
        "The fit of a simulated stock": lambda: catchq.check_cv(example("fit")),
        "The Bay of Plenty survey (Francis, Hurst and Renwick 2001)": (
            lambda: catchq.find_extremes(example("survey"))
        ),
        "The simulated stock's catches": lambda: catchq.tune_f(example("catch"), example("fleets")),
    }
    for heading, run in steps.items():
        click.echo(f"== {heading} ==\n\n{run()!r}\n")
    names = (f"catchq-demo-{i}" if i > 1 else "catchq-demo" for i in itertools.count(1))
    folder = Path(out or next(name for name in names if not Path(name).exists())).expanduser()
    data = [example(name) for name in ("fit", "long_survey", "catch", "fleets", "pair")]
    catchq.diagnose(data, out=folder)
    click.echo(f"The report on the simulated stock is {folder / 'report.html'}\n")
    click.echo("== A production model whose CPUE has a step in its catchability ==\n")
    scenarios = catchq.run_scenarios(example("model"), out=folder / "scenarios", retro=3)
    click.echo(repr(scenarios))
