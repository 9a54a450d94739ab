from catchq.core.finding_text import findings_text
from catchq.core.findings import Finding, findings_of, findings_table


def left_out(year, series, age=None):
    subject = series if age is None else f"{series}, age {age}"
    return Finding("note", "unused_rows", subject, f"Left out {year}.", series=series, age=age)


def test_a_repeated_finding_is_said_once_with_all_its_subjects():
    found = [left_out(2016, "IBTS", 1), left_out(2016, "IBTS", 2), left_out(2016, "BTS")]
    assert findings_text([*found, left_out(2017, "SNS", 1)]).splitlines() == [
        "Findings",
        "  NOTE IBTS, ages 1, 2; BTS: Left out 2016.",
        "  NOTE SNS, age 1: Left out 2017.",
    ]


def test_a_name_that_looks_like_an_age_is_a_name():
    found = [left_out(2016, "IBTS, age 1"), left_out(2016, "IBTS, age 2")]
    assert "IBTS, age 1; IBTS, age 2:" in findings_text(found)


def test_advice_is_given_once_and_routine_findings_are_counted():
    found = [Finding("note", "gap", name, f"{name} has a gap.", "Fill it.") for name in "abc"]
    assert findings_text(found[:2], counted=found[2:]).splitlines()[1:] == [
        "  NOTE a: a has a gap. Fill it.",
        "  NOTE b: b has a gap.",
        "  ... and more in the findings table: 1 note.",
    ]


def test_a_table_keeps_the_keys_and_says_once_what_two_analyses_found():
    found = left_out(2016, "IBTS", 1)
    table = findings_table([found], [found._replace(analysis="smooth")], analysis="cv")
    assert findings_of(table) == [found._replace(analysis="cv")]
