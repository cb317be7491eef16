"""What a block has to say about a run, once it has seen the data."""

from __future__ import annotations

import functools
from collections.abc import Iterable


@functools.singledispatch
def remarks(block: object, frame: object) -> Iterable[str]:
    """Each becomes a notice of the result. `frame` is what the block's kernels see as `self`.

    A kind of block registers a function here. As a method, it would take a name from users.
    """
    return ()
