"""Compiles plain Python functions, with the plain functions that they call."""

from __future__ import annotations

from types import CellType, FunctionType, ModuleType
from typing import Any

import numba

from ironbird.graphs.contract.kernel_code import (
    SELDOM,
    helper_of,
    module_members,
    names_in,
    outside_values,
)

from .cache import DiskCache
from .fingerprint import Fingerprints, jit_options
from .pipelines import KernelCompiler

_INLINE_BELOW_BYTES = 700  # of bytecode: about twenty lines
_DISPATCHERS: dict[str, Any] = {}


def dispatcher(function: Any, key: str, **options: Any) -> Any:
    """A numba function that is cached on disk under `key`."""
    # Cached code from different processes is linked together, so each symbol must be unique.
    function.__qualname__ = f"{function.__name__}_{key}"
    function.__module__ = __name__
    function.__globals__["__name__"] = __name__
    compiled = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled._cache = DiskCache(key)
    return compiled


class Jit:
    """Gives the compiled twin of a function. The original is left as it is."""

    def __init__(self, fingerprints: Fingerprints) -> None:
        self._fingerprints = fingerprints

    def __call__(self, value: Any, inline: bool = False) -> Any:
        """With `inline`, a short function is always inlined; otherwise LLVM decides."""
        key = self._fingerprints.of(value) + "i" * inline
        if key not in _DISPATCHERS:
            function = helper_of(value)
            assert function is not None
            code = function.__code__
            scope: dict[str, Any] = {"__builtins__": __builtins__}
            cells = {name: CellType() for name in code.co_freevars}
            twin = FunctionType(
                code, scope, function.__name__, function.__defaults__, tuple(cells.values())
            )
            outsides = outside_values(function)
            inline |= any(SELDOM in h.__name__ for v in outsides.values() if (h := helper_of(v)))
            _DISPATCHERS[key] = dispatcher(
                twin,
                key,
                pipeline_class=KernelCompiler,
                no_cpython_wrapper=True,
                forceinline=inline and len(code.co_code) < _INLINE_BELOW_BYTES,
                **{k: set(v) if isinstance(v, list) else v for k, v in jit_options(value).items()},
            )
            for name, outside in outsides.items():
                replacement = self._twin(outside, names_in(function), ())
                if name in cells:
                    cells[name].cell_contents = replacement
                else:
                    scope[name] = replacement
        return _DISPATCHERS[key]

    def _twin(self, value: Any, names: frozenset[str], within: tuple[ModuleType, ...]) -> Any:
        if not isinstance(value, ModuleType):
            return self(value) if helper_of(value) else value
        members = {} if value in within else module_members(value, names)
        if not members:
            return value
        module = ModuleType(value.__name__)
        vars(module).update({k: self._twin(v, names, (*within, value)) for k, v in members.items()})
        return module
