"""Turns the generated source into a function: compiled and cached, or plain for a debugger."""

from __future__ import annotations

import contextlib
import gc
import linecache
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import Fault, ModelError
from ironbird.graphs.plan import Node

from . import primitives
from .codegen import Source, generate
from .fingerprint import digest
from .layout import Frame, Memory
from .structure import Structure

Loop = Callable[[Memory, int], int]

_PRIMITIVES = {
    name: getattr(primitives, name)
    for name in ("copy", "convert", "test", "has_nan", "has_inf", "all_finite", "restore")
}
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


def plain_loop(structure: Structure, outermost: Frame) -> Loop:
    source = generate(structure)
    scope = {name: kernel for name, (_, kernel) in source.kernels.items()} | _PRIMITIVES
    scope |= {"root": lambda memory: outermost, "next_frame": Frame._next}
    scope |= {"is_finite": math.isfinite, "is_infinite": math.isinf, "announce": _announce}
    advance = _define(source, scope)["advance"]

    def quietly(memory: Memory, ticks: int) -> int:
        with np.errstate(all="ignore"):  # as in compiled code, the loop's own checks report it
            return int(advance(memory, ticks))

    return quietly


def compiled_loop(structure: Structure) -> Loop:
    source = generate(structure)
    # The layout's digest covers the source of every kernel and helper.
    helpers = [structure.fingerprints.of(helper) for helper in _PRIMITIVES.values()]
    key = digest(source.text, structure.layout.digest, helpers)
    with _COMPILING:
        if key not in _LOOPS:
            with warnings.catch_warnings(), _seldom_collecting():
                warnings.filterwarnings("ignore", module="numba")
                _LOOPS[key] = _compile(structure, source, key)
    return _LOOPS[key]


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """numba makes millions of objects that live on, and each collection would visit them."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_PER_COLLECTION), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _compile(structure: Structure, source: Source, key: str) -> Loop:
    from numba import types

    from .frame_type import INTRINSICS, FrameType, root_of
    from .jit import Jit, dispatcher
    from .pipelines import LoopCompiler, SectionCompiler

    jit = Jit(structure.fingerprints)
    scope = {name: jit(kernel, inline=True) for name, (_, kernel) in source.kernels.items()}
    scope |= {name: jit(helper, inline=True) for name, helper in _PRIMITIVES.items()}
    scope |= {"root": root_of(FrameType(structure.layout, jit))} | INTRINSICS
    _define(source, scope)
    for name in source.sections:
        scope[name] = dispatcher(
            scope[name], digest(key, name), pipeline_class=SectionCompiler, no_cpython_wrapper=True
        )
    advance = dispatcher(scope["advance"], key, pipeline_class=LoopCompiler, nogil=True)
    try:
        return advance.compile((types.uint8[::1], types.intp))
    except Exception:
        # The loop's own code is sound, so find the kernels that are not.
        faults = []
        for name, (node, kernel) in source.kernels.items():
            try:
                scope[name].compile((FrameType(structure.layout_of(node), jit),))
            except Exception as error:
                faults.append(_compile_fault(node, kernel.__name__, error))
        if not faults:
            raise
        raise ModelError(faults) from None


def _compile_fault(node: Node, kernel: str, error: Exception) -> Fault:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    reasons = [line for line in lines if not line.startswith("Failed in ")]
    reason = " ".join(reasons[:3] if reasons[0].startswith("No impl") else reasons[:1])
    spot = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" at {spot[1]}:{spot[2]}" if spot else ""
    return Fault(
        f"numba cannot compile {node.cls.__name__}.{kernel}{where}: {reason[:300]}",
        "A kernel may use numbers, arrays, math and plain functions. Move the rest to setup.",
        node.place,
        node.subject,
    )
