"""Holds Ctrl-C back until the end of a chunk, so that files stay whole."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupt(threading.Event):
    signal_number: int = signal.SIGINT


@contextmanager
def deferred_interrupt(also_sigterm: bool = False) -> Iterator[Interrupt]:
    """Gives an event that Ctrl-C sets. A second Ctrl-C interrupts at once.

    A signal that the program handles or ignores itself is left to it.
    """
    asked = Interrupt()
    defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if also_sigterm:
        defaults[signal.SIGTERM] = signal.SIG_DFL
    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n, default in defaults.items() if is_main and signal.getsignal(n) is default]

    def note(number: int, _: object) -> None:
        if asked.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        asked.signal_number = number
        asked.set()

    for number in taken:
        signal.signal(number, note)
    try:
        yield asked
    finally:
        for number in taken:
            signal.signal(number, defaults[number])
