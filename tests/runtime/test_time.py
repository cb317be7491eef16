"""Clocks, rates and the order of a tick."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.blocks import Add, ClockTime, Constant, Delay, Gain, Sequence
from support import fault_of

both_ways = pytest.mark.parametrize("compiled", [True, False])


def chain(*blocks, period=1, duration=6):
    graph = ib.Graph(period=period, duration=duration)
    ends = [graph.add(f"b{number}", block) for number, block in enumerate(blocks)]
    if len(ends) > 1:
        graph.wire(*ends)
    graph.record(y=ends[-1])
    return graph


@both_ways
@pytest.mark.parametrize("period", ["0.1 s", 0.1, "100 ms", "1/10 s", Fraction(1, 10)])
def test_time_is_counted(period, compiled):
    y = ib.run(chain(ClockTime(), period=period, duration="1 s"), compiled=compiled)["y"]
    assert y.values.tolist() == y.time.values.tolist() == [k / 10 for k in range(10)]


@pytest.mark.parametrize(
    ("period", "duration", "count"),
    [(0.1, 0.3, 3), (0.1, 0.1 + 0.2, 3), (1 / 3, 1, 3), (1 / 2200, 2, 4400), (2, 5, 3), (5, 1, 1)],
)
def test_a_run_covers_its_duration_but_not_the_end(period, duration, count):
    assert len(ib.run(chain(ClockTime(), period=period, duration=duration))["y"]) == count


@both_ways
def test_a_fast_reader_sees_this_ticks_value(compiled):
    graph = chain(Sequence(values=[0, 1, 2], period=2), Gain(k=1, period=1))
    assert ib.run(graph, compiled=compiled)["y"].values.tolist() == [0, 0, 1, 1, 2, 2]


def test_a_block_takes_its_fastest_inputs_rate():
    graph = ib.Graph(period=100, duration=6)
    total = graph.add("total", Add())
    graph.wire(graph.add("slow", ClockTime(period=3)), total)
    graph.wire(graph.add("fast", ClockTime(period=2)), total)
    graph.record(y=total)
    y = ib.run(graph, compiled=False)["y"]
    assert (y.time.values.tolist(), y.values.tolist()) == ([0, 2, 4], [0, 2, 7])


def test_the_order_of_declaration_never_matters():
    blocks = {"one": Constant(value=1), "double": Gain(k=2), "triple": Gain(k=3)}
    for order in itertools.permutations(blocks):
        graph = ib.Graph(period=1, duration=1)
        for name in order:
            graph.add(name, blocks[name])
        graph.wire("one -> double -> triple")
        graph.record(y="triple")
        assert ib.run(graph)["y"].values.tolist() == [6]


def test_a_sum_has_the_same_bits_in_any_order_of_wires():
    sums = set()
    for order in itertools.permutations({"a": 1e16, "b": 1.0, "c": -1e16}.items()):
        graph = ib.Graph(period=1, duration=1)
        graph.record(y=graph.add("total", Add()))
        for name, value in order:
            graph.wire(graph.add(name, Constant(value=value)), "total")
        sums.add(ib.run(graph, compiled=False)["y"].item())
    assert len(sums) == 1


periods = st.builds(Fraction, st.integers(1, 12), st.integers(1, 7))


@given(st.lists(periods, min_size=3, max_size=3), st.integers(1, 9))
def test_each_reader_sees_its_writers_latest_sample(chosen, chunk):
    first, second, third = chosen
    blocks = ClockTime(period=first), Gain(k=1, period=second), Gain(k=1, period=third)
    y = ib.run(chain(*blocks, duration=11), chunk=chunk)["y"]
    times = [k * third for k in range(math.ceil(11 / third))]
    assert y.time.values.tolist() == [float(t) for t in times]
    assert y.values.tolist() == [float(t // second * second // first * first) for t in times]


@given(st.data())
def test_a_random_diagram_equals_its_definition(data):
    """Sums and delays on mixed clocks, with feedback, against a direct recursion."""
    count = data.draw(st.integers(2, 6))
    clocks = data.draw(st.lists(periods, min_size=count, max_size=count))
    is_delay = [False, *data.draw(st.lists(st.booleans(), min_size=count - 1, max_size=count - 1))]
    sources = [[]]
    for n in range(1, count):
        allowed = st.sampled_from([m for m in range(count) if is_delay[n] or m < n or is_delay[m]])
        sources.append(data.draw(st.lists(allowed, min_size=1, max_size=1 if is_delay[n] else 2)))
    graph = ib.Graph(duration=4)
    for n in data.draw(st.permutations(range(count))):
        block = Delay(initial=n) if is_delay[n] else Add() if n else Sequence(values=range(1, 40))
        graph.record(**{f"n{n}": graph.add(f"n{n}", block, period=clocks[n])})
        for m in sources[n]:
            graph.wire(f"n{m} -> n{n}")
    known = {}

    def value(n, time):
        k = time // clocks[n]
        if (n, k) not in known:
            if is_delay[n]:
                known[n, k] = value(sources[n][0], (k - 1) * clocks[n]) if k else n
            else:
                known[n, k] = sum(value(m, k * clocks[n]) for m in sources[n]) if n else k + 1
        return known[n, k]

    result = ib.run(graph, compiled=False, chunk=data.draw(st.integers(1, 9)))
    for n, period in enumerate(clocks):
        expected = [value(n, k * period) for k in range(math.ceil(4 / period))]
        assert result[f"n{n}"].values.tolist() == expected


def test_periods_with_a_tiny_common_step_cost_only_their_own_ticks():
    graph = chain(ClockTime(period="1/3 s"), Gain(k=1, period="0.123456789012 s"), duration=10)
    y = ib.run(graph)["y"]
    assert len(y) == 82
    assert y.values[-1] == 29 / 3


def test_a_long_loop_is_split_and_still_right():
    graph = chain(ClockTime(), *(Gain(k=-1, period=1 + n % 2) for n in range(131)))
    assert ib.run(graph)["y"].values.tolist() == [0, 0, -2, -2, -4, -4]


@both_ways
def test_feedback_through_a_subgraph_is_no_false_loop(compiled):
    inner = ib.Graph("inner", inputs=["u"], outputs=["y1", "y2"])
    inner.wire("u -> y1")
    inner.wire("u", inner.add("late", Delay()), "y2")
    graph = ib.Graph(period=1, duration=3)
    sub, total = graph.add("sub", inner), graph.add("total", Add())
    graph.wire(graph.add("one", Constant(value=1)), total, sub)
    graph.wire(sub.y2, graph.add("half", Gain(k=0.5)), total)
    graph.record(y=sub.y1)
    assert ib.run(graph, compiled=compiled)["y"].values.tolist() == [1, 1.5, 1.75]


class _Crossed(ib.Block):
    a, b = ib.Input(), ib.Input()
    from_a, from_b = ib.Output(), ib.Output()

    @ib.computes("from_a", reads=["a"])
    def double(self):
        self.from_a = 2 * self.a

    @ib.computes("from_b", reads=["b"])
    def add_one(self):
        self.from_b = self.b + 1


@both_ways
def test_feedthrough_is_by_pair_of_ports(compiled):
    graph = ib.Graph(period=1, duration=3)
    block = graph.add("block", _Crossed())
    graph.wire(graph.add("clock", ClockTime()), block.b)
    graph.wire(block.from_b, block.a)
    graph.record(y=block.from_a)
    assert ib.run(graph, compiled=compiled)["y"].values.tolist() == [2, 4, 6]


def test_a_loop_with_no_source_takes_the_models_period():
    graph = chain(Delay(initial=1), Gain(k=2), period=0.5, duration=2)
    graph.wire("b1 -> b0")
    assert ib.run(graph, compiled=False)["y"].values.tolist() == [2, 4, 8, 16]


def test_a_delay_of_nothing_cannot_close_a_loop():
    graph = chain(Delay(samples=0), Gain(k=2))
    graph.wire("b1 -> b0")
    assert "algebraic loop: b0 -> b1 -> b0" in fault_of(graph.check)


def test_a_subgraphs_period_reaches_its_sources_and_its_readers():
    inner = ib.Graph("inner", inputs=["u"], outputs=["y", "t"])
    inner.wire("u", inner.add("pass", Gain(k=1)), "y")
    inner.wire(inner.add("clock", ClockTime()), "t")
    graph = ib.Graph(period=1, duration=6)
    graph.wire(graph.add("clock", ClockTime()), sub := graph.add("sub", inner, period=3))
    graph.record(y=sub.y, t=sub.t)
    result = ib.run(graph, compiled=False)
    np.testing.assert_array_equal([result["y"], result["t"]], [[0, 3], [0, 3]])
