"""Reads a kernel's bytecode for what it touches: attributes, globals and helper functions."""

from __future__ import annotations

import dis
import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

# numba has its own versions of what these offer.
_LIBRARIES = frozenset({*sys.stdlib_module_names, "numpy", "scipy", "numba", "llvmlite"})
SELDOM = "seldom__"  # as part of a name, it reaches the fingerprint and the compiled symbol

Helper = TypeVar("Helper", bound=Callable[..., Any])


def is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES - {"test", "this", "__main__"}


def helper_of(value: Any) -> FunctionType | None:
    """The plain function behind a value that a kernel calls, if it is ours to compile."""
    if isinstance(value, ModuleType):
        return None
    function = getattr(value, "py_func", value)  # as numba.njit keeps it
    is_ours = isinstance(function, FunctionType) and not is_library(function.__module__)
    return function if is_ours else None


def seldom(function: Helper) -> Helper:
    """Marks the slow path of a short helper. That helper is inlined, and this one never."""
    function.__name__ = f"{SELDOM}{function.__name__}"
    return function


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType) -> tuple[frozenset[str], tuple[str, ...]]:
    """Every name in the code, and those of them that it loads as globals."""
    parts = list(nested_code(code))
    loads = (i.argval for c in parts for i in dis.get_instructions(c) if i.opname == "LOAD_GLOBAL")
    return frozenset(name for part in parts for name in part.co_names), tuple(sorted(set(loads)))


def names_in(function: Any) -> frozenset[str]:
    return _names(function.__code__)[0]


def outside_values(function: Any) -> dict[str, Any]:
    """The globals and closure variables that a function reads."""
    scope = function.__globals__
    values = {name: scope[name] for name in _names(function.__code__)[1] if name in scope}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return values | {name: cell.cell_contents for name, cell in cells}


def module_members(module: ModuleType, names: frozenset[str]) -> dict[str, Any]:
    """What code with these names may take from one of the user's modules."""
    if is_library(module.__name__):
        return {}
    return {name: vars(module)[name] for name in sorted(names) if name in vars(module)}


def reachable_names(
    roots: list[Callable[..., Any]], methods: Mapping[str, Callable[..., Any]]
) -> set[str]:
    """Every name that the roots use, with the helpers and methods that they may call."""
    found: set[str] = set()
    seen: set[tuple[int, int]] = set()
    pending: list[tuple[Any, frozenset[str]]] = [(root, frozenset()) for root in roots]
    while pending:
        value, names = pending.pop()
        key = (id(value), hash(names) if isinstance(value, ModuleType) else 0)
        if key in seen:
            continue
        seen.add(key)
        if isinstance(value, ModuleType):
            pending += [(member, names) for member in module_members(value, names).values()]
        elif function := helper_of(value):
            names = names_in(function)
            found |= names
            called = [methods[name] for name in names & methods.keys()]
            pending += [(item, names) for item in (*outside_values(function).values(), *called)]
    return found


@functools.lru_cache(maxsize=4096)
def _self_attributes(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    loaded, stored = set(), set()
    on_self = False
    for instruction in dis.get_instructions(code):
        name, value = instruction.opname, instruction.argval
        if on_self and name in ("LOAD_ATTR", "LOAD_METHOD"):
            loaded.add(value)
        elif on_self and name == "STORE_ATTR":
            stored.add(value)
        if name not in ("COPY", "EXTENDED_ARG"):
            variable = value[-1] if isinstance(value, tuple) and value else value
            on_self = "LOAD_FAST" in name and variable == code.co_varnames[0]
    return frozenset(loaded), frozenset(stored)


def attributes_of_self(
    kernel: str, methods: Mapping[str, Callable[..., Any]]
) -> tuple[set[str], set[str]]:
    """The attributes of `self` that a kernel and the methods it calls surely read, and assign."""
    loaded: set[str] = set()
    stored: set[str] = set()
    pending = [kernel]
    while pending:
        reads, writes = _self_attributes(methods[pending.pop()].__code__)
        pending += (reads - loaded) & methods.keys()
        loaded |= reads
        stored |= writes
    return loaded, stored
