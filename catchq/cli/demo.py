"""`catchq demo`: the three published methods on the examples, a report, and the run to adopt."""

import itertools
from collections.abc import Callable
from pathlib import Path

import click

import catchq


@click.command(short_help="Run the analyses on the examples, and write a report.")
@click.option("--out", metavar="DIR", help="Where to write. Default: a new folder, catchq-demo.")
def demo(out: str | None) -> None:
    """Run the analyses on the embedded examples, and write a report."""
    from catchq.core.text import paragraph
    from catchq.refit.scenarios.lead import lead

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
    model = example("model")
    click.echo("== A production model whose CPUE has a step in its catchability ==\n")
    click.echo(f"{catchq.measure_influence(model)!r}\n")
    scenarios = catchq.run_scenarios(model, out=folder / "scenarios")
    click.echo("== The recommended run, as run_scenarios refits it ==\n")
    click.echo(paragraph(lead(scenarios)[0], "  "))
