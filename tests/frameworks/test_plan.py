"""A plan has its declared fields and no others, and a fit's facts survive storage."""

import pandas as pd
import pytest

import catchq
from catchq.advice.build import planned
from catchq.advice.edits import Edits, Own
from catchq.core.facts import FitFacts, facts_of
from catchq.frameworks.plan import Choices, Plan
from catchq.frameworks.plan_fields import FIELDS
from catchq.sources.opening import open_model

NAMES = ["Acoustic, age 1", "Trawl"]


@pytest.fixture
def model():
    rows = [(name, year, year - 1990.0, 12.0, 0.2) for name in NAMES for year in range(2000, 2006)]
    table = pd.DataFrame(rows, columns=["series", "year", "observed", "predicted", "cv"])
    return open_model(table.assign(vessel="Scotia", beta="unknown"))


def test_a_plan_has_the_declared_fields_with_their_types(model):
    plan, _ = planned(model, Edits(own=Own(cv={"Trawl": 0.3}, split_q={"Trawl": 2003})))
    assert list(plan.rows) == ["series", "year", "time", *FIELDS]
    for name, field in FIELDS.items():
        assert field.type is str or plan.rows[name].dtype == field.type, name


def test_the_result_has_the_models_own_columns_and_no_defaults_in_their_place(model):
    rows = catchq.apply_advice(model.read, cv={"Trawl": 0.3}).observations
    assert (set(rows["vessel"]), set(rows["beta"])) == ({"Scotia"}, {"unknown"})
    assert "takes_power" not in rows


def test_a_finding_is_made_for_each_series(model):
    plan = Plan(model, Choices())
    plan.say(plan.counts, "note", "no_advice", "Said.")
    assert [(found.subject, found.series, found.age) for found in plan.findings] == [
        (name, name, None) for name in NAMES
    ]


def test_facts_are_saved_and_loaded(model, tmp_path):
    facts = FitFacts("sam", converged=False, objective=0.0, on_bounds=[], refusals={"peel": "No."})
    catchq.Result("read", model.read.tables, settings=facts.as_settings()).save(tmp_path / "fit")
    assert facts_of(catchq.load(tmp_path / "fit")) == facts


def test_a_single_name_from_r_is_a_list():
    assert FitFacts.from_settings({"on_bounds": "logQ"}).on_bounds == ["logQ"]
