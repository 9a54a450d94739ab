"""The VPA of each real stock, beside FLXSA and the published assessment."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import catchq
from catchq.core.text import interval
from tests.conftest import SHARED
from tests.studies.harness import NO_DATA, finish, leave, publish, show
from tests.tuning.ple4 import PLE4_OPTIONS, ple4_tables

NAMES = {
    "cape_cod_yellowtail": "Cape Cod yellowtail",
    "georges_bank_haddock": "Georges Bank haddock",
    "gulf_of_maine_cod": "Gulf of Maine cod",
    "icelandic_herring": "Icelandic herring",
    "north_sea_cod": "North Sea cod",
    "north_sea_cod_2016": "North Sea cod",
    "north_sea_haddock": "North Sea haddock",
    "north_sea_plaice": "North Sea plaice",
    "ple4": "`ple4`",
    "southern_new_england_yellowtail": "Southern New England yellowtail",
    "us_atlantic_herring": "US Atlantic herring",
    "us_pollock": "US pollock",
}

# XSA gets the same tables, plus group and fleets. Its two controls are those of the ple4 reference.
XSA = """
suppressMessages(library(FLXSA))
catch <- read.csv("catch.csv")
fleets <- read.csv("fleets.csv")
quant <- function(rows, value) {
  grid <- tapply(value, rows[c("age", "year")], identity)
  FLQuant(c(grid), dimnames = dimnames(grid))
}
stock <- FLStock(catch.n = quant(catch, catch$catch), m = quant(catch, catch$m))
units(stock@harvest) <- "f"
range(stock, "plusgroup") <- max(catch$age)
indices <- FLIndices(lapply(split(fleets, fleets$fleet), function(rows) {
  index <- FLIndex(index = quant(rows, rows$catch / rows$effort), name = rows$fleet[1])
  range(index, c("startf", "endf")) <- c(rows$start[1], rows$end[1])
  type(index) <- "numbers"
  index
}))
common <- list(tol = 1e-9, maxit = 200, min.nse = 0.3, rage = 0, shk.yrs = 5, shk.ages = 5)
controls <- list(
  light = list(fse = 1.5, qage = 6, shk.n = FALSE, tsrange = 99, tspower = 0),
  default = list(fse = 0.5, qage = 10, shk.n = TRUE, tsrange = 20, tspower = 3)
)
fits <- lapply(names(controls), function(name) {
  control <- do.call(FLXSA.control, c(common, controls[[name]]))
  fit <- FLXSA(stock, indices, control, diag.flag = FALSE)
  data.frame(control = name, catch[c("year", "age")], n = c(fit@stock.n), f = c(fit@harvest))
})
write.csv(do.call(rbind, fits), "xsa.csv", row.names = FALSE)
"""


def stock_and_year(name, last):
    return f"{NAMES.get(name, name)}, {int(last['year'])}"


def pooled(catch, plus):
    """Ages from `plus` up as one, weighted by their catch."""
    age = catch["age"].clip(upper=plus)
    weight = catch["catch"] + 1e-12 * (catch["age"] == age)
    values = catch.drop(columns=["year", "age", "catch"]).mul(weight, axis=0).assign(catch=weight)
    sums = values.groupby([catch["year"], age]).sum()
    return sums.div(sums["catch"], axis=0).assign(catch=sums["catch"].round(9)).reset_index()


def xsa_runs(catch, fleets):
    if not (rscript := os.environ.get("CATCHQ_PEER_RSCRIPT")):
        return {}
    inside = fleets["age"].between(catch["age"].min(), catch["age"].max() - 1)
    with tempfile.TemporaryDirectory() as folder:
        catch.to_csv(Path(folder, "catch.csv"))
        fleets[inside & (fleets["year"] <= catch["year"].max())].to_csv(Path(folder, "fleets.csv"))
        subprocess.run(
            [rscript, "-"], input=XSA.encode(), cwd=folder, check=True, capture_output=True
        )
        runs = pd.read_csv(Path(folder, "xsa.csv"))
    return {f"XSA, {name}": rows for name, rows in runs.groupby("control", sort=False)}


def last_year(estimates, catch, first, last):
    rows = estimates.merge(catch[catch["year"] == catch["year"].max()], on=["year", "age"])
    before = rows["f"] * rows["f_before_spawning"] + rows["m"] * rows["m_before_spawning"]
    ssb = (rows["n"] * rows["stock_weight"] * rows["maturity"] * np.exp(-before)).sum()
    return rows["f"][rows["age"].between(first, last)].mean(), ssb


def stocks():
    for folder in sorted(path for path in (SHARED / "vpa").iterdir() if path.is_dir()):
        if "fleets" in (data := catchq.read(folder)):
            published = folder / "assessment_n_f.csv"
            yield (
                folder.name,
                data.catch,
                data.fleets,
                pd.read_csv(published) if published.exists() else None,
                {},
            )
    catch, fleets = (next(iter(catchq.read(x).tables.values())) for x in ple4_tables(SHARED))
    stored = catch[["year", "age"]].assign(n=catch["stored_n"], f=catch["stored_f"])
    yield "ple4", catch, fleets, stored, PLE4_OPTIONS


def main():
    if not SHARED.is_dir():
        leave("vpa-f", because=NO_DATA)
        return
    f_rows, ssb_rows, error_rows, ran = [], [], [], {}
    for name, catch, fleets, published, options in stocks():
        default = catchq.tune_f(catch, fleets, retro=0, bootstrap=0, **options)
        ran[f"the default tuning of {name} converges"] = not default.reaches("error")
        result = catchq.tune_f(catch, fleets, method="vpa", **options)
        if result.summary.empty:
            stock = {"stock": stock_and_year(name, catch.max(numeric_only=True))}
            for rows in (f_rows, ssb_rows):
                rows.append(stock | {"VPA": "does not converge"})
            continue
        rules, last = result.stocks.iloc[0], result.summary.iloc[-1]
        ages = rules["mean_f_first_age"], rules["mean_f_last_age"]
        catch = pooled(catch, rules["plus_group_used"])
        others = xsa_runs(catch, fleets) | ({} if published is None else {"published": published})
        values = {title: last_year(rows, catch, *ages) for title, rows in others.items()}
        rho = result.mohn.set_index("quantity")["rho"]
        about = {"stock": stock_and_year(name, last), "ages": "{}-{}".format(*ages)}
        for rows, at, key, digits, unit in (
            (f_rows, 0, "mean_f", 2, 1),
            (ssb_rows, 1, "ssb", 1, 1e3),
        ):
            own = interval(*last[[key, f"{key}_low", f"{key}_high"]] / unit, digits)
            beside = {title: f"{x[at] / unit:,.{digits}f}" for title, x in values.items()}
            beside |= {title: "failed" for title, x in values.items() if not x[0] > 0}
            rows.append(about | {"VPA": own, "Mohn's rho": f"{rho[key]:z.2f}"} | beside)
        errors = result.methods.set_index("method")["mean_abs_error"].drop("auto")
        error_rows.append({"stock": about["stock"]} | errors.rename("`{}`".format).to_dict())
    no_xsa = None
    if not os.environ.get("CATCHQ_PEER_RSCRIPT"):
        no_xsa = "CATCHQ_PEER_RSCRIPT names no Rscript with FLXSA"
    columns = ["VPA", "Mohn's rho", "XSA, light", "XSA, default", "published"]
    publish("vpa-f", pd.DataFrame(f_rows, columns=["stock", "ages", *columns]), unless=no_xsa)
    show("SSB, thousand t", pd.DataFrame(ssb_rows, columns=["stock", *columns]))
    show("Retrospective error by method", pd.DataFrame(error_rows))
    finish(ran)


if __name__ == "__main__":
    main()
