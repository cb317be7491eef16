"""A hash of a function with everything that compiling it would bake in."""

from __future__ import annotations

import hashlib
import pickle
import secrets
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ironbird.graphs.contract.kernel_code import (
    helper_of,
    is_library,
    module_members,
    names_in,
    outside_values,
)


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def jit_options(value: Any) -> dict[str, Any]:
    """The options of a user's `numba.njit` that change what a helper computes."""
    options = getattr(value, "targetoptions", {})
    kept = {key: options[key] for key in ("fastmath", "boundscheck") if options.get(key)}
    return {key: sorted(v) if isinstance(v, set) else v for key, v in kept.items()}


class Fingerprints:
    """Made afresh for each run, since a global or a module may have changed in between."""

    def __init__(self) -> None:
        self._known: dict[FunctionType, str] = {}
        self._open: list[FunctionType] = []
        self._met_cycle = False

    def of(self, value: Any) -> str:
        """The hash of a plain function, or of one under `numba.njit`."""
        function = helper_of(value)
        assert function is not None
        if function in self._open:
            self._met_cycle = True
            return f"recursion {self._open[::-1].index(function)}"
        if function not in self._known:
            self._open.append(function)
            names = names_in(function)
            outside = {k: self._value(v, names, ()) for k, v in outside_values(function).items()}
            defaults = self._value(function.__defaults__, names, ())
            self._open.pop()
            found = digest(function.__name__, code_facts(function.__code__), outside, defaults)
            if self._met_cycle and self._open:  # its hash depends on where the cycle was entered
                return found
            self._known[function], self._met_cycle = found, False
        return digest(self._known[function], jit_options(value))

    def _value(self, value: Any, names: frozenset[str], within: tuple[ModuleType, ...]) -> Any:
        if isinstance(value, ModuleType):
            members = {} if value in within else module_members(value, names)
            inner = {k: self._value(v, names, (*within, value)) for k, v in members.items()}
            return value.__name__, inner
        if helper_of(value):
            return self.of(value)
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self._value(v, names, within) for v in value]
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            return repr(value)
        if hasattr(value, "_dispatcher"):  # numba.vectorize
            return self._value(value._dispatcher, names, within)
        module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
        if isinstance(name, str) and (isinstance(value, np.ufunc) or is_library(module)):
            return module, name
        if isinstance(value, type) and issubclass(value, BaseException | tuple):
            return value.__qualname__, getattr(value, "_fields", ())
        if not callable(value):
            try:
                return hashlib.sha256(pickle.dumps(value)).hexdigest()
            except Exception:  # any __reduce__ may run
                pass
        return secrets.token_hex()  # what cannot be told apart is compiled anew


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
