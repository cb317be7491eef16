"""Holds linear algebra to one thread, so that a run gives the same bits alone and in a study."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_blas_users: list[Any] = []
_blas_lock = threading.Lock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The rounding of a long sum depends on how many threads share it, and so would a result."""
    with _blas_lock:
        _blas_users.append(None if _blas_users else _thread_pools().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_users.pop():
                limit.restore_original_limits()
