"""Units that disagree in a model which can still run. The checker makes each a warning."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from .errors import Fault


@functools.singledispatch
def unit_clashes(block: object) -> Iterable[Fault]:
    """Those of a block that has been set up.

    A kind of block registers a function here. As a method, it would take a name from users.
    """
    return ()
