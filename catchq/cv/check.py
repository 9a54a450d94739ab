"""Checks a model's indices, through its linearised model wherever it has a covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from catchq.core.errors import InputError
from catchq.core.findings import Finding, findings_of
from catchq.core.options import refuse_unknown
from catchq.core.result import Result
from catchq.core.syntax import option
from catchq.cv.adopted import recommendation_findings
from catchq.cv.analysis import analyse_fit
from catchq.cv.covariates import read_covariates
from catchq.cv.prepare import Settings
from catchq.frameworks.covariance import NoCovariance
from catchq.frameworks.protocol import Edit, Model
from catchq.frameworks.r.covariance import supplied_table
from catchq.linear.explanations import PRIORS, Beliefs, Shape
from catchq.linear.model import LinearModel, linearise
from catchq.linear.recommendation import Recommendation, recommend
from catchq.sources.covariance_table import read_covariance

_OF_THE_FIT = (
    "no_covariance", "covariate_incomplete", "remedies_disagree", "shared_step", "fixed_q_changed",
    "run_failed", "base_not_reproduced",
)  # fmt: skip


class Checked(Result):
    """A result of `cv`, with what it was made from while it stays in this session."""

    model: Model
    check: "Check"
    recommendation: Recommendation | None = None
    obstacle: str = ""  # why there is no covariance

    def about_the_fit(self) -> list[Finding]:
        """The findings that hold for any study of it."""
        return [found for found in findings_of(self.findings) if found.code in _OF_THE_FIT]

    def is_of(self, model: Model) -> bool:
        return self.model.read["observations"].equals(model.read["observations"])


@dataclass(frozen=True)
class Check:
    """How a fit is to be checked."""

    settings: Settings = field(default_factory=Settings)
    covariance: Any = None
    covariates: Any = None
    priors: Mapping[str, float] | None = None
    known_change: Mapping[str, int] | None = None

    def of(self, model: Model, table: pd.DataFrame | None = None) -> Checked:
        """`table` stands for the model's own observations, row for row."""
        table = model.read["observations"] if table is None else table
        settings = replace(self.settings, from_model=model.facts.from_model)
        sources: list[Result] = []
        try:
            linear = self._linearised(model, table, sources)
        except NoCovariance as error:
            recommendation, findings, obstacle = None, self._without(model, error), str(error)
        else:
            beliefs, findings = self._beliefs(linear, table, sources)
            recommendation, obstacle = recommend(linear, beliefs), ""
        found = analyse_fit(table, settings, recommendation=recommendation)
        result = Checked("cv", found.tables, settings={"framework": model.facts.framework})
        result.findings, result.model, result.check = found.findings, model, self
        result.recommendation, result.obstacle = recommendation, obstacle
        result._add(findings, recommendation_findings(recommendation) if recommendation else ())
        result._after(*sources)
        return result

    def can_use_a_run(self, model: Model) -> bool:
        """Whether a run with a Hessian would give the covariance that its fit lacks."""
        return self.settings.rule != "published" and model.can(Edit.SD_REPORT)

    def _linearised(self, model: Model, table: pd.DataFrame, sources: list[Result]) -> LinearModel:
        if self.settings.rule == "published":
            raise NoCovariance("The published rule takes no covariance.")
        if "stock" in table and table["stock"].nunique() > 1:
            raise NoCovariance("A covariance is for one stock, and this fit holds several.")
        given = supplied_table(model) if self.covariance is None else self.covariance
        if given is None:
            covariance = model.covariance()
        else:
            covariance, record = read_covariance(given, model.read)
            sources.append(record)
        if kinds := self.settings.kind:
            table = table.assign(kind=table["series"].map(kinds).fillna(table.get("kind", "")))
        return linearise(table, covariance, model.framework.adds_errors_linearly)

    def _without(self, model: Model, error: NoCovariance) -> list[Finding]:
        needing = ("covariance", "covariates", "priors", "known_change")
        if given := [option(name) for name in needing if getattr(self, name) is not None]:
            if not self.can_use_a_run(model) or self.covariance is not None:
                raise InputError(f"{given[0]} cannot be used. {error}") from error
        elif self.settings.rule == "published" or not model.facts.from_model:
            return []
        message = "With no covariance, a change in q that the model follows can pass unseen."
        message += f" {given[0]} was not used." if given else ""
        return [
            Finding("warning" if given else "note", "no_covariance", "fit", message, str(error))
        ]

    def _beliefs(
        self, linear: LinearModel, table: pd.DataFrame, sources: list[Result]
    ) -> tuple[Beliefs, list[Finding]]:
        priors, known = self.priors or {}, self.known_change or {}
        refuse_unknown("priors", priors, map(str, PRIORS), "explanations")
        refuse_unknown("known_change", known, linear.indices, "fitted indices")
        if priors.get(Shape.CONSTANT) == 0:
            raise InputError("Option priors gives constant no weight. Give it some, however small.")
        for name, year in known.items():
            years = linear["year"][linear.indices[name]]
            if not years.min() < year <= years.max():
                raise InputError(
                    f"Option known_change gives {year} for {name}, whose data run from "
                    f"{years.min():g} to {years.max():g}. Give the first year after the change."
                )
        covariates, findings = None, list[Finding]()
        if self.covariates is not None:
            covariates, findings, read = read_covariates(self.covariates, table)
            sources += read
        return Beliefs(priors, known, covariates, self.settings.time_step), findings
