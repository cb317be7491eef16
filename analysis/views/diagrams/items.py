"""The things that a layout places, in pixels with y downwards."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

GRID = 8  # every pin lies on it
ROW = 2 * GRID

Point = tuple[float, float]
Segment = tuple[Point, Point]


@dataclass(eq=False)
class Pin:
    item: Item
    is_right: bool
    offset: int = 0  # from the item's top
    room: int = ROW  # to the next pin
    rank: float = 0.0  # in its column, while the order is sought
    peers: list[Pin] = field(default_factory=list)  # across the channel

    @property
    def x(self) -> float:
        return self.item.x + self.is_right * self.item.width

    @property
    def y(self) -> float:
        return self.item.y + self.offset


@dataclass(eq=False)
class Item:
    """A box, or with no height a lane that takes a wire past a column of boxes."""

    width: float = 0
    height: int = 0
    before: float = 0  # room for labels, left and right of it
    after: float = 0
    edge: Literal["left", "right", ""] = ""  # of the diagram, for the ports of a subgraph
    left: list[Pin] = field(default_factory=list)
    right: list[Pin] = field(default_factory=list)
    may_sort: tuple[bool, bool] = (False, False)  # its left and its right pins
    returns: list[tuple[Pin, Pin]] = field(default_factory=list)  # feedback that runs below it
    column: int = 0
    x: float = 0
    y: float = 0

    @property
    def depth(self) -> int:
        return self.height + ROW * len(self.returns)

    def side(self, is_right: bool) -> list[Pin]:
        return (self.right if is_right else self.left) + [ends[is_right] for ends in self.returns]


@dataclass(eq=False)
class Net:
    """One output, with every input that it feeds. The layout fills in the rest."""

    source: Pin
    targets: list[Pin] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    junctions: list[Point] = field(default_factory=list)
    returns: list[Point] = field(default_factory=list)  # where it runs backwards


@dataclass(eq=False)
class Joint:
    """The pins on both sides of a channel that one net connects there."""

    net: Net
    pins: list[Pin] = field(default_factory=list)
