from catchq.core.findings import Finding, findings_table
from catchq.core.text import findings_text


def test_a_repeated_finding_is_said_once_with_all_its_subjects():
    subjects = ["IBTS, age 1", "IBTS, age 2", "BTS"]
    found = [Finding("note", "unused_rows", subject, "Left out 2016.") for subject in subjects]
    found.append(Finding("note", "unused_rows", "SNS, age 1", "Left out 2017."))
    assert findings_text(findings_table(found)).splitlines() == [
        "Findings",
        "  NOTE IBTS, ages 1, 2; BTS: Left out 2016.",
        "  NOTE SNS, age 1: Left out 2017.",
    ]


def test_advice_is_given_once_and_routine_findings_are_counted():
    found = [Finding("note", "gap", name, f"{name} has a gap.", "Fill it.") for name in "abc"]
    assert findings_text(findings_table(found), counted=[2]).splitlines()[1:] == [
        "  NOTE a: a has a gap. Fill it.",
        "  NOTE b: b has a gap.",
        "  ... and more in the findings table: 1 note.",
    ]
