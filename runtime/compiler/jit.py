"""Compiles plain Python functions, with the plain functions that they call."""

from __future__ import annotations

import functools
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numba.np.ufunc.dufunc import DUFunc

from ironbird.graphs.contract.kernel_code import (
    SELDOM,
    helper_of,
    instructions,
    is_built_in,
    is_library,
    member_names,
    module_members,
    nested_code,
    outside_values,
    reachable_functions,
)

from .cache import DiskCache
from .fingerprint import (
    Fingerprints,
    Keep,
    Key,
    fixed_signatures,
    jit_options,
    joined,
    overloads_of,
)
from .guards import ELEMENTWISE
from .pipelines import KernelCompiler, UsersCompiler

_INLINE_BELOW_BYTES = 700  # of bytecode: about twenty lines
_DISPATCHERS: dict[str, Any] = {}


def dispatcher(function: Any, key: Key, **options: Any) -> Any:
    """A numba function that is cached on disk under `key`, if the key allows it."""
    # Cached code from different processes is linked together, so each symbol must be unique.
    function.__qualname__ = f"{function.__name__}_{key.text}"
    # `numba.objmode` finds its globals in the function only if that has no module.
    function.__module__ = None if key.keep is Keep.NEVER else __name__
    function.__globals__["__name__"] = __name__
    # What is not stated, numba takes from whichever caller comes first.
    stated = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
    compiled = numba.njit(function, **stated | options)
    if key.keep is Keep.ON_DISK:
        compiled._cache = DiskCache(key.text)
    return compiled


class Jit:
    """Gives the compiled twin of a function. The original is left as it is.

    A twin has its own copy of all that it reads, so it stays what its key says.
    """

    def __init__(self, fingerprints: Fingerprints, checks_indices: bool) -> None:
        self._fingerprints, self._checks_indices = fingerprints, checks_indices
        self._unkept: dict[str, Any] = {}
        self._depth = 0
        self._typed: list[tuple[Any, list[Any]]] = []

    def key(self, value: Any) -> Key:
        return joined([self._fingerprints.key(value)], self._checks_indices)

    def __call__(self, value: Any, inline: bool = False) -> Any:
        """With `inline`, a short function is always inlined; otherwise LLVM decides."""
        function = helper_of(value)
        assert function is not None
        key = joined([self.key(value)], inline, is_built_in(function))
        made = self._unkept if key.keep is Keep.NEVER else _DISPATCHERS
        if key.text not in made:
            outsides = outside_values(function).values()
            inline |= any(SELDOM in h.__name__ for v in outsides if (h := helper_of(v)))
            twin = self._blank(function)
            made[key.text] = dispatcher(
                twin,
                key,
                forceinline=inline and len(function.__code__.co_code) < _INLINE_BELOW_BYTES,
                **self._options(function) | jit_options(value),
            )
            if signatures := fixed_signatures(value):
                self._typed.append((made[key.text], signatures))
            self._fill(twin, function)
        return made[key.text]

    def _options(self, function: FunctionType) -> dict[str, Any]:
        return {
            "pipeline_class": KernelCompiler if is_built_in(function) else UsersCompiler,
            "no_cpython_wrapper": True,
            "boundscheck": self._checks_indices,
        }

    def _blank(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        cells = tuple(CellType() for _ in code.co_freevars)
        defaults = self._twin(function.__defaults__, frozenset(), ())
        scope = {"__builtins__": __builtins__, "__name__": __name__}
        twin = FunctionType(code, scope, function.__name__, defaults, cells)
        twin.__kwdefaults__ = function.__kwdefaults__ and dict(function.__kwdefaults__)
        return twin

    def _fill(self, twin: FunctionType, function: FunctionType) -> None:
        """Apart from `_blank`, since helpers may call each other."""
        cells = dict(zip(twin.__code__.co_freevars, twin.__closure__ or (), strict=True))
        names = member_names(function)
        self._depth += 1
        for name, outside in outside_values(function).items():
            replacement = self._twin(outside, names, ())
            if name in cells:
                cells[name].cell_contents = replacement
            else:
                twin.__globals__[name] = replacement
        self._depth -= 1
        while self._typed and not self._depth:  # every twin is whole by now
            typed, signatures = self._typed.pop()
            for signature in signatures:
                typed.compile(signature)
            typed.disable_compile()

    def _twin(self, value: Any, names: frozenset[str], within: tuple[ModuleType, ...]) -> Any:
        if isinstance(value, np.ndarray):  # numba takes a large or strided array by its address
            return value.copy("K")
        if isinstance(value, tuple):
            items = [self._twin(item, names, within) for item in value]
            return tuple.__new__(type(value), items) if hasattr(value, "_fields") else tuple(items)
        if helper_of(value):
            return self._overloaded(value) if overloads_of(value) else self(value)
        if isinstance(value, DUFunc) and self._checks_indices:
            return self._vectorized(value)
        if not isinstance(value, ModuleType) or value in within or is_library(value.__name__):
            return value
        module = ModuleType(value.__name__)
        vars(module).update(vars(value))
        for name, member in module_members(value, names).items():
            setattr(module, name, self._twin(member, names, (*within, value)))
        return module

    def _vectorized(self, original: Any) -> Any:
        """numba's own function serves, unless it has an index to check."""
        function, loops = original._dispatcher.py_func, original._dispatcher.overloads
        codes = (c for f in reachable_functions([function], {}) for c in nested_code(f.__code__))
        if not any(
            i.opname.endswith("_SUBSCR") or i.argrepr == "[]"
            for c in codes
            for i in instructions(c)
        ):
            return original
        twin = self._blank(function)
        twin.__qualname__ = f"{ELEMENTWISE}{self.key(function).text}"
        depth, self._depth = self._depth, 0  # its helpers are compiled at once
        waiting, self._typed = self._typed, []
        self._fill(twin, function)
        self._depth, self._typed = depth, waiting
        options = dict(original._dispatcher.targetoptions)
        options["boundscheck"] = options.get("boundscheck") is not False
        return numba.vectorize(list(loops) if original._frozen else [], **options)(twin)

    def _overloaded(self, function: FunctionType) -> Any:
        """A stand-in with the same `@overload`s, whose implementations are twins."""
        name = self.key(function).text
        if name not in self._unkept:
            self._unkept[name] = stand_in = self._blank(function)
            for template in overloads_of(function):
                options = {**self._options(function), **template._jit_options}
                register = overload(
                    stand_in, options, template._strict, prefer_literal=template.prefer_literal
                )
                register(self._choosing_twins(template._overload_func))
        return self._unkept[name]

    def _choosing_twins(self, choose: Any) -> Any:
        @functools.wraps(choose, assigned=("__name__",))
        def choose_twin(*arguments: Any, **keywords: Any) -> Any:
            chosen = choose(*arguments, **keywords)
            function = chosen[1] if isinstance(chosen, tuple) else chosen
            if not isinstance(function, FunctionType):
                return chosen
            twin = self._blank(function)
            twin.__qualname__ = f"{function.__name__}_{self.key(function).text}"
            self._fill(twin, function)
            return (chosen[0], twin) if isinstance(chosen, tuple) else twin

        return choose_twin
