"""A function's defaults, read from its source, so that help loads no scientific library."""

import ast
from importlib.util import find_spec
from pathlib import Path

from catchq.core.command import Command


def defaults(command: Command) -> dict[str, object]:
    """Of the keyword-only arguments. Each default is a literal, or a constant that holds one."""
    signature = next(
        node.args
        for node in _statements(command.api)
        if isinstance(node, ast.FunctionDef) and node.name == command.function
    )
    pairs = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
    return {item.arg: _value(default, command.api) for item, default in pairs if default}


def _value(expression: ast.expr, module: str) -> object:
    if isinstance(expression, ast.Name):
        for node in _statements(module):
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == expression.id:
                return _value(node.value, module)
            if isinstance(node, ast.ImportFrom) and expression.id in (n.name for n in node.names):
                return _value(expression, str(node.module))
    return ast.literal_eval(expression)


def _statements(module: str) -> list[ast.stmt]:
    spec = find_spec(module)
    assert spec and spec.origin
    return ast.parse(Path(spec.origin).read_bytes()).body
