"""Holds Ctrl-C back until the end of a chunk, so that files stay whole."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Gives an event that Ctrl-C sets. A second Ctrl-C interrupts at once."""
    asked = threading.Event()
    is_ours_to_take = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )

    def note(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    if is_ours_to_take:
        signal.signal(signal.SIGINT, note)
    try:
        yield asked
    finally:
        if is_ours_to_take:
            signal.signal(signal.SIGINT, signal.default_int_handler)
