"""Nothing in a diagram overlaps, and its wires join what the model joins."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.analysis.views.diagrams.compose import compose
from ironbird.analysis.views.diagrams.outline import outline
from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.text.library import bundled


def bounds(shapes):
    return np.reshape(list(shapes), (-1, 4)).astype(float)


def of_box(box):
    return box.x, box.y, box.x + box.width, box.y + box.height


def of_label(label):
    return label.x, label.y - 0.55 * label.size, label.x + label.width, label.y + 0.55 * label.size


def of_segment(segment):
    (x0, y0), (x1, y1) = segment
    assert x0 == x1 or y0 == y1
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def overlap(first, second, margin=0):
    a, b = first[:, None], second[None]
    return ((a[..., :2] < b[..., 2:] + margin) & (b[..., :2] < a[..., 2:] + margin)).all(axis=-1)


def within(first, second):
    a, b = first[:, None], second[None]
    return ((a[..., :2] >= b[..., :2]) & (a[..., 2:] <= b[..., 2:])).all(axis=-1)


def assert_legible(scene):
    solid = [box for box in scene.boxes if box.kind != "frame"]
    boxes, labels = bounds(map(of_box, solid)), bounds(map(of_label, scene.labels))
    frames = bounds(of_box(box) for box in scene.boxes if box.kind == "frame")
    wires = bounds(of_segment(segment) for trace in scene.traces for segment in trace.segments)
    owner = np.array([n for n, trace in enumerate(scene.traces) for _ in trace.segments])
    outside = [*scene.notes, *(label for trace in scene.traces for label in trace.labels)]

    everything = np.vstack([boxes, frames, labels, wires])
    assert within(everything, bounds([(0, 0, scene.width, scene.height)])).all()
    assert overlap(boxes, boxes, 4).sum() == len(boxes)
    assert overlap(labels, labels).sum() == len(labels)
    assert not overlap(wires, boxes).any()
    assert not overlap(wires, labels, 1).any()
    heads = bounds([*np.min(h, 0), *np.max(h, 0)] for trace in scene.traces for h in trace.heads)
    assert not overlap(heads, labels).any()
    assert not overlap(bounds(map(of_label, outside)), boxes).any()
    for box in scene.boxes:
        assert within(bounds(map(of_label, box.labels)), bounds([of_box(box)])).all()
    on_border = overlap(everything, frames) & ~within(everything, frames)
    assert not (on_border & ~within(frames, everything).T).any()

    # Two wires may cross, but never touch or run together.
    near = np.triu(overlap(wires, wires, 3)) & (owner[:, None] != owner)
    for a, b in zip(*np.nonzero(near), strict=True):
        level, upright = sorted((wires[a], wires[b]), key=lambda wire: wire[3] - wire[1])
        assert level[0] < upright[0] == upright[2] < level[2]
        assert upright[1] < level[1] == level[3] < upright[3]


def drawn_links(scene):
    """From the shapes alone: the block at the start of each wire, and the one at each arrow."""

    def block_at(point, is_right):
        (name,) = (
            box.part.path if box.part else ""
            for box in scene.boxes
            if box.x + is_right * box.width == point[0] and box.y < point[1] < box.y + box.height
        )
        return name.rpartition(".")[2]

    links = []
    for trace in scene.traces:
        if tips := [tip for tip, way in trace.arrows if way > 0]:
            pieces = bounds(map(of_segment, trace.segments))
            assert nx.is_connected(nx.from_numpy_array(overlap(pieces, pieces, 1e-6)))
            ends = {end for segment in trace.segments for end in segment}
            loose = {e for e in ends if overlap(bounds([e + e]), pieces, 1e-6).sum() == 1}
            (start,) = loose - set(tips)
            links += [(block_at(start, True), block_at(tip, False)) for tip in tips]
    return sorted(links)


@pytest.mark.parametrize("name", sorted(bundled()))
def test_every_bundled_model(name):
    model = outline(bundled()[name].model(name), Faults())
    scene = compose(model, model)
    assert_legible(scene)
    assert drawn_links(scene) == sorted((k.source.block, k.target.block) for k in model.links)
    if any(part.is_subgraph for part in model.parts.values()):
        assert_legible(compose(model, model, depth=9))


@st.composite
def tangles(draw):
    count = draw(st.integers(1, 9))
    block = st.integers(0, count - 1)
    return count, draw(st.lists(st.tuples(block, block), max_size=3 * count))


@given(tangles())
def test_any_wiring_with_loops_and_repeated_wires(tangle):
    count, wires = tangle
    graph = ib.Graph(period=1)
    for number in range(count):
        graph.add(f"b{number}", "add")
    for source, target in wires:
        graph.wire(f"b{source}", f"b{target}")
    graph.record(first="b0")
    model = outline(graph._model, Faults())
    scene = compose(model, model)
    assert_legible(scene)
    assert drawn_links(scene) == sorted((f"b{a}", f"b{b}") for a, b in wires)


def test_crossed_wires_between_fixed_ports_take_a_detour():
    swap = ib.Graph("swap", inputs=["a", "b"], outputs=["c", "d"])
    swap.wire("a -> c")
    swap.wire("b -> d")
    graph = ib.Graph(period=1)
    graph.add("one", "constant", value=1)
    for name in ("first", "second"):
        graph.add(name, swap)
    for wire in ("one -> first.a", "one -> first.b", "first.c -> second.b", "first.d -> second.a"):
        graph.wire(wire)
    graph.wire("one -> second.enable")
    model = outline(graph._model, Faults())
    assert_legible(compose(model, model, depth=1))


def test_signals_flow_to_the_right_and_feedback_returns():
    model = outline(ib.load("force_feedback_accelerometer")._model, Faults())
    scene = compose(model, model)
    x = {box.part.path: box.x for box in scene.boxes}
    assert all(x[a] < x[b] for a, b in combinations(["case", "mass", "pickoff", "servo"], 2))
    returning = [t.line.source for t in scene.traces if any(way < 0 for _, way in t.arrows)]
    assert returning == ["servo.out"]
