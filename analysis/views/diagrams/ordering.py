"""Orders each column, and the ports of each box, so that few wires cross."""

from __future__ import annotations

import bisect
import random
from statistics import fmean

from .items import Item, Pin

_EFFORT = 3000  # fresh starts times items
_MOST_STARTS = 30
_SWEEPS = 4


def untangle(columns: list[list[Item]]) -> None:
    """Barycentre sweeps and swaps of neighbours, from several seeded starts."""
    items = [item for column in columns for item in column]
    shuffler = random.Random(0)
    fewest, best = None, None
    for start in range(max(1, min(_MOST_STARTS, _EFFORT // max(len(items), 1)))):
        for column in columns:
            if start:
                column.sort(key=lambda _: shuffler.random())
            _rank(column)
        for sweep in range(_SWEEPS):
            is_right = (sweep + start) % 2 == 1
            for column in reversed(columns) if is_right else columns:
                _follow(column, is_right)
            for column in columns:
                _swap_neighbours(column)
            count = sum(map(_crossings, columns))
            if fewest is None or count < fewest:
                fewest = count
                best = [list(c) for c in columns], [(list(i.left), list(i.right)) for i in items]
        if fewest == 0:
            break
    assert best is not None
    columns[:] = best[0]
    for item, (left, right) in zip(items, best[1], strict=True):
        item.left, item.right = left, right


def _rank(column: list[Item]) -> None:
    for number, item in enumerate(column):
        for is_right in (False, True):
            pins = item.side(is_right)
            for place, pin in enumerate(pins, 1):
                pin.rank = number + place / (len(pins) + 1)


def _peers(item: Item, is_right: bool) -> list[float]:
    return [peer.rank for pin in item.side(is_right) for peer in pin.peers]


def _sort_wired(things: list, pulls: list[list[float]]) -> None:
    """By the mean of what pulls at each. Those that nothing pulls at stay in place."""
    slots = [slot for slot, pull in enumerate(pulls) if pull]
    ordered = [things[slot] for slot in sorted(slots, key=lambda slot: fmean(pulls[slot]))]
    for slot, thing in zip(slots, ordered, strict=True):
        things[slot] = thing


def _sort_pins(item: Item, is_right: bool) -> None:
    pins: list[Pin] = item.right if is_right else item.left
    if item.may_sort[is_right] and len(pins) > 1:
        _sort_wired(pins, [[peer.rank for peer in pin.peers] for pin in pins])


def _follow(column: list[Item], is_right: bool) -> None:
    _sort_wired(column, [_peers(item, is_right) for item in column])
    for item in column:
        _sort_pins(item, is_right)
    _rank(column)


def _swap_neighbours(column: list[Item]) -> None:
    peers = {item: (_peers(item, False), _peers(item, True)) for item in column}

    def gain(upper: Item, lower: Item) -> int:
        sides = zip(peers[upper], peers[lower], strict=True)
        return sum((a > b) - (a < b) for ups, lows in sides for a in ups for b in lows)

    for start in range(1, len(column)):
        row = start
        while row and gain(column[row - 1], column[row]) > 0:
            column[row - 1], column[row] = column[row], column[row - 1]
            row -= 1
    for item in column:
        _sort_pins(item, False)
        _sort_pins(item, True)
    _rank(column)


def _crossings(column: list[Item]) -> int:
    """In the channel to its right."""
    seen: list[float] = []
    count = 0
    for pin in (pin for item in column for pin in item.side(True)):
        for rank in sorted(peer.rank for peer in pin.peers):
            count += len(seen) - bisect.bisect_right(seen, rank)
            bisect.insort(seen, rank)
    return count
