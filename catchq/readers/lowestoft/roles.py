"""Tells what a Lowestoft file holds, from its file-type code, its name and its title."""

import re
from collections import Counter
from pathlib import PurePath

from catchq.readers.lowestoft.lines import Sheet

UNUSED = "unused"  # totals in tonnes, landed fractions, and starting values of F

# For each quantity: its codes, the end of its usual names, and words in its title.
_SIGNS = {
    "catch": (
        (2, 22, 25),
        "cn|canum|lanum|disnum|dinum",
        r"(catch|landing|discard).*numbers|numbers.*(catch|landing|discard)",
    ),
    "catch_weight": (
        (3, 23, 26),
        "cw|lw|dw|weca|wela|weland|wedi|wedis",
        r"(catch|landing|discard)s? (mean )?weight|weights? .*in (the )?(catch|landing|discard)",
    ),
    "stock_weight": ((4,), "sw|west", r"stock (mean )?weight|weights? .*in (the )?stock"),
    "m": ((5,), "nm|natmor", r"natural mortality(?!.*spawn)"),
    "maturity": ((6,), "mo|matprop", "matur"),
    "f_before_spawning": ((7,), "pf|fprop", r"(\bf\)?|fishing mortality) before spawn"),
    "m_before_spawning": ((8,), "pm|mprop", r"(\bm\)?|natural mortality) before spawn"),
    "stored_f": ((27,), "harvest", "(?!)"),
    "stored_n": ((28,), "stock_n", "stock numbers"),
    UNUSED: (
        (1, 12, 13, 21, 24),
        "la|lf|fo|fn|caton|laton|diston",
        "yield|that is landed|oldest age|f at age in (the )?last",
    ),
}
_NAME_ENDS = sorted(
    ((end, role) for role, signs in _SIGNS.items() for end in signs[1].split("|")),
    key=lambda pair: -len(pair[0]),
)
# FLCore writes the slot's name into the title, and numbers the files in its own way.
_SLOTS = {
    "catch.n": ("catch", "total"),
    "landings.n": ("catch", "landings"),
    "discards.n": ("catch", "discards"),
    "catch.wt": ("catch_weight", "total"),
    "landings.wt": ("catch_weight", "landings"),
    "discards.wt": ("catch_weight", "discards"),
    "stock.wt": ("stock_weight", ""),
    "m": ("m", ""),
    "mat": ("maturity", ""),
    "harvest.spwn": ("f_before_spawning", ""),
    "m.spwn": ("m_before_spawning", ""),
    "harvest": ("stored_f", ""),
    "stock.n": ("stored_n", ""),
}


def standard_role(name: str) -> str:
    """What a file holds whose whole name, less its ending, is a usual one."""
    stem = re.sub(r"^(dw|lw|lf)_\d{5}$", r"\1", PurePath(name).stem.lower())
    return dict(_NAME_ENDS).get(stem, "")


def role_of(sheet: Sheet, as_sam: bool = False) -> tuple[str, str]:
    """The column that it fills and, for a catch, the part: total, landings, discards or ''.

    To SAM, cn.dat and cw.dat are the whole catch, whatever their titles say.
    """
    title = sheet.title.lower()[:300]
    code = (sheet.lines[0].wholes(2) or [0, 0])[1]
    slot = re.search(r" - ([a-z.]+) \(units", title)
    by_slot = _SLOTS.get(slot[1], (UNUSED, "")) if slot else None
    if role := standard_role(sheet.name):
        stem = PurePath(sheet.name).stem.lower()
        if as_sam and stem in ("cn", "cw"):
            return role, "total"
        if not role.startswith("catch"):
            return role, ""
        if stem[:2] in ("dw", "lw"):
            return role, "discards" if stem[0] == "d" else "landings"
        return by_slot if by_slot and by_slot[0] == role else (role, _part(sheet.name, title, code))
    if by_slot:
        return by_slot
    return _by_vote(sheet, title, code, as_sam)


def _by_vote(sheet: Sheet, title: str, code: int, as_sam: bool) -> tuple[str, str]:
    by_code = [role for role, signs in _SIGNS.items() if code in signs[0]]
    by_title = [role for role, signs in _SIGNS.items() if re.search(signs[2], title)]
    by_name, sure = named_role(sheet.name)
    weights = Counter([*by_code, *by_title] * 2)
    if by_name:
        weights[by_name] += 2 if sure else 1
    votes = weights.most_common(2)
    if len(votes) == 2 and votes[0][1] == votes[1][1]:
        problem = f"its code, name and title could mean {votes[0][0]} or {votes[1][0]}"
        remedy = (
            "Correct the title, or the second number on this line: 2 catch numbers, "
            "3 catch weights, 4 stock weights, 5 M, 6 maturity, 7 F and 8 M before spawning."
        )
        raise sheet.refuse(sheet.lines[0], problem, remedy)
    role = votes[0][0] if votes else UNUSED
    if not votes:
        advice = "If it is needed, correct its file-type code."
        sheet.say("file_skipped", "Its code, name and title do not say what it holds.", advice)
    if by_code and by_code != [role] and role != UNUSED:
        sheet.say("file_type_guessed", f"Read it as {role}, by its name and title, not its code.")
    # Beside SAM's files, cn_D.dat is the catch of fleet D.
    name = re.sub(r"_[dl]\.", ".", sheet.name.lower()) if as_sam else sheet.name
    return role, _part(name, title, code) if role.startswith("catch") else ""


def named_role(name: str) -> tuple[str, bool]:
    """What the name alone suggests, if anything, and whether that is more than a word's end."""
    words = re.findall("[a-z]+", PurePath(name).stem.lower())
    for end, role in _NAME_ENDS:
        if any(word.endswith(end) for word in words):
            return role, len(end) > 2 or end in words
    return "", False


def _part(name: str, title: str, code: int) -> str:
    stem = PurePath(name).stem.lower()
    mixed = re.search(r"(incl\w*\.?|with|and|plus|\+|&) *discard|discards? incl", title)
    without = re.search(r"(excl\w*\.?|without|no) +discard|discards? (excl|not)", title)
    if code in (22, 23) or re.search(r"(dw|_d)$|di?s?num|wedi", stem):
        return "discards"
    titled = re.search(r"discards?( catch)?[ -](in )?(numbers|weight|at.age)|in discards", title)
    if titled and not mixed and not without:
        return "discards"
    if code in (25, 26) or mixed or "total catch" in title:
        return "total"
    landed = without or re.search("landing|h cons|human cons", title)
    return "landings" if landed or re.search(r"(lw|_l)$|lanum|wela", stem) else ""
