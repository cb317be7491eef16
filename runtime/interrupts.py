"""Holds Ctrl-C back until the end of a chunk, so that files stay whole. A second always acts."""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

_GRACE_SECONDS = 1.0  # for the chunk to end, after the second Ctrl-C
_WAKING_SECONDS = 0.05  # by which the watcher may learn of a signal later than Python's handler
_GIVING_UP = b"\ninterrupted inside compiled code; nothing more could be saved\n"
_SHOW_CURSOR = b"\x1b[?25h"  # which a progress bar hides


class Interrupt(threading.Event):
    signal_number: int = signal.SIGINT


class _Watch:
    """While it is entered, a second Ctrl-C that Python cannot attend to ends the process.

    Python's handlers wait for compiled code to return. The byte that Python writes to the wake-up
    socket does not, and the loop leaves the GIL to the thread that reads it.
    """

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(True)  # whatever default timeout the program has set
        self._writer.setblocking(False)
        self._depth = self._span = 0
        self._other_socket = -1
        self.heard_at = 0.0
        threading.Thread(target=self._listen, name="ironbird Ctrl-C", daemon=True).start()

    def __enter__(self) -> None:
        if not self._depth:
            self._other_socket = signal.set_wakeup_fd(self._writer.fileno())
            self._span += 1
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            signal.set_wakeup_fd(self._other_socket)

    def _listen(self) -> None:
        first_in = None
        while number := self._reader.recv(1):
            span, arrived = self._span, time.monotonic()
            if self._other_socket >= 0:  # an event loop learns of its own signals this way
                with contextlib.suppress(OSError):
                    os.write(self._other_socket, number)
            if number[0] == signal.SIGINT:
                if first_in == span:
                    self._end_unless_heard(span, arrived)
                first_in = span

    def _end_unless_heard(self, span: int, arrived: float) -> None:
        time.sleep(_GRACE_SECONDS)
        handler = signal.getsignal(signal.SIGINT)
        is_ours = handler is signal.default_int_handler or isinstance(handler, _Note)
        is_heard = self.heard_at > arrived - _WAKING_SECONDS
        if is_ours and self._depth and self._span == span and not is_heard:
            with contextlib.suppress(OSError):
                os.write(2, _SHOW_CURSOR * os.isatty(2) + _GIVING_UP)
            os._exit(128 + signal.SIGINT)


@functools.cache
def _watch_of(process: int) -> _Watch | None:
    """A forked process has none of its parent's threads."""
    try:
        return _Watch()
    except (OSError, RuntimeError):  # no sockets, or no more threads
        return None


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def forcible() -> contextlib.AbstractContextManager[None]:
    """Around compiled code."""
    return (_is_main_thread() and _watch_of(os.getpid())) or contextlib.nullcontext()


class _Note:
    def __init__(self, asked: Interrupt) -> None:
        self._asked = asked

    def __call__(self, number: int, _: object) -> None:
        if watch := _watch_of(os.getpid()):
            watch.heard_at = time.monotonic()
        if self._asked.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        self._asked.signal_number = number
        self._asked.set()


@contextlib.contextmanager
def deferred_interrupt(also_sigterm: bool = False) -> Iterator[Interrupt]:
    """Gives an event that Ctrl-C sets. A second Ctrl-C interrupts at once.

    A signal that the program handles or ignores itself is left to it.
    """
    asked = Interrupt()
    defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if also_sigterm:
        defaults[signal.SIGTERM] = signal.SIG_DFL
    taken = [n for n, was in defaults.items() if _is_main_thread() and signal.getsignal(n) is was]
    for number in taken:
        signal.signal(number, _Note(asked))
    try:
        with forcible():
            yield asked
    finally:
        for number in taken:
            signal.signal(number, defaults[number])
