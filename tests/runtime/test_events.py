"""Events, enable, reset and missing samples."""

import math

import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import Add, ClockTime, Delay, EmitWhen, Expression, Gain, Sequence, Subtract
from ironbird.graphs.checks.check import check
from ironbird.testing import drive
from support import fault_of

both_ways = pytest.mark.parametrize("compiled", [True, False])


class _Total(ib.Block):
    u = ib.Input()
    y = ib.Output()
    total = ib.State()

    def step(self):
        self.total += self.u
        self.y = self.total


class _Counter(ib.Block):
    u = ib.Input(fresh="is_new")
    count, when, new = ib.Output(dtype=int), ib.Output(), ib.Output(dtype=bool)
    is_new = ib.Data(dtype=bool)

    def step(self):
        self.count, self.when, self.new = self.tick, self.t, self.is_new


class _Lag(ib.Block):
    u, y = ib.Input(), ib.Output()

    def step(self):
        self.y = self.u * self.dt


def with_events(**ticks):
    """A clock, and for each keyword a block that emits the time on those ticks."""
    graph = ib.Graph(period=1, duration=8)
    clock = graph.add("clock", ClockTime())
    for name, chosen in ticks.items():
        graph.wire(clock, emitter := graph.add(name, EmitWhen()))
        pattern = Sequence(values=[k in chosen for k in range(8)])
        graph.wire(graph.add(f"{name}_on", pattern), emitter.trigger)
    return graph


def pairs(signal):
    return list(zip(signal.time.values.tolist(), signal.values.tolist(), strict=True))


@both_ways
def test_readers_run_on_the_ticks_of_an_event(compiled):
    graph = with_events(first=[2, 5], second=[5, 6])
    graph.wire("first", total := graph.add("total", _Total()))
    graph.wire("first", both := graph.add("both", Add()))
    graph.wire("second", both)
    graph.wire("first", age := graph.add("age", Subtract()))
    graph.wire("clock", age.b)
    graph.wire("first", held := graph.add("held", _Counter(period=2)))
    graph.wire("first", counter := graph.add("counter", _Counter()))
    graph.record(total=total, both=both, age=age, new=held.new, n=counter.count, t=counter.when)
    result = ib.run(graph, compiled=compiled, chunk=3)
    assert pairs(result["total"]) == [(2, 2), (5, 7)]
    assert pairs(result["both"]) == [(2, 2), (5, 10), (6, 11)]
    assert pairs(result["age"]) == [(2, 0), (5, 0)]
    assert pairs(result["new"]) == [(0, False), (2, True), (4, False), (6, True)]
    assert pairs(result["n"]) == [(2, 0), (5, 1)]
    assert pairs(result["t"]) == [(2, 2), (5, 5)]


def test_a_loop_can_run_on_events():
    graph = with_events(event=[1, 3, 4])
    graph.wire("event", total := graph.add("total", Add()), graph.add("late", Delay()), total)
    graph.record(y=total)
    assert pairs(ib.run(graph, compiled=False)["y"]) == [(1, 1), (3, 4), (4, 8)]


def test_an_event_that_never_comes_records_nothing():
    graph = with_events(event=[])
    graph.record(y="event")
    graph.estimate("last", "event")
    result = ib.run(graph, compiled=False)
    assert result["y"].shape == (0,)
    assert math.isnan(result.estimates["last"].value)
    assert "has no value" in result.notices[0]


def test_a_block_that_needs_its_period_refuses_events():
    graph = with_events(event=[1])
    graph.wire("event", graph.add("lag", _Lag()))
    assert "'lag': needs a regular clock" in fault_of(graph.check)


def test_an_event_may_be_fed_back_through_a_block_with_a_period():
    graph = with_events(event=[1, 4])
    graph.unwire("clock -> event")
    graph.wire("clock", total := graph.add("total", Add()), "event")
    graph.wire("event", graph.add("late", Delay()), total)
    graph.record(y="event")
    assert "wait for each other's events" in fault_of(graph.check)
    graph.update("late", period=1)
    assert pairs(ib.run(graph, compiled=False)["y"]) == [(1, 1), (4, 5)]


@both_ways
def test_enable_holds_and_reset_restarts(compiled):
    ones = np.ones((6, 2)) * [1, 10]
    enable, reset = [1, 1, 0, 1, 1, math.nan], [0, 0, 0, 0, 1, 0]
    y = drive(_Total(), ones, enable=enable, reset=reset, compiled=compiled).y
    assert y.T.tolist() == [[1, 2, 2, 3, 1, 1], [10, 20, 20, 30, 10, 10]]


@both_ways
def test_a_disabled_block_emits_nothing(compiled):
    graph = with_events(event=[0, 2, 4, 6])
    graph.wire("event", gain := graph.add("gain", Gain(k=2)), graph.add("total", _Total()))
    graph.wire(graph.add("on", Sequence(values=[0, 0, 1, 1, 0, 0, 1])), gain.enable)
    graph.wire(gain, held := graph.add("held", _Counter(period=1)))
    graph.record(gain=gain, total="total", new=held.new)
    result = ib.run(graph, compiled=compiled)
    assert pairs(result["gain"]) == [(2, 4), (6, 12)]
    assert pairs(result["total"]) == [(2, 4), (6, 16)]
    assert np.flatnonzero(result["new"]).tolist() == [2, 6]


def test_an_estimator_takes_nothing_from_a_disabled_block():
    graph = with_events(event=[0, 2, 4, 5])
    graph.add("filter", "kalman_filter", H=1, R=0.01, P0=100)
    graph.wire("event", gain := graph.add("gain", Gain(k=1)), "filter")
    graph.wire(graph.add("on", Sequence(values=[0, 0, 0, 0, 0, 1])), gain.enable)
    graph.estimate("level", "filter.x[0]", sigma="filter.sigma[0]")
    level = ib.run(graph, compiled=False).estimates["level"]
    assert (level.value, level.sigma) == pytest.approx((5, 0.1), rel=2e-4)


def test_an_enable_that_follows_from_its_own_events_runs_with_a_notice():
    graph = with_events(event=[1, 2, 3, 4])
    graph.add("few", Expression(expr="x < 2"))
    graph.wire("event", graph.add("gain", Gain(k=1)), graph.add("late", Delay()), "few")
    graph.wire("few", "gain.enable")
    graph.record(y="gain")
    result = ib.run(graph, compiled=False)
    assert result["y"].values.tolist() == [1, 2, 2, 2] and "repeats" in result.notices[0]
    graph.update("late", period=1)
    result = ib.run(graph, compiled=False)
    assert pairs(result["y"]) == [(1, 1), (2, 2)] and not result.notices


@both_ways
def test_a_disabled_block_holds_through_a_reset_and_then_starts_afresh(compiled):
    enable, reset = [1, 1, 0, 0, 0, 1], [0, 0, 1, 1, 0, 0]
    y = drive(_Total(), [5] * 6, enable=enable, reset=reset, compiled=compiled).y
    assert y.tolist() == [5, 10, 10, 10, 10, 5]
    held = drive(Gain(k=1), [5] * 6, enable=enable, reset=reset, compiled=False).out
    assert held.tolist() == [5] * 6


def test_a_reset_event_acts_once_and_is_not_lost_between_ticks():
    graph = with_events(event=[3])
    graph.wire(graph.add("one", Sequence(values=[1])), total := graph.add("sum", _Total(period=2)))
    graph.wire("event", total.reset)
    graph.record(y=total)
    assert ib.run(graph, compiled=False)["y"].values.tolist() == [1, 2, 1, 2]


def test_controls_of_a_subgraph_reach_every_block_in_it():
    inner = ib.Graph("inner", inputs=["u"], outputs=["y"])
    inner.wire("u", inner.add("once", _Total()), inner.add("twice", _Total()), "y")
    result = drive(inner, [1] * 5, enable=[1, 0, 1, 1, 1], reset=[0, 0, 0, 1, 0], compiled=False)
    assert result.y.tolist() == [1, 1, 3, 1, 3]


@both_ways
def test_a_missing_sample_passes_a_block_without_state(compiled):
    out = drive(Gain(k=2), [1, math.nan, 3], compiled=compiled).out
    np.testing.assert_array_equal(out, [2, math.nan, 6])


@both_ways
@pytest.mark.parametrize(
    ("block", "values", "words"),
    [
        (_Total(), [1, 2, math.nan, 4], "Its input is missing"),
        (Expression(expr="1 / x"), [1, 2, 0, 4], "is not finite (inf)"),
        (Expression(expr="x ** 0.5"), [math.nan, 2, -1, 4], "is not finite (nan)"),
    ],
)
def test_a_signal_that_is_not_finite_stops_the_run(block, values, words, compiled):
    graph = ib.Graph(period=0.5, duration=2)
    graph.wire(source := graph.add("source", Sequence(values=values)), graph.add("bad", block))
    graph.record(x=source)
    with pytest.raises(ib.RunError, match=r"block 'bad' at t = 1 s") as caught:
        ib.run(graph, compiled=compiled)
    error = caught.value
    assert words in str(error)
    assert (error.block, error.time, error.result.status) == ("bad", 1, "failed")
    np.testing.assert_array_equal(error.result["x"], values[:2])


class _Picky(ib.Block):
    u, y = ib.Input(), ib.Output()

    def step(self):
        if self.u > 1:
            raise ValueError("too much")
        self.y = self.u


@both_ways
def test_a_kernel_that_raises_is_named(compiled):
    with pytest.raises(ib.RunError, match="'block' at t = 2 s: ValueError: too much"):
        drive(_Picky(), [0, 1, 2], compiled=compiled)


def test_the_loop_is_the_same_however_a_set_of_events_is_ordered():
    graph = with_events()
    for name in "xyz":
        graph.wire("clock", emitter := graph.add(name, EmitWhen()), "both")
        graph.wire("clock", emitter.trigger)
    graph.add("both", Add())
    graph.wire("both", graph.add("after", Gain(k=1)))
    kept = [check(graph._model) for _ in range(12)]  # each has its blocks at other addresses
    assert len({tuple(task.node.path for task in plan.tasks) for plan in kept}) == 1
