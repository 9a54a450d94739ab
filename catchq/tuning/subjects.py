"""What a tuning's findings are about. `each_group` adds the stock's name."""

from catchq.core.groups import About

say = About("", "", {})  # of the stock as a whole


def about(fleet: str, age: int | None = None) -> About:
    subject = str(fleet) if age is None else f"{fleet}, age {age}"
    return About(subject, "", {"series": str(fleet), "age": age})
