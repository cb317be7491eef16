"""Holds linear algebra to one thread, so that a run gives the same bits alone and in a study."""

from __future__ import annotations

import functools
import threading
from typing import Any


@functools.cache
def _thread_pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().lib_controllers)


class _OneThread:
    """Asks the libraries directly: threadpoolctl's `limit` costs more than a stepper's step."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._usual: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = [(p, n) for p in _thread_pools() if (n := p.num_threads or 1) > 1]
                for pool, _ in self._usual:
                    pool.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for pool, count in self._usual:
                    pool.set_num_threads(count)


_ONE_THREAD = _OneThread()


def one_blas_thread() -> _OneThread:
    """The rounding of a long sum depends on how many threads share it, and so would a result."""
    return _ONE_THREAD
