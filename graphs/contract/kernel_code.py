"""Reads a kernel's bytecode for what it touches: attributes, globals and helper functions."""

from __future__ import annotations

import builtins
import contextlib
import dis
import functools
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

from ironbird.graphs.basics.errors import display_path

# numba has its own versions of what these offer.
_LIBRARIES = frozenset({"numpy", "scipy", "numba", "llvmlite"})
_STANDARD = sys.stdlib_module_names - {"test", "this", "__main__"}
_STANDARD_FOLDER = os.path.dirname(os.__file__)
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
SELDOM = "seldom__"  # as part of a name, it reaches the fingerprint and the compiled symbol

Helper = TypeVar("Helper", bound=Callable[..., Any])


def is_library(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package in _STANDARD:  # unless a user's own `signal.py` hides it
        file = getattr(sys.modules.get(package), "__file__", None) or os.__file__
        return not file.endswith(".py") or file.startswith(_STANDARD_FOLDER)
    return package in _LIBRARIES


def is_built_in(value: type | FunctionType) -> bool:
    """Whether a class or function is Ironbird's own."""
    return (value.__module__ or "").partition(".")[0] == "ironbird"


def is_installed(code: CodeType) -> bool:
    return "site-packages" in code.co_filename or "dist-packages" in code.co_filename


def helper_of(value: Any) -> FunctionType | None:
    """The plain function behind a value that a kernel calls, if it is ours to compile."""
    is_jitted = type(value).__name__ == "CPUDispatcher"
    function = value.py_func if is_jitted else value
    if isinstance(function, FunctionType) and not is_library(function.__globals__.get("__name__")):
        return function
    return None


def seldom(function: Helper) -> Helper:
    """Marks the slow path of a short helper. That helper is inlined, and this one never."""
    function.__name__ = f"{SELDOM}{function.__name__}"
    return function


def place_in(file: str, line: int) -> str:
    return f"{file if file.startswith('<') else display_path(Path(file))}:{line}"


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def instructions(code: CodeType) -> list[dis.Instruction]:
    return [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]


class Use(NamedTuple):
    """One mention of something from outside a function, followed through modules."""

    path: tuple[str, ...]
    value: Any
    line: int
    has_no_arguments: bool


@functools.lru_cache(maxsize=4096)
def _mentions(code: CodeType, line_table: bytes) -> tuple[Use, ...]:
    """Code objects that differ in their lines alone may compare equal, hence `line_table`."""
    found = []
    for part in nested_code(code):
        steps = [i for i in instructions(part) if i.opname != "PUSH_NULL"]
        for at, step in enumerate(steps):
            is_free = step.opname == "LOAD_DEREF" and step.argval in code.co_freevars
            if is_free or step.opname == "LOAD_GLOBAL":
                end = at + 1
                while steps[end].opname in _ATTRIBUTE_LOADS:
                    end += 1
                is_bare_call = steps[end].opname in ("PRECALL", "CALL") and not steps[end].arg
                line = (step.positions and step.positions.lineno) or part.co_firstlineno
                found.append(Use(tuple(i.argval for i in steps[at:end]), None, line, is_bare_call))
    return tuple(found)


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
    scope, values = function.__globals__, {}
    for name in _names(function.__code__)[1]:
        if name in scope:
            values[name] = scope[name]
        elif not callable(added := getattr(builtins, name, callable)):
            values[name] = added
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def outside_uses(function: Any) -> list[Use]:
    """`np.random.normal` gives that function, and `TABLE.size` the table."""
    outsides, code, uses = outside_values(function), function.__code__, []
    for path, _, line, has_no_arguments in _mentions(code, code.co_linetable):
        if path[0] in outsides:
            value, length = outsides[path[0]], 1
            while isinstance(value, ModuleType) and length < len(path):
                value, length = getattr(value, path[length], None), length + 1
            uses.append(Use(path[:length], value, line, has_no_arguments and length == len(path)))
    return uses


def member_names(function: Any) -> frozenset[str]:
    """The names that a function may look up in one of the user's modules."""
    modules = (v for v in outside_values(function).values() if isinstance(v, ModuleType))
    if all(is_library(module.__name__) for module in modules):
        return frozenset()
    uses = outside_uses(function)
    if any(isinstance(use.value, ModuleType) for use in uses):  # it goes by another name
        return names_in(function)
    return frozenset(name for use in uses for name in use.path[1:])


def module_members(module: ModuleType, names: frozenset[str]) -> dict[str, Any]:
    """What code with these names may take from one of the user's modules."""
    if is_library(module.__name__):
        return {}
    return {name: getattr(module, name) for name in sorted(names) if hasattr(module, name)}


def reachable_functions(
    roots: list[Callable[..., Any]],
    methods: Mapping[str, Callable[..., Any]],
    follows: Callable[[FunctionType], bool] = callable,
) -> list[FunctionType]:
    """The roots, with the helpers and methods that they may call."""
    found: dict[FunctionType, None] = {}
    modules: set[tuple[ModuleType, frozenset[str]]] = set()
    pending: list[tuple[Any, frozenset[str]]] = [(root, frozenset()) for root in reversed(roots)]
    while pending:
        value, names = pending.pop()
        if isinstance(value, ModuleType) and (value, names) not in modules:
            modules.add((value, names))
            pending += [(member, names) for member in module_members(value, names).values()]
        elif isinstance(value, tuple):
            pending += [(item, names) for item in value]
        elif (function := helper_of(value)) and function not in found and follows(function):
            found[function] = None
            outsides, used = outside_values(function), sorted(names_in(function))
            called = [methods[name] for name in used if name in methods]
            bases = getattr(outsides.get("__class__"), "__mro__", ())[1:]  # through `super()`
            called += [vars(base)[name] for base in bases for name in used if name in vars(base)]
            names = member_names(function)
            pending += [(item, names) for item in (*outsides.values(), *called)]
    return list(found)


def reachable_names(
    roots: list[Callable[..., Any]], methods: Mapping[str, Callable[..., Any]]
) -> set[str]:
    """Every name that the roots use, with the helpers and methods that they may call."""
    return {name for function in reachable_functions(roots, methods) for name in names_in(function)}


@functools.lru_cache(maxsize=4096)
def _self_attributes(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    loaded, stored = set(), set()
    on_self = False
    for instruction in dis.get_instructions(code):
        name, value = instruction.opname, instruction.argval
        if on_self and name in _ATTRIBUTE_LOADS:
            loaded.add(value)
        elif on_self and name == "STORE_ATTR":
            stored.add(value)
        if name not in ("COPY", "EXTENDED_ARG"):
            variable = value[-1] if isinstance(value, tuple) and value else value
            on_self = ("LOAD_FAST" in name or name == "LOAD_DEREF") and (
                variable,
            ) == code.co_varnames[:1]
    return frozenset(loaded), frozenset(stored)


def first_uses(function: Any) -> dict[str, bool]:
    """Each attribute that the code assigns, of any object, and whether it reads that first."""
    read: set[str] = set()
    found: dict[str, bool] = {}
    for step in instructions(function.__code__):
        if step.opname == "STORE_ATTR":
            found.setdefault(step.argval, step.argval in read)
        elif step.opname in _ATTRIBUTE_LOADS:
            read.add(step.argval)
    return found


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
