"""Limits count the whole model, and act before its memory is taken."""

import tracemalloc

import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import Add, Constant, Delay, EmitWhen, Gain, MovingAverage, Sequence, Sine
from ironbird.graphs.basics import limits
from support import fault_of

MIB = 2**20


class _Hoard(ib.Block):
    u, y, kept = ib.Input(), ib.Output(), ib.State(variable=True)

    def setup(self):
        self.kept = np.ones(MIB // 8)

    def step(self):
        self.y = self.u + self.kept[0]


def chain(channels, blocks):
    graph = ib.Graph(period=1, duration=1)
    source = graph.add("source", Sine(frequency=0.1, shape=[channels]))
    graph.wire(source, *(graph.add(f"b{n}", block) for n, block in enumerate(blocks)))
    return graph


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (chain(100, [Delay(samples=MIB // 8)]), "'b0': would need 0.0977 GiB of state"),
        (chain(100, [MovingAverage(samples=MIB // 8)]), "GiB of state"),
        (chain(100, [_Hoard()]), "GiB of state"),
        (chain(1, [Delay(samples=MIB // 8)] * 100), "for other blocks"),
        (chain(1, [_Hoard()] * 100), "for other blocks"),
        (chain(100, [Delay(samples=list(range(MIB // 8, MIB // 8 + 100)))]), "GiB of state"),
        (chain(20_000, [Gain(k=1)] * 30), "620000 channels in all"),
        (chain(20_000, [Gain(k=1)] * 20), "GiB of signals"),
    ],
)
def test_a_model_that_is_too_large_is_refused_once_and_early(graph, words, monkeypatch):
    monkeypatch.setattr(limits, "STATE_BYTES", 4 * MIB)
    fault_of(graph.check)  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(ib.ModelError, match=words) as caught:
            graph.check()
        assert tracemalloc.get_traced_memory()[1] < 12 * MIB
    finally:
        tracemalloc.stop()
    assert len(caught.value.faults) == 1


def test_the_parameters_of_all_uses_of_a_subgraph_count(monkeypatch):
    monkeypatch.setattr(limits, "STATE_BYTES", 20_000)
    inner = ib.Graph("inner", outputs=["y"])
    inner.wire(inner.add("table", Sequence(values=np.arange(1000.0))), "y")
    graph = ib.Graph(period=1, duration=1)
    for number in range(10):
        graph.add(f"use{number}", inner)
    assert fault_of(graph.check).count("GiB of parameters") == 1


def test_ways_of_events_that_double_at_each_stage_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "GATED_WAYS", 20)
    graph = ib.Graph(period=1, duration=1)
    one, last = graph.add("one", Constant(value=1)), graph.add("event", EmitWhen())
    graph.wire(one, last)
    graph.wire(one, last.trigger)
    for stage in range(6):
        total = graph.add(f"total{stage}", Add())
        for arm in "ab":
            graph.wire(last, gain := graph.add(f"{arm}{stage}", Gain(k=1)), total)
            graph.wire(graph.add(f"on_{arm}{stage}", Constant(value=1)), gain.enable)
        last = total
    assert "'total4': events reach it by over 20 ways" in fault_of(graph.check)


@pytest.mark.parametrize("kind", ["decimator", "interpolator"])
def test_a_factor_of_a_million_is_refused_before_its_filter_is_designed(kind):
    graph = ib.Graph(period=1, duration=1)
    graph.wire(graph.add("one", Constant(value=1)), graph.add("rate", kind, factor=10**6))
    assert "in stages" in fault_of(graph.check)
