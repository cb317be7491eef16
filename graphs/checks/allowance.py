"""Counts the channels and the memory of a whole model against the limits, before they are made."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakKeyDictionary

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.plan import Node


class Allowance:
    """Once it is exceeded, no further block is made: that would only repeat the fault."""

    def __init__(self) -> None:
        self.is_exceeded = False
        self.unsized: list[Node] = []
        self._drafts = self._param_bytes = self._state_bytes = 0

    def take_params(self, channels: int, size_bytes: int) -> None:
        self._drafts += channels
        self._param_bytes += size_bytes
        self._check_channels(self._drafts)
        self._check_bytes(size_bytes, self._param_bytes - size_bytes, "parameters")

    def check_ports(self, faults: Faults) -> None:
        """What the types alone show, of all blocks at once."""
        nodes, self.unsized = [node for node in self.unsized if node.signals], []
        if not nodes:
            return
        widest = max(nodes, key=lambda node: math.prod(node.shape))
        with faults.at(widest.place, widest.subject):
            self._check_channels(sum(math.prod(node.shape) for node in nodes))
        if self.is_exceeded:
            return
        largest = max(nodes, key=_port_bytes)
        with faults.at(largest.place, largest.subject):
            own = _port_bytes(largest)
            self._check_bytes(own, sum(map(_port_bytes, nodes)) - own, "signals")

    def check_state(self, size_bytes: int, param: str = "") -> None:
        self._check_bytes(size_bytes, self._state_bytes, "state", param)

    def take_state(self, size_bytes: int) -> None:
        self.check_state(size_bytes)
        self._state_bytes += size_bytes

    def _check_channels(self, count: int) -> None:
        if count > limits.MODEL_CHANNELS:
            self.is_exceeded = True
            raise ModelError(
                f"the model's blocks would have {count} channels in all; "
                f"the limit is {limits.MODEL_CHANNELS}",
                "Use fewer channels, or a block that takes whole vectors.",
            )

    def _check_bytes(self, own: int, others: int, what: str, param: str = "") -> None:
        if own + others <= limits.STATE_BYTES:
            return
        cause = f"would need {own / 2**30:.3g} GiB of {what}"
        if own <= limits.STATE_BYTES:
            self.is_exceeded = True
            cause += f", beside {others / 2**30:.3g} GiB for other blocks"
        hint = f"The limit for a whole model is {limits.STATE_BYTES // 2**30} GiB."
        raise ModelError(cause, hint, param=param)


def _port_bytes(node: Node) -> int:
    return math.prod(node.shape) * sum(
        signal.size * np.dtype(signal.dtype).itemsize * max(1, len(node.taps.get(name, [])))
        for name, signal in node.signals.items()
    )


_OF_CHECK: WeakKeyDictionary[Faults, Allowance] = WeakKeyDictionary()
_IN_SET_UP: ContextVar[tuple[Allowance, int]] = ContextVar("in set-up")


def allowance_of(faults: Faults) -> Allowance:
    """That of the one check which collects these faults."""
    return _OF_CHECK.setdefault(faults, Allowance())


@contextmanager
def setting_up(allowance: Allowance, channels: int) -> Iterator[None]:
    token = _IN_SET_UP.set((allowance, channels))
    try:
        yield
    finally:
        _IN_SET_UP.reset(token)


def check_state_size(size_bytes: int, param: str = "") -> None:
    """For a block's `setup`, with the size of one channel, before it allocates that."""
    allowance, channels = _IN_SET_UP.get((Allowance(), 1))
    allowance.check_state(size_bytes * channels, param)
