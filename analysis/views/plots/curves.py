"""Picks the signals that a plot shows, and their channels."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.reading import Recording
from ironbird.analysis.signals.series import as_signal, read_series
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.contract.ports import Element, show_shape
from ironbird.runtime.storage.labels import labels_of
from ironbird.runtime.storage.result import Result, read_track, tracks_of

from .panels import COLOURS, MOST_PANELS

if TYPE_CHECKING:
    import xarray as xr

Names = str | Sequence[str] | None
_ELEMENT = re.compile(r"(.*?)\s*\[\s*(-?\d{1,9}(?:\s*(?:,|\]\s*\[)\s*-?\d{1,9})*)\s*\]")


@dataclass(frozen=True)
class _Part:
    """Takes the real or imaginary part of each slice as it is read, or else the slice."""

    values: Any
    name: str

    def __getitem__(self, rows: slice) -> Any:
        return getattr(self.values[rows], self.name) if self.name else self.values[rows]


@dataclass(frozen=True)
class Curve:
    """One panel's signal. Its samples are read only when they are asked for."""

    name: str
    source: Result | xr.DataArray
    unit: str
    shape: tuple[int, ...]
    picked: list[int]  # of the flat channels
    is_events: bool = False
    is_stepped: bool = False
    elements: tuple[Element, ...] = ()
    part: str = ""  # "real" or "imag", of a complex signal

    @property
    def channels(self) -> list[int]:
        return self.picked[: len(COLOURS)]

    @property
    def labels(self) -> list[str]:
        indices = channel_labels(self.shape, self.channels)
        if not self.elements:
            return indices
        shown = (self.elements[channel] for channel in self.channels)
        return [
            f"{index} {name}" + (f" ({unit})" if unit and not self.unit else "")
            for index, (name, unit, _) in zip(indices, shown, strict=True)
        ]

    def only(self, picked: list[int]) -> Curve:
        """These channels, in their unit if they share one."""
        units = {self.elements[channel].unit for channel in picked} if self.elements else set()
        return replace(self, picked=picked, unit=units.pop() if len(units) == 1 else self.unit)

    def by_unit(self) -> list[Curve]:
        """A vector that mixes units takes a panel for each."""
        if not self.elements or self.unit or len(self.shape) > 1:
            return [self]
        groups: dict[str, list[int]] = {}
        for channel in self.picked:
            groups.setdefault(self.elements[channel].unit, []).append(channel)
        return [self.only(picked) for picked in groups.values()]

    def by_part(self) -> list[Curve]:
        """Against time, a complex signal takes a panel for each part."""
        source = self.source
        dtype = tracks_of(source)[self.name].dtype if isinstance(source, Result) else source.dtype
        if np.dtype(dtype).kind != "c":
            return [self]
        return [replace(self, part=part, is_stepped=False) for part in ("real", "imag")]

    @property
    def title(self) -> str:
        title = self.name + (self.labels[0] if len(self.picked) == 1 else "")
        title = f"{self.part}({title})" if self.part else title
        notes = ["events"] if self.is_events else []
        if len(self.picked) > len(self.channels):
            notes.append(f"the first {len(self.channels)} of {len(self.picked)} elements")
        return f"{title} ({'; '.join(notes)})" if notes else title

    @contextlib.contextmanager
    def opened(self) -> Iterator[tuple[Any, Any]]:
        """Times and values that can be sliced. A netCDF file is not read whole."""
        source = self.source
        if not isinstance(source, Result):
            series = read_series(source, takes_complex=True)
            yield series.times, _Part(series.values, self.part)
        elif source.path and source.path.suffix.lower() != ".csv":
            import h5py

            with h5py.File(source.path, "r") as file:
                yield file[tracks_of(source)[self.name].axes[0]], _Part(file[self.name], self.part)
        else:
            times, values = read_track(source, tracks_of(source)[self.name])
            yield times, _Part(values, self.part)

    def samples(self) -> xr.DataArray:
        """Time, and one axis of the channels that are shown."""
        import xarray as xr

        series = read_series(
            self.source[self.name] if isinstance(self.source, Result) else self.source,
            takes_complex=True,
        )
        values = series.values.reshape(-1, math.prod(self.shape))[:, self.channels]
        return xr.DataArray(
            values, {"time": series.times}, ("time", "channel"), attrs={"units": self.unit}
        )


def channel_labels(shape: tuple[int, ...], channels: Sequence[int]) -> list[str]:
    indices = (np.unravel_index(channel, shape) if shape else () for channel in channels)
    return [f"[{', '.join(map(str, index))}]" if index else "" for index in indices]


def split_name(text: str, known: Sequence[str]) -> tuple[str, tuple[int, ...]]:
    """A recorded name, and the index after it if there is one."""
    match = _ELEMENT.fullmatch(text)
    name = match[1] if match else text
    if name not in known:
        raise ModelError(f"{brief(name)} is not recorded", suggest(name, known, "recorded signals"))
    return name, tuple(map(int, re.findall(r"-?\d+", match[2]))) if match else ()


def curves_of(source: Any, signals: Names) -> list[Curve]:
    if isinstance(source, Result):
        names = [signals] if isinstance(signals, str) else list(signals or source)
        if not names:
            raise ModelError(f"'{source.name}' records no signals to plot", "Add 'record:'.")
        if len(names) > MOST_PANELS:
            hint = "Name some, with --signal (signals= in Python)."
            raise ModelError(f"{len(names)} signals are too many for one figure", hint)
        return _split([recorded(source, name) for name in names])
    if isinstance(source, Recording):
        if source.period is None:
            raise ModelError("the recording has no period", "Give read_recording one, or a time.")
        source = as_signal(source)
    if not hasattr(source, "dtype") or "time" not in getattr(source, "coords", ()) or signals:
        hint = "Give a result and names in it, a Recording, or one DataArray with a time axis."
        raise ModelError(f"cannot plot this {type(source).__name__}", hint)
    shape = tuple(size for dim, size in source.sizes.items() if dim != "time")
    name, unit = str(source.name or "signal"), str(source.attrs.get("units", ""))
    channels = list(range(math.prod(shape)))
    steps = np.diff(source["time"].values).astype(float)
    is_uneven = bool(steps.size and steps.max() > 1.5 * steps.min())
    is_stepped, elements = source.dtype.kind != "f", labels_of(source)
    curve = Curve(name, source, unit, shape, channels, is_uneven, is_stepped, elements)
    return _split([curve if unit else curve.only(channels)])


def _split(curves: list[Curve]) -> list[Curve]:
    parts = [part for curve in curves for part in curve.by_unit()]
    return parts if len(parts) <= MOST_PANELS else curves


def recorded(result: Result, text: str) -> Curve:
    name, index = (text, ()) if text in result else split_name(text, list(result))
    track = tracks_of(result)[name]
    try:
        picked = np.arange(math.prod(track.shape)).reshape(track.shape)[index]
    except IndexError:
        cause = f"'{text}' is out of range: the signal is {show_shape(track.shape)}"
        raise ModelError(cause, "Indices start at 0.") from None
    is_stepped = np.dtype(track.dtype).kind != "f"
    kind = not track.period, is_stepped, track.elements
    return Curve(name, result, track.unit, track.shape, [], *kind).only(picked.ravel().tolist())


def title_of(source: Any) -> str:
    return f"{source.name}, seed {source.seed}" if isinstance(source, Result) else ""
