"""What a run gives: recorded signals, estimates, and all that is needed to repeat it."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import NDArray

from ironbird.graphs.basics.errors import suggest
from ironbird.graphs.contract.ports import Element
from ironbird.graphs.contract.step import Estimate

from .labels import label_coords

if TYPE_CHECKING:
    import xarray as xr

Arrays = tuple[NDArray[Any], NDArray[Any]]  # times and values


@dataclass(frozen=True)
class Track:
    """How one recorded signal is stored. Signals with the same ticks share a time axis."""

    name: str
    axes: tuple[str, ...]  # time first
    shape: tuple[int, ...]
    dtype: str
    unit: str
    source: str
    period: str  # in seconds, as a fraction; empty for events
    elements: tuple[Element, ...] = ()  # if each has a name and a unit

    @property
    def attrs(self) -> dict[str, str]:
        named = {"long_name": self.elements[0].name} if len(self.elements) == 1 else {}
        return {"units": self.unit, "source": self.source} | named

    @property
    def coords(self) -> dict[str, Any]:
        return label_coords(self.axes[1:], self.shape, self.elements)


@dataclass(eq=False, repr=False)
class Result(Mapping[str, "xr.DataArray"]):
    """A mapping from each recorded name to a DataArray, with time first and `attrs["units"]`.

    `status` is "complete", "failed" or "interrupted"; `duration` is the time covered, in seconds.
    `analysis` holds what the model's analysis steps found besides estimates, and `profile` the
    seconds in each block, if they were asked for.
    """

    name: str
    seed: int
    duration: float
    status: str
    _model: Callable[[], str]
    _tracks: dict[str, Track]
    _read: Callable[[Track], Arrays]
    estimates: dict[str, Estimate] = field(default_factory=dict)
    analysis: dict[str, xr.DataArray | xr.Dataset] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    path: Path | None = None
    profile: dict[str, float] = field(default_factory=dict)
    _histories: dict[str, dict[str, NDArray[Any]]] = field(default_factory=dict)
    _resumed_at: float = 0.0

    _repr_html_: ClassVar[Callable[[Result], str]]  # for notebooks; `ironbird` supplies it

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def model(self) -> str:
        """The model as it ran, as one YAML file."""
        return self._model()

    def __getitem__(self, name: str) -> xr.DataArray:
        import xarray as xr

        if name not in self._tracks:
            hint = suggest(str(name), self._tracks, "recorded signals")
            raise KeyError(f"'{name}' was not recorded. {hint}")
        track = self._tracks[name]
        times, values = self._read(track)
        coords = {"time": ("time", times, {"units": "s"})} | track.coords
        return xr.DataArray(values, coords, ("time", *track.axes[1:]), name, track.attrs)

    def __contains__(self, name: object) -> bool:
        return name in self._tracks

    def __iter__(self) -> Iterator[str]:
        return iter(self._tracks)

    def __len__(self) -> int:
        return len(self._tracks)

    def history(self, estimate: str) -> xr.Dataset:
        """An estimate's value, sigma and truth over the run, thinned to 16,384 times at most."""
        import xarray as xr

        if estimate not in self._histories:
            hint = suggest(estimate, self._histories, "estimates with a history")
            raise KeyError(f"'{estimate}' has no history. {hint}")
        parts, units = dict(self._histories[estimate]), {"units": self.estimates[estimate].unit}
        coords = {"time": ("time", parts.pop("time"), {"units": "s"})}
        return xr.Dataset({key: ("time", part, units) for key, part in parts.items()}, coords)

    def __repr__(self) -> str:
        return (
            f"<Result of '{self.name}', seed {self.seed}, {self.duration:g} s, {self.status}; "
            f"signals {list(self)}; estimates {list(self.estimates)}>"
        )


class RunError(Exception):
    """A run that stopped early. `result` holds what was recorded until then."""

    def __init__(
        self,
        message: str,
        block: str | None = None,
        time: float | None = None,
        result: Result | None = None,
    ) -> None:
        super().__init__(message)
        self.block, self.time, self.result = block, time, result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.block, self.time)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM during a run. `result` holds what was recorded until then."""

    def __init__(self, result: Result, signal_number: int = signal.SIGINT) -> None:
        super().__init__(f"interrupted at t = {result.duration:g} s")
        self.result, self._signal_number = result, signal_number


def exit_status(stop: Interrupted) -> int:
    """As a shell reports a process that the signal ended."""
    return 128 + stop._signal_number


def tracks_of(result: Result) -> dict[str, Track]:
    return result._tracks


def read_track(result: Result, track: Track) -> Arrays:
    """Without xarray, which is slow to import."""
    return result._read(track)


def histories_of(result: Result) -> dict[str, dict[str, NDArray[Any]]]:
    return result._histories


def note_resumption(result: Result, time: float) -> None:
    result._resumed_at = time


def resumed_at(result: Result) -> float:
    return result._resumed_at
