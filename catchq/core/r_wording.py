"""Rewords messages for callers in R, who give arguments where the command line has flags.

A flag is reworded only if a command has it, and only where a message offers it: in brackets, or
after a word such as "use". The user's own text is passed over.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from catchq.core.command import Command, Input, Option
from catchq.core.packing import RESULT

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_FLAG = r"--[a-z]+(?:-[a-z]+)*(?![\w=/\\-]|\.\w)"
# A value may be a header with spaces, so it runs to the end of its clause.
_CLAUSE_END = r"[.,;]?\s*\Z|\.\s+[A-Z]|\.\n|[,;]\s|\s+(?:(?:or|and)\s+)?--|\s+if\s"
_TO_CLAUSE_END = rf"[^=]{{1,200}}?(?={_CLAUSE_END})"
_PAIR = re.compile(
    rf"""\s+(?:(['"])([^=\n]+)=(.*?)\1|([^\s=]+)=({_QUOTED}|[A-Z]{{3,}}\b(?=\s[a-z])|{_TO_CLAUSE_END}))"""
)
_PLACEHOLDER = re.compile(r"\s+([A-Z]{3,}\b|-?\d+(?:\.\d+)?\b)")
_WORD = re.compile(rf"\s+({_QUOTED}|{_TO_CLAUSE_END})")
_OFFERS = r"(?:\b(?:as\s+in|[Ww]ith|[Uu]se|[Gg]ive|[Aa]dd|[Ss]et|[Tt]ry|or|and|needs)\s+|, )"


class RWording:
    def __init__(self, commands: Iterable[Command]) -> None:
        commands = list(commands)
        self.functions = {command.name: f"cq_{command.function}" for command in commands}
        self.arguments: dict[str, Input | Option] = {}
        for item in (item for command in commands for item in command.arguments.values()):
            if item.flag not in self.arguments or _is_mapping(item):
                self.arguments[item.flag] = item

    def text(self, text: str, own: Iterable[str] = ()) -> str:
        """`own` is text of the user's that may be in the message."""
        if "--" not in text:
            return text
        kept = [r"\s+".join(map(re.escape, item.split())) for item in sorted(own, key=len)[::-1]]
        pattern = re.compile(
            "|".join([*kept, rf"(?<!\w)(?:{_QUOTED})(?!\w)"])
            + rf"|(?P<aside>\s*\((?P<bracketed>{_FLAG})(?:\s+[A-Z]+)?\))"
            + rf"|(?P<offer>{_OFFERS})(?P<flag>{_FLAG})"
            + rf"|\bcatchq\s+(?P<command>[a-z]+)\s+(?P<given>{_FLAG})"
        )
        reworded, at = "", 0
        while found := pattern.search(text, at):
            reworded += text[at : found.start()]
            new, at = self._reworded(found, text)
            reworded += new
        return reworded + text[at:]

    def packed(self, value: Any) -> Any:
        """What `pack` made, with each result's findings and printed summary reworded."""
        if isinstance(value, list):
            return [self.packed(item) for item in value]
        if not isinstance(value, dict):
            return value
        if RESULT not in value:
            return {key: self.packed(item) for key, item in value.items()}
        parts = value[RESULT] | {"extras": self.packed(value[RESULT]["extras"])}
        tables = dict(parts["tables"])
        findings = tables.pop("findings")
        sentences = {name: findings[name].tolist() for name in ("message", "advice")}
        if "--" in "".join([parts["text"], *sentences["message"], *sentences["advice"]]):
            own = set(flag_like([tables, findings[["subject"]], json.loads(parts["about"])]))
            new = {name: [self.text(s, own) for s in items] for name, items in sentences.items()}
            findings = findings.assign(**new).astype(findings.dtypes)
            parts["text"] = self.text(parts["text"], own)
        return {RESULT: parts | {"tables": tables | {"findings": findings}}}

    def _reworded(self, found: re.Match[str], text: str) -> tuple[str, int]:
        """The new words, and where the old ones end."""
        item = self.arguments.get(found["bracketed"] or found["flag"] or found["given"])
        if item is None or (found["command"] and found["command"] not in self.functions):
            return found[0], found.end()
        if found["command"]:
            return f"{self.functions[found['command']]}() with {item.name}", found.end()
        if found["aside"]:
            named = item.name in re.findall(r"\w+", text[: found.start()])[-2:]
            return "" if named else f" ({item.name})", found.end()
        argument, end = _argument(item, text, found.end())
        return found["offer"] + argument, end


def flag_like(value: Any) -> Iterator[str]:
    """The names, cells and other text in `value` that could be mistaken for a flag."""
    if isinstance(value, str):
        if "--" in value:
            yield value
    elif isinstance(value, pd.DataFrame):
        yield from flag_like(list(value))
        for _, cells in value.select_dtypes(exclude=["number", "bool"]).items():
            yield from flag_like(cells.tolist())
    elif isinstance(value, dict):
        yield from flag_like(list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from flag_like(item)


def _is_mapping(item: Input | Option) -> bool:
    return isinstance(item, Option) and item.shape == "mapping"


def _argument(item: Input | Option, text: str, at: int) -> tuple[str, int]:
    """The R argument for the flag that ends at `at`, with the value that follows it."""
    kind = item.type if isinstance(item, Option) else None
    if kind is bool:
        return f"{item.name} = TRUE", at
    pairs = []
    start = at
    while _is_mapping(item) and (pair := _PAIR.match(text, start)):
        name, value = pair.group(2, 3) if pair[1] else pair.group(4, 5)
        is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9._]*", name)
        pairs.append(f"{name if is_plain else _literal(name, str)} = {_literal(value, kind)}")
        at = pair.end()
        again = re.compile(rf"\s+{item.flag}(?=\s)").match(text, at)
        if not again:
            break
        start = again.end()
    if pairs:
        return f"{item.name} = c({', '.join(pairs)})", at
    takes_words = kind is str and not _is_mapping(item)
    if given := (_WORD if takes_words else _PLACEHOLDER).match(text, at):
        return f"{item.name} = {_literal(given[1], kind)}", given.end()
    return item.name, at


def _literal(value: str, kind: type | None) -> str:
    if kind in (int, float):
        return value
    value = value[1:-1] if re.fullmatch(_QUOTED, value) else value
    return json.dumps(re.sub(r"\n *", " ", value), ensure_ascii=False)
