"""The observations that each framework would take from its new input, without running it.

These follow each framework's own rules, and use none of catchq's writers.
"""

import re

import numpy as np
import pandas as pd

import catchq
from catchq.frameworks.production.model import run_in
from catchq.frameworks.r import host
from tests.frameworks import asap_stand_in, gmacs_stand_in

# The fit that each would return if no estimate moved.
AS_FIT = {
    "sam": """
        fit[c("data", "conf")] <- input[c("data", "conf")]
        fit$pl[names(input$parameters)] <- input$parameters""",
    "spict": """
        fit$inp <- input
        if (!identical(input$ini, old$inp$ini)) fit$pl$logsdi <- input$ini$logsdi""",
    "rema": """
        fit$input <- input
        for (tau in c("log_tau_biomass", "log_tau_cpue")) {
          pointer <- sub("log_tau_(.*)", "pointer_extra_\\\\1_cv", tau)
          was <- old$parList[[tau]][old$input$data[[pointer]] + 1]
          key <- input$data[[pointer]] + 1
          fixed <- is.na(input$map[[tau]][key])
          fit$parList[[tau]][key] <- ifelse(fixed, input$par[[tau]][key], was)
        }""",
    "jabba": """
        whole <- attr(input, "whole_input")
        fit$settings[c("I", "SE2")] <- whole$jagsdata[c("I", "SE2")]
        fit$settings$sigma.est <- input$sigma.est""",
    "wham": """
        fit$input <- attr(input, "whole_input")
        fit$parList$log_index_sig_scale <- fit$input$par$log_index_sig_scale
        fit$osa <- NULL""",
}


def observations(model, applied, folder):
    name = model.read.settings.get("framework", "table")
    if name in AS_FIT:
        from rpy2.rinterface import evalr

        refit = evalr(
            f"function(model, input) {{ fit <- old <- model$object; {AS_FIT[name]}; fit }}"
        )
        host.session()
        return catchq.read(refit(model.held, applied.model_input)).observations
    if name == "asap":
        asap_stand_in.run(model.path, next(folder.glob("*.dat")))
        return catchq.read(folder).observations
    if name == "gmacs":
        return catchq.read(gmacs_stand_in.run(folder)).observations
    if name == "production":
        return catchq.read(run_in(folder)).observations
    if name == "table":
        return catchq.read(folder / "new_input.csv").observations
    rows = model.read["observations"]
    return {"stock_synthesis": _stock_synthesis, "casal2": _casal2}[name](rows, folder)


def _numbers(path):
    lines = (line.split("#")[0].split() for line in path.read_text("latin-1").splitlines())
    return [
        [float(x) for x in line] for line in lines if re.fullmatch(r"[-\d.e ]+", " ".join(line))
    ]


def _stock_synthesis(rows, folder):
    data, control = (_numbers(next(folder.glob(f"*{name}.ss"))) for name in ("data", "control"))
    added = {row[1]: row[2] for row in control if len(row) == 3 and row[0] == 1}
    found = []
    for series, year, fleet, observed in rows[["series", "year", "fleet", "observed"]].to_numpy():
        (line,) = (
            row
            for row in data
            if len(row) == 5 and [row[0], abs(row[2])] == [year, fleet]
            if np.isclose(row[3], observed, rtol=1e-4)
        )
        cv = np.sqrt(np.expm1((line[4] + added.get(fleet, 0)) ** 2))
        found.append((series, year, line[3], cv, line[2] > 0))
    return pd.DataFrame(found, columns=["series", "year", "observed", "cv", "used"])


def _casal2(rows, folder):
    text = re.sub(r"#.*", "", "".join(path.read_text() for path in folder.glob("*.csl2")))
    found = []
    for label in rows["series"].unique():
        block = re.search(rf"(?s)@observation {label}\s(.*?)end_table", text)[1]
        process = re.search(r"process_error +(\S+)", block)
        for year, observed, cv in re.findall(r"(?m)^ *(\d{4})\s+(\S+)[ \t]+(\S+)\s*$", block):
            total = np.hypot(float(cv), float(process[1]) if process else 0)
            found.append((label, int(year), float(observed), total, True))
    return pd.DataFrame(found, columns=["series", "year", "observed", "cv", "used"])
