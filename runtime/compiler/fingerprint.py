"""Hashes of a function with everything that compiling it would bake in.

A checkpoint needs a hash that is the same in every process, and does without what has none. The
cache needs one that misses nothing, and keeps code only as long as that is certain.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import secrets
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ironbird.graphs.contract.kernel_code import (
    helper_of,
    is_built_in,
    is_library,
    member_names,
    module_members,
    names_in,
    nested_code,
    outside_uses,
    outside_values,
)

# These change how numba calls or stores a function, and not what it computes.
_OTHER_OPTIONS = ("nopython", "forceobj", "looplift", "nogil", "parallel", "inline", "forceinline")
_FROZEN: dict[int, tuple[Any, str]] = {}  # it holds each object, so that no id is used twice


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class Keep(enum.IntEnum):
    NEVER = 0
    IN_MEMORY = 1
    ON_DISK = 2


class Key(NamedTuple):
    """The name of compiled code, and how long that name is sure to mean the same code."""

    text: str
    keep: Keep = Keep.ON_DISK


def joined(keys: Iterable[Key], *facts: Any) -> Key:
    keys = list(keys)
    keep = min((key.keep for key in keys), default=Keep.ON_DISK)
    return Key(digest([key.text for key in keys], *facts), keep)


def jit_options(value: Any) -> dict[str, Any]:
    """The options of a user's `numba.njit`, if the function has one."""
    if isinstance(value, FunctionType):
        return {}
    given = value.targetoptions.items()
    options = {k: v for k, v in given if v is not None and k not in _OTHER_OPTIONS}
    return {"error_model": "python", "locals": dict(value.locals), **options}


def fixed_signatures(value: Any) -> list[Any]:
    return [] if getattr(value, "_can_compile", True) else list(value.nopython_signatures)


def overloads_of(function: Any) -> list[Any]:
    """The templates that users and other packages gave a function with `numba.extending`."""
    return [template for target, template in _overloads() if target is function]


def _overloads() -> list[tuple[Any, Any]]:
    templates = sys.modules.get("numba.core.typing.templates")
    if templates is None:
        return []
    registry = templates.builtin_registry
    return _foreign_overloads(registry, len(registry.globals) + len(registry.attributes))


@functools.lru_cache(maxsize=1)
def _foreign_overloads(registry: Any, size: int) -> list[tuple[Any, Any]]:
    """Each function or attribute name with its template. A registry only grows."""
    pairs = [(f, t) for f, kind in registry.globals for t in getattr(kind, "templates", ())]
    pairs += [(getattr(template, "_attr", ""), template) for template in registry.attributes]
    return [pair for pair in pairs if _is_foreign(getattr(pair[1], "_overload_func", None))]


def _is_foreign(chooser: Any) -> bool:
    if chooser is None or (chooser.__module__, chooser.__name__) == (None, "func"):
        return False  # numba generates the latter, for its classes
    return not is_library(chooser.__module__) and not is_built_in(chooser)


@dataclass
class _Findings:
    """What one function adds to the cache's key alone."""

    keys: list[Key] = field(default_factory=list)
    is_in_cycle: bool = False


class Fingerprints:
    """Made afresh for each run, since a global or a module may have changed in between."""

    def __init__(self) -> None:
        self._known: dict[FunctionType, tuple[str, Key]] = {}
        # The hash of a function in a cycle depends on where the cycle was entered.
        self._known_from_here: dict[FunctionType, tuple[str, Key]] = {}
        self._open: dict[FunctionType, _Findings] = {}

    def of(self, value: Any) -> str:
        """The hash of a plain function, or of one under `numba.njit`, for any process."""
        return self._both(value)[0]

    def key(self, value: Any) -> Key:
        """The same for the cache."""
        return self._both(value)[1]

    def _both(self, value: Any) -> tuple[str, Key]:
        function = helper_of(value)
        assert function is not None
        if function in self._open or function in self._known_from_here:
            for findings in self._open.values():
                findings.is_in_cycle = True
        if function in self._open:
            stable = f"recursion {list(self._open)[::-1].index(function)}"
            return stable, Key(stable)
        found = self._known.get(function) or self._known_from_here.get(function)
        stable, key = found or self._walk(function)
        options = {k: sorted(v) if isinstance(v, set) else v for k, v in jit_options(value).items()}
        if signatures := fixed_signatures(value):
            options["signatures"] = signatures
        stable = digest(stable, options)
        return stable, joined([key], stable)

    def _walk(self, function: FunctionType) -> tuple[str, Key]:
        self._open[function] = findings = _Findings()
        names = member_names(function)
        outside = {k: self._value(v, names, ()) for k, v in outside_values(function).items()}
        defaults = self._value(function.__defaults__, names, ())
        if function.__kwdefaults__:
            defaults = defaults, self._value(tuple(function.__kwdefaults__.items()), names, ())
        if not is_built_in(function):
            self._add_what_numba_looks_up(function)
        del self._open[function]
        stable = digest(function.__name__, code_facts(function.__code__), outside, defaults)
        found = stable, joined(findings.keys, stable)
        if not self._open:
            self._known_from_here.clear()
        if findings.is_in_cycle and self._open:
            self._known_from_here[function] = found
        else:
            self._known[function] = found
        return found

    def _add_what_numba_looks_up(self, function: FunctionType) -> None:
        self._add(Key(line_pattern(function.__code__)))
        names = names_in(function)
        for target, _ in _overloads():
            is_operator = getattr(target, "__module__", "") == "_operator"
            is_named = not helper_of(target) and getattr(target, "__name__", target) in names
            if is_operator or is_named or target is function:
                self._doubt()  # an overload chooses its code by running any Python
        for use in outside_uses(function):
            if isinstance(use.value, ModuleType):
                self._doubt()  # whoever receives a module may read anything in it
            elif len(use.path) > 1 and not helper_of(use.value):  # such as a library's constant
                self._add(Key(digest(self._value(use.value, frozenset(), ()))))

    def _add(self, key: Key) -> None:
        next(reversed(self._open.values())).keys.append(key)

    def _doubt(self) -> None:
        self._add(Key(secrets.token_hex(), Keep.NEVER))

    def _value(self, value: Any, names: frozenset[str], within: tuple[ModuleType, ...]) -> Any:
        if isinstance(value, ModuleType):
            members = {} if value in within else module_members(value, names)
            inner = {k: self._value(v, names, (*within, value)) for k, v in members.items()}
            return value.__name__, inner
        if helper_of(value):
            stable, key = self._both(value)
            self._add(key)
            return stable
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            self._add(Key(digest(type(value).__name__, str(value.dtype), value.flags.fnc)))
            if isinstance(value, np.generic):
                self._add(Key(value.tobytes().hex()))
                return f"np.{value.dtype.name}({value.item()!r})"
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            if any(isinstance(item, ModuleType) for item in value):  # as a default, say
                self._doubt()
            return getattr(value, "_fields", ()), [self._value(v, names, within) for v in value]
        if isinstance(value, enum.Enum):
            return self._value(type(value), names, within), value.name
        if isinstance(value, enum.EnumType):
            items: Any = value.__members__.items()
            values = [(name, self._value(member.value, names, within)) for name, member in items]
            return value.__name__, issubclass(value, int), values
        for plain in (bool, int, float, complex, str, bytes, type(None), slice):
            if isinstance(value, plain):
                return plain.__repr__(value)  # type: ignore[call-arg]
        if isinstance(value, type) and issubclass(value, BaseException | tuple):
            defaults = self._value(getattr(value.__new__, "__defaults__", None), names, within)
            self._add(Key(digest(defaults, value.__module__)))
            return value.__qualname__, getattr(value, "_fields", ())
        return self._other(value, names)

    def _other(self, value: Any, names: frozenset[str]) -> Any:
        kind = type(value)
        if isinstance(value, np.dtype) or kind.__module__.startswith("numba.core.types"):
            return str(value)
        if kind.__name__ in ("DUFunc", "CFunc") or type(kind).__name__ == "PyCFuncPtrType":
            # Machine code made earlier, from globals that may have changed since.
            token = _FROZEN.setdefault(id(value), (value, secrets.token_hex()))[1]
            self._add(Key(token, Keep.IN_MEMORY))
            source = value._dispatcher.py_func if kind.__name__ == "DUFunc" else None
            source = source or getattr(value, "_pyfunc", None)
            return self._value(source, names, ()) if source else getattr(value, "__name__", "")
        is_named = isinstance(value, type | np.ufunc) or is_library(kind.__module__)
        name = getattr(value, "__name__", None) if is_named and callable(value) else None
        module = getattr(value, "__module__", None) if name else None
        # numba compiles these itself, and the cache knows its version and numpy's.
        is_numbas = is_library(module) and not str(module).startswith("scipy")
        is_numbas |= getattr(np, name or "", None) is value
        if not is_numbas or kind.__module__.startswith("numba") or overloads_of(value):
            self._doubt()
        return (module, name) if name else kind.__qualname__


def lines_of(code: CodeType) -> list[int]:
    parts = nested_code(code)
    return sorted({line for part in parts for *_, line in part.co_lines() if line is not None})


def line_pattern(code: CodeType) -> str:
    """A hash of the code and its line breaks, which comments and moves do not change."""
    ranks = {line: rank for rank, line in enumerate(lines_of(code))}
    spans = [(at, ranks.get(n or 0)) for part in nested_code(code) for at, _, n in part.co_lines()]
    return digest(code.co_name, code_facts(code), spans)


def code_facts(code: CodeType) -> Any:
    # Line numbers are left out, so that moving a kernel or editing a comment compiles nothing.
    constants = [
        code_facts(c)
        if isinstance(c, CodeType)
        else sorted(map(repr, c))
        if type(c) is frozenset
        else c
        for c in code.co_consts
    ]
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
    return code.co_code, code.co_exceptiontable, constants, names
