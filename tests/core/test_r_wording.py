"""Callers in R are told of R's arguments, and their own text is left alone."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import catchq
from catchq import worker
from catchq.analyses import COMMANDS
from catchq.core.errors import CatchqError
from catchq.core.packing import RESULT
from catchq.core.r_wording import RWording

reworded = RWording(COMMANDS).text


@pytest.mark.parametrize(
    ("shell", "r"),
    [
        ("as in --column year=Yr.", 'as in column = c(year = "Yr").'),
        ("as in --column year=Yr, and check.", 'as in column = c(year = "Yr"), and check.'),
        ("as in --column\n    year=Survey\n    Year.", 'as in column = c(year = "Survey Year").'),
        ("with --column cv=C.V. (%). Or not.", 'with column = c(cv = "C.V. (%)"). Or not.'),
        ("Use --column a=x --column b=y.", 'Use column = c(a = "x", b = "y").'),
        ("Use --column a=x or --column b=y.", 'Use column = c(a = "x") or column = c(b = "y").'),
        ("as in --match 'MY NAME=ITS NAME'.", 'as in match = c("MY NAME" = "ITS NAME").'),
        ('as in --column year="A b".', 'as in column = c(year = "A b").'),
        ("or --column se=err if it is one.", 'or column = c(se = "err") if it is one.'),
        ("as in --cv trawl=0.3.", "as in cv = c(trawl = 0.3)."),
        ("as in --sheet Survey data.", 'as in sheet = "Survey data".'),
        ("use --plus-group 10.", "use plus_group = 10."),
        ("Add --out DIR.", 'Add out = "DIR".'),
        ("or use --overwrite to replace it.", "or use overwrite = TRUE to replace it."),
        ("a table as fleets (--fleets).", "a table as fleets."),
        ("the vpa option (--vpa).", "the vpa option."),
        ("give out (--out DIR).", "give out."),
        ("Give it with the others (--files).", "Give it with the others (files)."),
        ("catchq variance --vpa estimates it.", "cq_split_variance() with vpa estimates it."),
    ],
)
def test_flags_become_arguments(shell, r):
    assert reworded(shell) == r
    assert reworded(r) == r


@pytest.mark.parametrize(
    "text",
    [
        "the cell is 'use --out DIR'.",
        "runs/--out/a--cv.csv: there is no such file.",
        "The command failed: ss3 --out here",
        "Run it with --nohess.",
        "with --out.csv",
    ],
)
def test_other_text_is_left_alone(text):
    assert reworded(text) == text


@given(st.lists(st.sampled_from([*"'\"=(). \n", "use ", "--column", "--sheet", "--cv", "a"])))
def test_any_text_that_is_known_as_the_users_stays(parts):
    own = f"x{''.join(parts)}x"
    assert reworded(f"{own}: give out (--out).", [own]) == f"{own}: give out."


def test_an_error_reaches_r_with_arguments():
    with pytest.raises(CatchqError, match=r"^Option bootstrap is 5,"):
        worker._from_r(catchq.find_extremes)(
            **{COMMANDS[2].inputs[0].name: catchq.example("survey"), "bootstrap": 5}
        )


def test_findings_and_summaries_are_reworded_and_names_are_not():
    name = "trawl (--cv)"
    finding = {"level": "note", "code": "x", "subject": name, "message": f"{name} is odd."}
    findings = pd.DataFrame([finding | {"advice": "Use --column year=Yr."}])
    result = catchq.Result("read", {"index": pd.DataFrame({"series": [name]})}, findings)
    sent = worker._to_r(result)[RESULT]
    told = sent["tables"]["findings"].iloc[0]
    assert (told["subject"], told["message"]) == (name, f"{name} is odd.")
    assert told["advice"] == 'Use column = c(year = "Yr").'
    assert f'{name}: {name} is odd. Use column = c(year = "Yr").' in sent["text"]
    assert result.findings["advice"][0] == "Use --column year=Yr."
