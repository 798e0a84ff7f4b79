"""A rule of `jit.inline` that the compiler does not check."""

import ast
import importlib
import inspect
import typing
from pathlib import Path

import numpy as np

import isophon

PACKAGE = Path(isophon.__file__).parent


def holds_an_array(kind):
    is_record = isinstance(kind, type) and issubclass(kind, tuple)
    parts = typing.get_type_hints(kind).values() if is_record else typing.get_args(kind)
    return kind is np.ndarray or any(map(holds_an_array, parts))


def test_only_an_inlined_step_takes_an_array_from_another():
    """Anything else would release a reference that was never counted, and corrupt the heap."""
    steps, callers = set(), []
    for file in (PACKAGE / "kernels").rglob("*.py"):
        name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        module = vars(importlib.import_module(name))
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            marks = {getattr(mark, "id", "") for mark in getattr(node, "decorator_list", ())}
            if "inline" in marks:
                if holds_an_array(typing.get_type_hints(module[node.name])["return"]):
                    steps.add(module[node.name])
            elif marks & {"kernel", "vector_kernel", "formula"}:
                used = {one.id for one in ast.walk(node) if isinstance(one, ast.Name)}
                callers += [(node.name, module.get(one)) for one in used]
    assert steps
    assert not [(name, f.__name__) for name, f in callers if inspect.isfunction(f) and f in steps]
