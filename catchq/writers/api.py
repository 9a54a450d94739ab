import gzip
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from catchq.core import store
from catchq.core.errors import InputError
from catchq.core.findings import findings_table
from catchq.core.manifest import folder_mark, is_saved_result, results_holding
from catchq.core.public import public
from catchq.core.result import Result
from catchq.readers.r_objects import call_r, session
from catchq.readers.source import Columns, Source, read_source
from catchq.tables.kinds import AGE, CV, SERIES, STOCK
from catchq.tables.schema import Column, Schema
from catchq.writers.build import DIFF, Own, build
from catchq.writers.command import APPLY
from catchq.writers.model import Model, open_model
from catchq.writers.plan import Choices
from catchq.writers.stock import tuned

R_INPUT = "model_input.rds"
Place = str | os.PathLike[str]
_ADVISES = ("cv", "variance", "extremes", "beta", "prior", "tune")
_OWN_TABLE = Schema(
    "advice",
    "advice",
    (
        STOCK,
        SERIES,
        AGE,
        Column("year", "year", filled=True),
        Column(CV.name, CV.type, low=1e-4),
        Column("sd_log", "number", low=1e-4),
        Column("used", "flag"),
    ),
    keys=("stock", "series", "age", "year"),
)


class Applied(Result):
    """`model_input` is a folder of files, an R object or a table, as the model needs."""

    model_input: Any = None
    model_files: Mapping[str, bytes] = {}


@public(APPLY)
def apply_advice(
    fit: Source,
    advice: Source | Sequence[Source] | None = None,
    *,
    out: Place | None = None,
    files: Place | Sequence[Place] | None = None,
    series: Sequence[str] | None = None,
    match: Mapping[str, str] | None = None,
    stock: str | None = None,
    cv: Mapping[str, float] | None = None,
    sd_log: Mapping[str, float] | None = None,
    added_cv: Mapping[str, float] | None = None,
    free_sd: Sequence[str] | None = None,
    beta: Mapping[str, float] | None = None,
    power: str = "auto",
    whole_stock: bool = False,
    extreme_years: str = "downweight",
    include_withheld: bool = False,
    overwrite: bool = False,
    column: Columns = None,
    sheet: str | None = None,
) -> Result:
    """Write advice into a model's input, in that model's own terms. The model is never changed.

    The result's `model_input` is the new input: the folder `out` for Stock Synthesis and Casal2,
    an R object for an R framework, and otherwise a table.

    Args:
        fit: A model's output, an FLR object, a stock, or a fit or index table.
        advice: One or more results of check_cv, split_variance, find_extremes, estimate_beta,
            beta_prior or tune_f; or your own table of series, [age, year], cv, sd_log or used.
        out: A folder for the new input. Without it, nothing is written.
        files: The Stock Synthesis or Casal2 input files, if they are not beside the report.
        series: Apply the advice to these series only.
        match: The advice's name for each of the model's series, where the names differ.
        stock: The stock to take from advice that covers several.
        cv: Your own total CV, by series.
        sd_log: Your own total log SD, by series.
        added_cv: Your own CV to add to the sampling error, as squares, by series.
        free_sd: Series whose SD the model is to estimate.
        beta: Your own beta, by series.
        power: "fixed" or "estimated". "auto" gives a prior where the model takes one.
        whole_stock: Allow a published prior on an index without ages.
        extreme_years: "downweight" or "drop".
        include_withheld: Apply advice that was withheld because of misfit.
        overwrite: Replace earlier new input in `out`, unless the model has been run there.
        column: Your names for the columns of a fit table.
        sheet: The sheet of an Excel workbook.
    """
    model, results = open_model(fit, column, sheet), [_advice(item) for item in _each(advice)]
    own = Own(cv or {}, sd_log or {}, added_cv or {}, free_sd or (), beta or {})
    if not results and own == Own():
        raise InputError("There is no advice to apply. Give a result, or a cv or beta of your own.")
    _refuse_own_folder(model, out)
    if any(result.analysis == "tune" for result in results):
        if len(results) > 1 or own != Own():
            raise InputError("Tuned N and F go into the stock. Apply other advice separately.")
        made, written = tuned(model, results[0], stock)
    else:
        choices = Choices(
            series or (), match or {}, stock, power, whole_stock, extreme_years, include_withheld
        )
        places = [Path(place).expanduser() for place in _each(files)]
        made, written = build(model, results, own, choices, places)
    given = locals()
    settings = {option.name: given[option.name] for option in APPLY.options}
    settings |= {"framework": model.framework, "out": None if out is None else str(out)}
    settings["model_files"] = [name for name in written if name != DIFF]
    doubts = model.read.findings[model.read.findings["level"] != "note"]
    findings = findings_table(doubts, *(result._changes() for result in results), made.findings)
    applied = Applied("apply", made.tables, findings, settings, model.read.inputs)
    applied.model_files = written
    applied._read_from = _read_from(model, results, _each(files))
    if not model.in_r:
        _deliver(model, applied, None if out is None else Path(out).expanduser(), overwrite)
    return applied


def _refuse_own_folder(model: Model, out: Place | None) -> None:
    """Its report would no longer belong to the input files beside it."""
    if model.is_text and model.path and out is not None:
        own = model.path if model.path.is_dir() else model.path.parent
        if own.resolve() == Path(out).expanduser().resolve():
            raise InputError(
                f"{out} holds the fit itself, which is never changed. Give a new folder."
            )


def _read_from(model: Model, advice: Sequence[Result], files: Sequence[Place]) -> frozenset[str]:
    """The marks of the saved results that hold the fit, the advice or the model's files."""
    paths = [Path(place).expanduser() for place in (model.path, *files) if place]
    folders = {folder_mark(path) for path in paths if is_saved_result(path)}
    return model.read._read_from.union(
        folders, results_holding(paths), *(result._read_from for result in advice)
    )


def _each(items: Any) -> list[Any]:
    return [] if items is None else list(items) if isinstance(items, list | tuple) else [items]


def _advice(source: Any) -> Result:
    result = read_source(source, _OWN_TABLE)
    if result.analysis not in _ADVISES and "advice" not in result:
        raise InputError(
            f"A result of catchq {result.analysis} is not advice for a model. Give a result of "
            f"{', '.join(_ADVISES)}, or a table of your own."
            + " In Python or R, take one from the diagnosis with part or cq_part."
            * (result.analysis == "diagnose")
        )
    return result


def _deliver(model: Model, applied: Applied, out: Path | None, overwrite: bool) -> None:
    files = dict(applied.model_files)
    if model.is_text:
        applied.model_input = out
    elif model.adapted is not None:
        applied.model_input = call_r("write_back", model.adapted, applied.tables)
        if out is not None:
            files[R_INPUT] = _packed(session().serialise(applied.model_input))
    else:
        applied.model_input = applied.tables.get("new_input", applied.tables.get("estimates"))
    if out is not None:
        _write(applied, files, out, overwrite)


def _packed(serialised: bytes) -> bytes:
    return gzip.compress(serialised, mtime=0)


def _write(result: Result, files: Mapping[str, bytes], out: Path, overwrite: bool) -> None:
    own = result._files("csv")
    if clash := {name.lower() for name in files} & set(own):
        raise InputError(f"The model's file {clash.pop()} has the name of a result. Rename it.")
    store.write(out, {**files, **own}, overwrite, result._read_from)


def apply_for_r(fit: Any, in_r: bool, path: str | None = None, **options: Any) -> dict[str, Any]:
    """Where R holds the model's object, R makes the new input, and then calls `save_for_r`."""
    adapted = isinstance(fit, Result) and (in_r or path)
    model: Any = Model(fit, Path(path) if path else None, in_r=in_r) if adapted else fit
    applied: Any = apply_advice(model, **options)
    texts = {name: content.decode() for name, content in applied.model_files.items() if in_r}
    return {"result": applied, "texts": texts}


def save_for_r(
    result: Result, texts: Mapping[str, str] | None, serialised: str, out: str, overwrite: bool
) -> None:
    files = {name: text.encode() for name, text in (texts or {}).items()}
    _write(result, files | {R_INPUT: _packed(Path(serialised).read_bytes())}, Path(out), overwrite)
