"""Turns the generated source into a function: compiled and cached, or plain for a debugger."""

from __future__ import annotations

import contextlib
import functools
import gc
import linecache
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import Fault, ModelError
from ironbird.graphs.contract.block import checks_indices, is_compiled
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.plan import Node

from . import primitives
from .codegen import Source, generate
from .continuous import plain
from .fingerprint import Keep, Key, digest, joined
from .layout import Frame, Memory, address_of
from .python_blocks import call_kernel
from .structure import Structure

Loop = Callable[[Memory, int], int]

_PRIMITIVES = {
    name: getattr(primitives, name)
    for name in ("copy", "convert", "test", "has_nan", "has_inf", "all_finite", "restore")
} | {"all_parts_finite": primitives.all_parts_finite}
_LOOPS: dict[str, Loop] = {}
_COMPILING = threading.RLock()
_OBJECTS_PER_COLLECTION = 200_000


def _define(source: Source, scope: dict[str, Any]) -> dict[str, Any]:
    filename = f"<ironbird loop {digest(source.text)}>"
    linecache.cache[filename] = (len(source.text), None, source.text.splitlines(True), filename)
    exec(compile(source.text, filename, "exec"), scope)
    return scope


def _announce(outermost: Frame, number: int) -> None:
    outermost.running = number


def _call_back(number: int, frame: Frame) -> None:
    call_kernel(number, address_of(frame))


def plain_functions(structure: Structure, source: Source, outermost: Frame) -> dict[str, Any]:
    scope = _PRIMITIVES | {
        name: kernel if is_compiled(node.cls) else functools.partial(_call_back, number)
        for number, (name, (node, kernel)) in enumerate(source.kernels.items())
    }
    scope |= {"root": lambda memory: outermost, "next_frame": Frame._next}
    scope |= {"is_finite": math.isfinite, "is_infinite": math.isinf, "announce": _announce}
    scope = _define(source, scope | {"run_solver": plain.run_solver})
    for number, (unit, model) in enumerate(zip(structure.units, source.models, strict=True)):
        frame = getattr(outermost, f"u{number}")
        plain.link_plainly(unit, frame, functools.partial(scope[model], outermost))
    return scope


def plain_loop(structure: Structure, outermost: Frame) -> Loop:
    advance = plain_functions(structure, generate(structure), outermost)["advance"]

    def quietly(memory: Memory, ticks: int) -> int:
        with np.errstate(all="ignore"):  # as in compiled code, the loop's own checks report it
            return int(advance(memory, ticks))

    return quietly


def loop_for(structure: Structure, outermost: Frame, compiled: bool) -> Loop:
    loop = compiled_loop(structure) if compiled else None
    if isinstance(loop, _WithSolvers):
        return loop.linked(outermost)
    return loop or plain_loop(structure, outermost)


@dataclass
class _WithSolvers:
    """A loop, with the addresses of each solver's code and of its model's."""

    loop: Loop
    addresses: list[tuple[int, int]]
    code: object  # keeps the models alive

    def __call__(self, memory: Memory, ticks: int) -> int:
        return self.loop(memory, ticks)

    def linked(self, outermost: Frame) -> Loop:
        for number, pair in enumerate(self.addresses):
            frame = getattr(outermost, f"u{number}")
            frame.entry, frame.model = pair
        return self


def compiled_loop(structure: Structure) -> Loop | None:
    """None where numba is switched off, as by NUMBA_DISABLE_JIT."""
    from numba import config

    if config.DISABLE_JIT:
        return None
    source = generate(structure)
    keys = [structure.fingerprints.key(helper) for helper in _PRIMITIVES.values()]
    keys += [_block_key(structure, node) for node in structure.blocks]
    keys += [structure.fingerprints.key(unit.reach) for unit in structure.units]
    key = joined(keys, source.text, structure.layout.digest)
    with _COMPILING:
        if (loop := _LOOPS.get(key.text)) is None:
            with warnings.catch_warnings(), _seldom_collecting():
                warnings.filterwarnings("ignore", module="numba")
                loop = _compile(structure, source, key)
            if key.keep is not Keep.NEVER:
                _LOOPS[key.text] = loop
    return loop


def _compiled_methods(node: Node) -> Kernels:
    return dict(sorted(node.methods.items())) if is_compiled(node.cls) else {}


def _block_key(structure: Structure, node: Node) -> Key:
    keys = map(structure.fingerprints.key, _compiled_methods(node).values())
    keywords = checks_indices(node.cls), is_compiled(node.cls)
    return joined(keys, structure.layout_of(node).digest, keywords)


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """numba makes millions of objects that live on, and each collection would visit them."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_PER_COLLECTION), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _compile(structure: Structure, source: Source, key: Key) -> Loop:
    from numba import types

    from .continuous.linking import address_of_code, run_solver, solver_address
    from .frame_type import INTRINSICS, FrameType, python_kernel, root_of
    from .jit import Jit, dispatcher
    from .pipelines import LoopCompiler, SectionCompiler

    jits = {checks: Jit(structure.fingerprints, checks) for checks in (False, True)}
    frames = {
        name: FrameType(layout, Key(layout.digest), {}, {})
        for name, (_, layout) in structure.layout.frames.items()
    }
    for node, number in structure.blocks.items():
        jit = jits[checks_indices(node.cls)]
        methods = {name: jit(method) for name, method in _compiled_methods(node).items()}
        layout = structure.layout_of(node)
        frames[f"b{number}"] = FrameType(layout, _block_key(structure, node), methods, {})
    scope = {
        name: jits[checks_indices(node.cls)](kernel, inline=True)
        if is_compiled(node.cls)
        else python_kernel(number)
        for number, (name, (node, kernel)) in enumerate(source.kernels.items())
    }
    scope |= {name: jits[False](helper, inline=True) for name, helper in _PRIMITIVES.items()}
    outermost = FrameType(structure.layout, key, {}, frames)
    scope |= {"root": root_of(outermost), "run_solver": run_solver} | INTRINSICS
    _define(source, scope)
    for name in source.sections:
        scope[name] = dispatcher(
            scope[name],
            joined([key], name),
            pipeline_class=SectionCompiler,
            no_cpython_wrapper=True,
        )
    advance = dispatcher(scope["advance"], key, pipeline_class=LoopCompiler, nogil=True)
    try:
        loop: Loop = advance.compile((types.uint8[::1], types.intp))
        models = {
            name: address_of_code(scope[name], joined([key], name), outermost)
            for name in dict.fromkeys(source.models)
        }
    except Exception:
        # The loop's own code is sound, so find the kernels that are not.
        faults = []
        for name, (node, kernel) in source.kernels.items():
            try:
                if is_compiled(node.cls):
                    scope[name].compile((frames[f"b{structure.blocks[node]}"],))
            except Exception as error:
                faults.append(_compile_fault(node, kernel.__name__, error))
        if not faults:
            raise
        raise ModelError(faults) from None
    addresses = [
        (solver_address(unit, frames[f"u{n}"].layout, structure.fingerprints), models[model][1])
        for n, (unit, model) in enumerate(zip(structure.units, source.models, strict=True))
    ]
    return _WithSolvers(loop, addresses, models) if addresses else loop


def _compile_fault(node: Node, kernel: str, error: Exception) -> Fault:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    reasons = [line for line in lines if not line.startswith("Failed in ")]
    reason = " ".join(reasons[:3] if reasons[0].startswith("No impl") else reasons[:1])
    spot = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" at {spot[1]}:{spot[2]}" if spot else ""
    return Fault(
        f"numba cannot compile {node.cls.__name__}.{kernel}{where}: {reason[:300]}",
        "A kernel may use numbers, arrays, math and plain functions. For more, such as scipy, make "
        f"it a block that is not compiled: class {node.cls.__name__}(ib.Block, compiled=False).",
        node.place,
        node.subject,
    )
