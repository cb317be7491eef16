"""A layered layout: boxes in columns from left to right, and square wires between them.

A wire passes a column only in a lane of its own, and turns only in the channels between columns,
so it never meets a box or a label. Feedback runs back below the two boxes that it joins.
"""

from __future__ import annotations

from itertools import pairwise

import networkx as nx
import numpy as np

from ironbird.graphs.basics.errors import ModelError

from .channels import Channel
from .items import GRID, ROW, Item, Joint, Net, Pin, Segment
from .ordering import untangle

_MOST_LANES = 20_000
TOO_LARGE = "Group blocks in subgraphs, and draw those one at a time."


def arrange(items: list[Item], nets: list[Net], least_width: float = 0) -> tuple[float, float]:
    """Place the items and route the nets. Gives the width and the height."""
    if not items:
        return least_width, 0
    columns = _columns(items, nets)
    joints: list[list[Joint]] = [[] for _ in range(len(columns) + 1)]  # left of each column
    lanes = [lane for net in nets for lane in _thread(net, columns, joints)]
    untangle(columns)
    for item in items:
        _space_pins(item)
    height = _place_rows(columns)
    channels = [Channel(own) for own in joints]
    width, starts = _place_columns(columns, channels, least_width)
    for channel, start in zip(channels, starts, strict=True):
        channel.lay(start)
    for net, left, right in lanes:
        net.segments.append(((left.x, left.y), (right.x, right.y)))
        if left.item.height:
            net.returns.append(((left.x + right.x) / 2, left.y))
    for net in nets:
        net.segments = _merged(net.segments)
    return width, height


def _merged(segments: list[Segment]) -> list[Segment]:
    """Level pieces that meet become one, so that dashes run on evenly."""
    level = sorted((a[1], min(a[0], b[0]), max(a[0], b[0])) for a, b in segments if a[1] == b[1])
    merged: list[Segment] = []
    for y, left, right in level:
        if merged and merged[-1][1] == (left, y):
            left = merged.pop()[0][0]
        merged.append(((left, y), (right, y)))
    return merged + [(a, b) for a, b in segments if a[1] != b[1]]


def _solve(
    count: int, gaps: list[tuple[int, int, int]], pulls: list[tuple[int, int, int, float]]
) -> list[int]:
    """Whole x with x[b] - x[a] >= gap, and the least sum of weight * |x[b] - x[a] - offset|."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    entries = [term for row, (a, b, _) in enumerate(gaps) for term in ((row, a, 1), (row, b, -1))]
    bounds = [-gap for *_, gap in gaps]
    for slack, (a, b, offset, _) in enumerate(pulls, count):
        for sign in (1, -1):
            row = len(bounds)
            entries += [(row, b, sign), (row, a, -sign), (row, slack, -1)]
            bounds.append(sign * offset)
    row_numbers, column_numbers, factors = np.array(entries).T
    costs = [0.0] * count + [pull[3] for pull in pulls]
    matrix = coo_array((factors, (row_numbers, column_numbers)), (len(bounds), len(costs)))
    found = linprog(costs, matrix, bounds, method="highs-ds").x[:count]
    return [round(x) for x in found - found.min()]


def _columns(items: list[Item], nets: list[Net]) -> list[list[Item]]:
    """With the shortest wires. A wire back to where a walk from the sources came from returns."""
    number = {item: index for index, item in enumerate(items)}
    flow = nx.DiGraph()
    flow.add_nodes_from(range(len(items)))
    flow.add_edges_from((number[n.source.item], number[t.item]) for n in nets for t in n.targets)
    edges = list(flow.edges)
    flow.add_edges_from([(-1, n) for n in sorted(flow, key=lambda n: flow.in_degree(n) > 0)])
    done = {n: order for order, n in enumerate(nx.dfs_postorder_nodes(flow, -1))}
    first, last = len(items), len(items) + 1
    slot = [{"left": first, "right": last}.get(item.edge, n) for n, item in enumerate(items)]
    forward = [(a, b) if done[a] > done[b] else (b, a) for a, b in edges if a != b]
    gaps = [(slot[a], slot[b], 1) for a, b in forward] + [(first, last, 1)]
    gaps += [gap for n in range(len(items)) for gap in ((first, n, 1), (n, last, 1))]
    pulls = [(slot[a], slot[b], 0, 1.0) for a, b in forward] + [(first, last, 0, len(items))]
    found = _solve(len(items) + 2, gaps, pulls)
    used = {value: index for index, value in enumerate(sorted({found[n] for n in slot}))}
    columns: list[list[Item]] = [[] for _ in used]
    for item, n in zip(items, slot, strict=True):
        item.column = used[found[n]]
        columns[item.column].append(item)
    spans = (max(abs(t.item.column - n.source.item.column) for t in n.targets) for n in nets)
    if sum(spans) > _MOST_LANES:
        raise ModelError("there are too many long wires for one diagram", TOO_LARGE)
    return columns


def _thread(
    net: Net, columns: list[list[Item]], joints: list[list[Joint]]
) -> list[tuple[Net, Pin, Pin]]:
    """Give a net its lanes and its joints. Gives the two ends of each lane."""
    lanes = []

    def lane(item: Item) -> tuple[Pin, Pin]:
        ends = Pin(item, False), Pin(item, True)
        if item.height:
            item.returns.append(ends)
        else:
            item.left, item.right = [ends[0]], [ends[1]]
            columns[item.column].append(item)
        lanes.append((net, *ends))
        return ends

    def join(channel: int, lefts: list[Pin], rights: list[Pin], *turn: Pin) -> None:
        joints[channel].append(Joint(net, [*lefts, *rights, *turn]))
        for left in lefts:
            for right in rights:
                left.peers.append(right)
                right.peers.append(left)

    home = net.source.item
    behind: dict[Item, list[Pin]] = {}
    ahead: dict[int, list[Pin]] = {}
    for pin in net.targets:
        if pin.item.column > home.column:
            ahead.setdefault(pin.item.column, []).append(pin)
        else:
            behind.setdefault(pin.item, []).append(pin)
    below = {item: lane(item) for item in dict.fromkeys([home, *behind] if behind else [])}
    for item, pins in behind.items():
        join(item.column, [], [below[item][0], *pins])
    carried: list[Pin] = []
    for column in range(min((item.column for item in behind), default=home.column), home.column):
        carried += [below[item][1] for item in behind if item.column == column]
        ends = below[home] if column + 1 == home.column else lane(Item(column=column + 1))
        join(column + 1, carried, [ends[0]])
        carried = [ends[1]]
    start, turn = net.source, [below[home][1]] if behind else []
    end = max(ahead, default=home.column + 1)
    for column in range(home.column + 1, end + 1):
        onward = list(lane(Item(column=column))) if column < end else []
        join(column, [start], ahead.get(column, []) + onward[:1], *turn)
        start, turn = (onward or [start])[-1], []
    return lanes


def _space_pins(item: Item) -> None:
    for pins, is_sorted in zip((item.left, item.right), item.may_sort, strict=True):
        offset = min((pin.offset for pin in pins), default=0)
        for pin in pins if is_sorted else ():
            pin.offset, offset = offset, offset + pin.room
    for row, ends in enumerate(item.returns, 1):
        ends[0].offset = ends[1].offset = item.height + ROW * row


def _place_rows(columns: list[list[Item]]) -> float:
    """As straight as the order allows, long wires above all."""
    items = [item for column in columns for item in column]
    number = {item: index for index, item in enumerate(items)}
    top, bottom = len(items), len(items) + 1
    gaps = []
    for column in columns:
        gaps += [
            (top, number[column[0]], 0),
            (number[column[-1]], bottom, column[-1].depth // GRID),
        ]
        for upper, lower in pairwise(column):
            space = 3 if upper.height and lower.height else 2
            gaps.append((number[upper], number[lower], upper.depth // GRID + space))
    pulls = [(top, bottom, 0, 1.5)]
    for item in items:
        for pin in item.side(True):
            for peer in pin.peers:
                weight = (1.0, 1.25, 6.0)[(not item.height) + (not peer.item.height)]
                if any(end.offset > end.item.height for end in (pin, peer)):
                    weight = 0.4  # feedback gives way
                offset = (pin.offset - peer.offset) // GRID
                pulls.append((number[item], number[peer.item], offset, weight))
    found = _solve(len(items) + 2, gaps, pulls)
    for item, row in zip(items, found, strict=False):
        item.y = GRID * (row - found[top])
    return max(item.y + item.depth for item in items)


def _place_columns(
    columns: list[list[Item]], channels: list[Channel], least_width: float
) -> tuple[float, list[float]]:
    """Gives the width, and where each channel starts."""
    befores = [max(item.before for item in column) for column in columns]
    bodies = [max(item.width + item.after for item in column) for column in columns]
    width = sum(befores) + sum(bodies) + sum(channel.width for channel in channels)
    spare = max(0, least_width - width)
    x, starts = 0.0, []
    for column, channel, before, body in zip(columns, channels, befores, bodies, strict=False):
        starts.append(x)
        is_edge = column[0].edge == "right"
        x += channel.width + before + spare * is_edge
        for item in column:
            item.x = x + (body - item.width) * is_edge
        x += body
    return width + spare, [*starts, x]
