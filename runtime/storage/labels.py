"""The names and units of a signal's elements, as coordinates, which follow it when it is sliced."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.contract.ports import Element

if TYPE_CHECKING:
    import xarray as xr

_ROLE = "of_each_element"


def label_coords(
    axes: Sequence[str], shape: tuple[int, ...], elements: Sequence[Element]
) -> dict[str, Any]:
    """A vector's names are the index of its axis."""
    coords = {}
    for role, values in zip(Element._fields, zip(*elements, strict=True), strict=False):
        if axes and any(values):
            name = axes[0] if role == "name" and len(axes) == 1 else f"{axes[0]}_{role}"
            coords[name] = (tuple(axes), np.reshape(values, shape), {_ROLE: role})
    return coords


def labels_of(data: xr.DataArray) -> tuple[Element, ...]:
    """In row order; none if the signal has no such coordinates."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim != "time"}
    found = {
        coord.attrs[_ROLE]: coord.variable.set_dims(sizes).values.ravel().tolist()
        for coord in data.coords.values()
        if _ROLE in coord.attrs and set(coord.dims) <= sizes.keys()
    }
    return tuple(
        Element(**dict(zip(found, row, strict=True))) for row in zip(*found.values(), strict=True)
    )
