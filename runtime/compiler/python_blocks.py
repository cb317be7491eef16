"""Runs the kernels of blocks with `compiled=False`, which the loop calls back.

Their `self` is the block as `setup` left it, with its declared members in the run's memory.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from time import perf_counter
from types import MethodType
from typing import Any

import numpy as np

from ironbird.graphs.contract.block import Block, is_compiled
from ironbird.graphs.plan import Node

from .codegen import Source
from .layout import Frame, address_of, view_of
from .memory import RunMemory

_CHUNK_SECONDS = 0.2  # a driver may be slow at any time, and Ctrl-C waits for the chunk's end
_current = threading.local()


def call_kernel(number: int, address: int) -> None:
    """What the loop calls, with a kernel's number and the address of a channel's frame."""
    blocks: PythonBlocks = _current.blocks
    blocks._calls[number, address]()
    if perf_counter() > blocks._deadline:
        for stop in blocks._stops:
            stop[...] = 0


class PythonBlocks:
    def __init__(self, memory: RunMemory, source: Source) -> None:
        structure = memory.structure
        self.selves = {
            (node, channel): _live(node, channel, memory.block(node, channel))
            for node in structure.blocks
            if not is_compiled(node.cls)
            for channel in range(len(node.channels))
        }
        self._calls: dict[tuple[int, int], Callable[[], object]] = {
            (number, address_of(memory.block(node, n))): MethodType(kernel, self.selves[node, n])
            for number, (node, kernel) in enumerate(source.kernels.values())
            if not is_compiled(node.cls)
            for n in range(len(node.channels))
        }
        self._stops = [view_of(memory.clock(period), "stop") for period in structure.clocks]
        self._deadline = 0.0

    @contextlib.contextmanager
    def answering(self) -> Iterator[None]:
        """For one chunk. A kernel may itself run another model."""
        outer, _current.blocks = getattr(_current, "blocks", None), self
        self._deadline = perf_counter() + _CHUNK_SECONDS
        try:
            with np.errstate(all="ignore"):  # as in compiled code, the loop checks the outputs
                yield
        finally:
            _current.blocks = outer


def objects_of(live: Block) -> dict[str, Any]:
    """The ordinary attributes of a kernel's `self`."""
    return {name: value for name, value in vars(live).items() if name not in vars(type(live))}


def _live(node: Node, channel: int, frame: Frame) -> Block:
    block, fields = node.channels[channel].block, node.channels[channel].fields
    fed = {port.attr for name, port in node.inputs.items() if name in node.taps}
    members = {name: _member(frame, name, name in fed) for name in fields} | {**block.kernels()}
    live: Block = object.__new__(type(node.cls.__name__, (_Unregistered, node.cls), members))
    vars(live).update(vars(block))
    return live


class _Unregistered:
    """As a first base, it keeps a class out of the registry, and from any hook of the user's."""

    def __init_subclass__(cls) -> None:
        pass


def _member(frame: Frame, name: str, is_fed: bool) -> property:
    view = view_of(frame, name)
    if view.ndim and is_fed:  # a copy, or a list of past inputs would hold the latest alone
        return property(lambda _: view.copy())
    if view.ndim or view.dtype != float:
        return property(
            lambda _: view if view.ndim else view.item(), lambda _, v: setattr(frame, name, v)
        )
    cell: Any = view.reshape(1).data  # several times quicker than an array

    def store(_: Block, value: Any) -> None:
        if isinstance(value, float):
            cell[0] = value
        else:
            setattr(frame, name, value)

    return property(lambda _: cell[0], store)
