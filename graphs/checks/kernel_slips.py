"""Refuses what the code of a user's block shows to be wrong, and would run without a word.

Each check errs towards passing: a block that may be right is never refused.
"""

from __future__ import annotations

import inspect
import itertools
import random
from collections.abc import Iterable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, is_compiled
from ironbird.graphs.contract.kernel_code import (
    Use,
    helper_of,
    instructions,
    is_built_in,
    is_installed,
    is_library,
    names_in,
    nested_code,
    outside_uses,
    place_in,
    reachable_functions,
)
from ironbird.graphs.plan import Node

_BY_NAME = {"setattr", "__setattr__", "getattr", "vars", "__dict__", "exec"}
_MEASURES = {"shape", "size", "ndim", "dtype", "len", "zeros_like", "ones_like", "empty_like"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEEDABLE = {"default_rng", "RandomState", "SeedSequence", "Random", "seed"}
_SEEDABLE |= {"MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"}
_ENTROPY = {"urandom", "SystemRandom", "randbits", "randbelow", "token_bytes"}


def _functions(node: Node, roots: Iterable[str]) -> list[FunctionType]:
    """Some methods of a block with all that they may call, but for other people's packages."""
    methods = _all_methods(node)
    packages = {base.__module__.partition(".")[0] for base in node.cls.__mro__}

    def is_own(function: FunctionType) -> bool:
        package = (function.__module__ or "").partition(".")[0]
        return package in packages or not is_installed(function.__code__)

    return reachable_functions([methods[r] for r in roots if r in methods], methods, is_own)


def _all_methods(node: Node) -> dict[str, Any]:
    found = {name: inspect.getattr_static(node.cls, name) for name in dir(node.cls)}
    found = {k: getattr(v, "__func__", getattr(v, "fget", v)) for k, v in found.items()}
    own = {k: v for k, v in found.items() if helper_of(v) and v is not vars(Block).get(k)}
    return own | node.methods


# Outputs that nothing writes.


def _may_write(function: FunctionType, attr: str, is_array: bool) -> bool:
    """An array may be written through any name, so it is enough to take hold of it."""
    names = names_in(function)
    if names & _BY_NAME and not is_built_in(function):
        return True
    for code in nested_code(function.__code__) if attr in names else ():
        steps = instructions(code)
        for at, step in enumerate(steps):
            if step.opname == "STORE_ATTR" and step.argval == attr:
                return True
            if is_array and step.opname == "LOAD_ATTR" and step.argval == attr:
                following = steps[at + 1]
                is_argument = following.opname in ("PRECALL", "CALL") and following.arg == 1
                user = steps[at - 2] if is_argument else following
                if "FAST" in user.opname or str(user.argval) not in _MEASURES:
                    return True
    return False


def _slip(kernel: FunctionType, attr: str) -> str:
    """How a kernel seems to have meant to write an output, if it does."""
    steps = instructions(kernel.__code__)
    loads = (step.argval for step in steps if "LOAD_FAST" in step.opname)
    read = {name for load in loads for name in (load if isinstance(load, tuple) else (load,))}
    if attr in kernel.__code__.co_varnames and attr not in read:
        return f"`{attr} = ...` only makes a local variable. "
    for before, step in itertools.pairwise(steps):
        value = step if step.opname == "RETURN_CONST" else before
        if step.opname.startswith("RETURN_") and value.argval is not None:
            return f"What {kernel.__name__} returns is not used. "
    return ""


def check_outputs_are_written(node: Node, kernel: str, outputs: Iterable[str]) -> None:
    """One that nothing reads does no harm."""
    chooses = node.cls.kernels is not Block.kernels  # other settings may then write other outputs
    runs = _all_methods(node).keys() - {"setup"} if chooses else [*node.methods, "refill"]
    running = _functions(node, runs) + reachable_functions([*node.methods.values()], node.methods)
    method = helper_of(node.methods.get(kernel))
    for name in (name for name in outputs if name in node.used):
        port, is_array = node.outputs[name], bool(node.signals[name].shape)
        if port.when and not any(_may_write(f, port.when, False) for f in running):
            cause = f"no kernel sets self.{port.when}, so output '{name}' is never emitted"
            raise ModelError(cause, f"Write self.{port.when} = True in {kernel}.")
        if any(_may_write(function, port.attr, is_array) for function in running):
            continue
        slip = _slip(method, port.attr) if method else ""
        is_preset = any(np.any(channel.fields[port.attr].value) for channel in node.channels)
        is_preset |= any(_may_write(f, port.attr, is_array) for f in _functions(node, ["setup"]))
        # An event needs no value, and a kernel may well return one to another that calls it.
        is_evident = slip.startswith("`") or (slip and len(node.outputs) == 1 and not is_preset)
        if is_evident or not (is_preset or port.when):
            writers = "no kernel" if is_preset else "neither setup nor a kernel"
            cause = f"{writers} of {node.cls.__name__} writes output '{name}'"
            raise ModelError(cause, f"{slip}Write self.{port.attr} = ... in {kernel}.")


# Random numbers that ignore the seed.


def _unseeded(functions: list[FunctionType], may_seed: bool) -> Iterator[tuple[FunctionType, Use]]:
    uses = [(f, use) for f in functions if not is_built_in(f) for use in outside_uses(f)]
    is_seeded = may_seed and any(_name(u) == "seed" and not u.has_no_arguments for _, u in uses)
    for function, use in uses:
        owner = getattr(use.value, "__self__", None) if inspect.isroutine(use.value) else None
        module = getattr(use.value, "__module__", None) if callable(use.value) else None
        if not is_library(str(module)) and not isinstance(owner, _GENERATORS):
            continue
        if _name(use) in _SEEDABLE:
            if use.has_no_arguments:
                yield function, use
        elif _name(use) in _ENTROPY or (isinstance(owner, _GENERATORS) and not is_seeded):
            yield function, use


def _name(use: Use) -> str:
    return getattr(use.value, "__name__", "") if callable(use.value) else ""


def check_randomness_is_seeded(node: Node) -> None:
    """Plain Python may seed a generator itself. numba's is shared, and no checkpoint holds it."""
    in_kernels = "Declare rng = ib.Random(), and draw ib.normal(self.rng) or ib.uniform(self.rng)."
    kernels = _functions(node, node.methods)
    for functions, may_seed, hint in (
        (kernels, not is_compiled(node.cls), in_kernels),
        (_functions(node, ["setup"]), True, "In setup, draw from self.generator."),
    ):
        for function, use in _unseeded(functions, may_seed):
            where = (
                f"{function.__qualname__} at {place_in(function.__code__.co_filename, use.line)}"
            )
            raise ModelError(f"{where} uses {'.'.join(use.path)}, which ignores the seed", hint)
