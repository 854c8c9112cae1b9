"""Puts off a module's imports until their names are used."""

import ast
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_names(namespace: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`, from the imports that it shows a type checker."""
    tree = ast.parse(Path(namespace["__file__"]).read_bytes())
    modules = {
        alias.name: statement.module or ""
        for block in tree.body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        namespace[name] = getattr(__import__(modules[name], fromlist=[name]), name)
        return namespace[name]

    return find, lambda: sorted({*namespace, *modules})
