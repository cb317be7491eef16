"""Fills the one array of bytes that a run works in.

In order: the frames, the data of variable arrays, the copies that `reset` restores, and last
the recorders' buffers, which are no part of the state.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.plan import Node, common_step

from .continuous.units import Cell, Unit
from .layout import WORD, Frame, padded
from .structure import Structure


def _resettable(node: Node) -> list[tuple[int, str]]:
    """The channel and name of each value that a reset restores; -1 for the joined outputs."""
    if "reset" not in node.taps:
        return []
    fields = node.channels[0].fields
    own = [(c, name) for c in range(len(node.channels)) for name in fields if fields[name].resets]
    return own + [(-1, port.attr) for port in node.outputs.values() if node.shape]


class RunMemory:
    def __init__(self, structure: Structure, rows: list[int]) -> None:
        """`rows` is the room in each recorder's buffers."""
        self.structure = structure
        self.state_size = structure.layout.size + sum(map(_heap_size, structure.blocks))
        for unit in structure.units:
            arrays = unit.arrays(lambda cell: 0, structure.blocks).values()
            self.state_size += sum(padded(array.nbytes) for array in arrays)
        buffers = [
            (number, name, count * width, np.dtype(dtype).itemsize)
            for number, count in enumerate(rows)
            for name, width, dtype in self._buffers(number)
        ]
        total = self.state_size + sum(padded(length * item) for *_, length, item in buffers)
        try:
            self.bytes = np.zeros(total // WORD, np.int64).view(np.uint8)
        except MemoryError:
            cause = f"the run needs {total / 2**30:.3g} GiB of memory, which it cannot get"
            hint = "Shorten its delays and windows, or use fewer channels."
            raise ModelError(cause, hint, place=structure.plan.model.place) from None
        self.frame = Frame(structure.layout, self.bytes)
        self._free = structure.layout.size
        self.frame._point("heap", self._free, ((self.state_size - self._free) // WORD,))
        self._fill_clocks()
        for tap, name in structure.scales.items():
            setattr(self.frame, name, tap.scale)
        for node in structure.blocks:
            self._fill_block(node)
        for number, unit in enumerate(structure.units):
            self._fill_solver(self.solver(number), unit)
        assert self._free == self.state_size
        for number, name, length, item in buffers:
            self.recorder(number)._point(name, self._take(length * item), (length,))

    def clock(self, period: Fraction) -> Any:
        return getattr(self.frame, f"c{self.structure.clocks[period]}")

    def block(self, node: Node, channel: int = 0) -> Any:
        """A channel's frame; channel -1 is the frame of the loop's notes on the block."""
        number = self.structure.blocks[node]
        if channel < 0:
            return getattr(self.frame, f"x{number}")
        return getattr(self.frame, f"b{number}")._next(channel)

    def recorder(self, number: int) -> Any:
        return getattr(self.frame, f"r{number}")

    def solver(self, number: int) -> Any:
        return getattr(self.frame, f"u{number}")

    def place(self, cell: Cell) -> int:
        """In words from the start."""
        view = self.block(cell.node, cell.channel)._view(cell.attr)
        return int(view.ctypes.data - self.bytes.ctypes.data) // WORD + cell.word

    def _fill_solver(self, frame: Frame, unit: Unit) -> None:
        arrays = unit.arrays(self.place, self.structure.blocks)
        for name, array in arrays.items():
            frame._point(name, self._take(array.nbytes), array.shape)
        for name, first in (unit.workspace | arrays).items():
            setattr(frame, name, first)
        for name in ("cells", "words"):
            frame._point(name, 0, (self.state_size // WORD,))
        if unit.stream:
            stream = self.block(unit.stream.node, unit.stream.channel)._view(unit.stream.attr)
            frame._point("stream", self.place(unit.stream) * WORD, stream.shape)
        frame.root = -frame._start
        frame.running_at = self.structure.layout.slots["running"].offset // WORD
        frame.gap = self.frame.step = float(common_step(list(self.structure.clocks)))

    def _buffers(self, number: int) -> list[tuple[str, int, type]]:
        recorder = self.structure.recorders[number]
        signals = [probe.tap.signal for probe in recorder.probes]
        buffers = [(f"p{n}", signal.size, signal.dtype) for n, signal in enumerate(signals)]
        return buffers + ([] if isinstance(recorder.timing, Fraction) else [("times", 1, float)])

    def _take(self, size: int) -> int:
        start, self._free = self._free, self._free + padded(size)
        return start

    def _fill_clocks(self) -> None:
        step = common_step(list(self.structure.clocks))
        for period in self.structure.clocks:
            clock = self.clock(period)
            clock.interval = int(period / step)
            clock.numerator, clock.denominator = time_ratio(period)

    def _fill_block(self, node: Node) -> None:
        for number, channel in enumerate(node.channels):
            frame = self.block(node, number)
            for name, first in channel.fields.items():
                if first.variable:
                    frame._point(name, self._take(first.value.nbytes), first.value.shape)
                setattr(frame, name, first.value)
        for port in node.outputs.values() if node.shape else ():
            values = [channel.fields[port.attr].value for channel in node.channels]
            shape = node.output_signal(port.name).shape
            setattr(self.block(node, -1), port.attr, np.reshape(values, shape))
        spans = []
        for number, name in _resettable(node):
            view = self.block(node, number)._view(name)
            size = padded(view.nbytes)
            start, spare = view.ctypes.data - self.bytes.ctypes.data, self._take(size)
            self.bytes[spare : spare + size] = self.bytes[start : start + size]
            spans.append((start // WORD, spare // WORD, size // WORD))
        if spans:
            notes = self.block(node, -1)
            notes._point("reset__spans", self._take(3 * WORD * len(spans)), (len(spans), 3))
            notes.reset__spans = spans


def _heap_size(node: Node) -> int:
    fields = [first for channel in node.channels for first in channel.fields.values()]
    size = sum(padded(first.value.nbytes) for first in fields if first.variable)
    for number, name in _resettable(node):
        copies = math.prod(node.shape) if number < 0 else 1
        size += 3 * WORD + padded(node.channels[number].fields[name].value.nbytes * copies)
    return size


def time_ratio(period: Fraction) -> tuple[float, float]:
    """Sample k is at k * numerator / denominator, which is rounded only once."""
    if max(period.numerator, period.denominator) < 2**53:
        return float(period.numerator), float(period.denominator)
    return float(period), 1.0


def sample_times(period: Fraction, first: int, count: int) -> NDArray[np.float64]:
    numerator, denominator = time_ratio(period)
    times = np.arange(first, first + count, dtype=np.float64)
    if numerator != 1:
        times *= numerator
    if denominator != 1:
        times /= denominator
    return times
