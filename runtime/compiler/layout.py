"""Frames: where a block's ports, parameters and state lie in the run's one array of bytes.

A kernel's `self` is a frame. Compiled, it is a pointer with the offsets known (frame_type.py);
uncompiled, it is a `Frame`, over the same bytes. A variable array lies beyond the frames, and is
reached by its address alone. The compiler then knows that writing it changes nothing in a frame.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MethodType
from typing import Any

import numpy as np
from numpy.typing import NDArray

WORD = 8
FLAT = "flat__"  # `frame.flat__out` is the port `out` as a one-dimensional array

_REAL = (float, int, np.integer, np.bool_)  # quicker to tell than by asking numpy

Memory = NDArray[np.uint8]


def padded(size: int) -> int:
    return -(-size // WORD) * WORD


@dataclass(frozen=True)
class Slot:
    """A scalar or an array. A variable one holds its data's address and its shape instead."""

    offset: int
    dtype: str
    shape: tuple[int, ...]
    variable: bool = False

    @property
    def size(self) -> int:
        if self.variable:
            return WORD * (1 + len(self.shape))
        return padded(np.dtype(self.dtype).itemsize * math.prod(self.shape))


@dataclass(eq=False)
class Layout:
    """Built up with `add`, `alias` and `nest`; fixed once its digest is taken."""

    label: str
    slots: dict[str, Slot] = field(default_factory=dict)
    frames: dict[str, tuple[int, Layout]] = field(default_factory=dict)
    methods: dict[str, Callable[..., Any]] = field(default_factory=dict)
    method_digests: dict[str, str] = field(default_factory=dict)
    size: int = 0

    def add(
        self, name: str, dtype: Any, shape: tuple[int, ...] = (), variable: bool = False
    ) -> None:
        shape = (0,) * len(shape) if variable else shape
        self.slots[name] = slot = Slot(self.size, np.dtype(dtype).name, shape, variable)
        self.size += slot.size

    def alias(self, name: str) -> None:
        slot = self.slots[name]
        self.slots[FLAT + name] = Slot(slot.offset, slot.dtype, (math.prod(slot.shape),))

    def nest(self, name: str, inner: Layout, count: int = 1) -> None:
        """Make room for `count` frames in a row; the name stands for the first."""
        self.frames[name] = (self.size, inner)
        self.size += inner.size * count

    @cached_property
    def digest(self) -> str:
        frames = {name: (offset, inner.digest) for name, (offset, inner) in self.frames.items()}
        text = repr((self.slots, frames, self.method_digests, self.size))
        return hashlib.sha256(text.encode()).hexdigest()[:24]


class Frame:
    """A frame for Python: set-up, debugging and the work between chunks."""

    _layout: Layout
    _memory: Memory
    _start: int
    _views: dict[str, Any]

    def __init__(self, layout: Layout, memory: Memory, start: int = 0) -> None:
        vars(self).update(_layout=layout, _memory=memory, _start=start, _views={})

    def _view(self, name: str) -> Any:
        if name not in self._views:
            if name not in self._layout.slots:
                raise AttributeError(f"{self._layout.label} has no attribute '{name}'")
            slot = self._layout.slots[name]
            start, shape = self._start + slot.offset, slot.shape
            if slot.variable:
                address, *lengths = self._descriptor(name).tolist()
                start, shape = address - self._memory.ctypes.data, tuple(lengths)
            self._views[name] = np.ndarray(shape, slot.dtype, self._memory.data, start)
        return self._views[name]

    def _descriptor(self, name: str) -> NDArray[np.int64]:
        slot = self._layout.slots[name]
        start = self._start + slot.offset
        return self._memory[start : start + slot.size].view(np.int64)

    def _point(self, name: str, start: int, shape: tuple[int, ...]) -> None:
        """Say where in the memory a variable slot's data lies."""
        self._descriptor(name)[:] = (self._memory.ctypes.data + start, *shape)
        self._views.pop(name, None)

    def _next(self, count: int) -> Frame:
        key = f"+{count}"
        if key not in self._views:
            start = self._start + count * self._layout.size
            self._views[key] = Frame(self._layout, self._memory, start)
        return self._views[key]

    def __getattr__(self, name: str) -> Any:
        layout = self._layout
        if name in layout.frames:
            offset, inner = layout.frames[name]
            vars(self)[name] = Frame(inner, self._memory, self._start + offset)
            return vars(self)[name]
        if name in layout.methods:
            return MethodType(layout.methods[name], self)
        view = self._view(name)
        return view if view.ndim else view[()]

    def __setattr__(self, name: str, value: Any) -> None:
        view = self._view(name)
        if view.dtype.kind != "c" and not isinstance(value, _REAL) and np.iscomplexobj(value):
            raise TypeError(f"self.{name} is declared real, but is given a complex number")
        view[...] = value

    def __dir__(self) -> list[str]:
        names = (*self._layout.slots, *self._layout.frames, *self._layout.methods)
        return [name for name in names if not name.startswith(FLAT)]

    def __repr__(self) -> str:
        slots: Mapping[str, Slot] = self._layout.slots
        shown = (f"{name}={getattr(self, name)}" for name in dir(self) if name in slots)
        return f"{self._layout.label}({', '.join(shown)})"


def view_of(frame: Frame, name: str) -> NDArray[Any]:
    """The array over a slot's data; it has no dimensions for a scalar."""
    return frame._view(name)


def address_of(frame: Frame) -> int:
    """What compiled code holds for the same frame."""
    return int(frame._memory.ctypes.data) + frame._start
