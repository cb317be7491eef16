"""Names for what kernels, their helpers and a block's hooks take. They only annotate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = Annotated[NDArray[np.float64], "one axis"]
Matrix: TypeAlias = Annotated[NDArray[np.float64], "rows by columns"]
Floats: TypeAlias = NDArray[np.float64]  # any number of axes
Elements: TypeAlias = NDArray[Any]  # of a port or of memory: floats, integers or flags

# A number in a kernel, or an array of them where set-up or analysis calls the same function.
Elementwise: TypeAlias = Any

# Small results are tuples, which allocate nothing.
Triple: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]  # the scalar is last
TripleLike: TypeAlias = Triple | Vector
QuaternionLike: TypeAlias = Quaternion | Vector

Kernel: TypeAlias = Callable[..., Any]
Kernels: TypeAlias = Mapping[str, Kernel]  # by the name of the method that each stands for


class Frame:
    """What a kernel sees as `self`: a block's ports, numeric parameters and memory, by name."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...
