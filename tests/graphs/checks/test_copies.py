"""Copies of a subgraph must equal as many separate uses of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ironbird as ib
from support import cli, fault_of

LIBRARY = """
version: 1
models:
  cell:
    params: {k: 1, level: 1, noise: 0, taps: [0.5, 0.5], form: "a * b"}
    inputs: [u]
    outputs: {y: total, pair: "both[0:2]", last: "both[2]", same: u}
    blocks:
      hiss: {type: white_noise, asd: "${noise}"}
      scale: {type: gain, k: "${2 * k}"}
      smooth: {type: fir, taps: "${taps}"}
      total: {type: add}
      count: {type: integrator}
      full: {type: expression, expr: "c > ${level}"}
      was_full: {type: delay, samples: 1}
      both: {type: expression, expr: [a, "${k} * b", "${form}"]}
      wide: {type: gain, k: [1, 10, 100]}
      mixed: {type: add}
    wires: [u -> scale -> smooth -> total, hiss -> total, total -> count -> full -> was_full,
            was_full -> count.reset, total -> both.a, count -> both.b,
            both -> wide -> mixed, total -> mixed]
  rack:
    params: {k: 1}
    inputs: [u]
    outputs: {y: cells.last}
    blocks: {cells: {type: cell, copies: 2, k: ["${k}", "${-k}"]}}
    wires: [u -> cells]
  gated:
    params: {every: 2}
    inputs: [u]
    outputs: {y: seen, P: watch.P, count: count}
    blocks:
      now: {type: expression, expr: "t % ${every} == 0"}
      rising: {type: expression, expr: u * t}
      pick: {type: emit_when}
      filter: {type: kalman_filter, F: [[1, 1], [0, 1]], H: [[1, 0]], R: 1, P0: 9}
      seen: {type: gain, k: 1, period: 1 s}
      watch: {type: kalman_filter, H: 1, R: 1, P0: 9, period: 1 s}
      count: {type: integrator}
    wires: [u -> rising -> pick -> filter, now -> pick.trigger, "filter.x[1] -> seen",
            pick -> watch, u -> count, pick -> count.reset]
  analogue:
    params: {rate: 1}
    inputs: [u]
    outputs: {y: "lag[1]"}
    blocks:
      lag: {type: ode, period: continuous, states: [a, b], derivatives: ["${rate} * (u - a)", a]}
    wires: [u -> lag]
  own:
    params: {copies: 1}
    inputs: [u]
    outputs: {y: g}
    blocks: {g: {type: gain, k: "${copies}"}}
    wires: [u -> g]
"""
SEEN = ("y", "pair", "last", "same", "mixed", "count")


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "cells.yaml").write_text(LIBRARY)

    def make(kind="cell", source=1.0, enable=None, seen=SEEN, params=None, **settings):
        graph = ib.Graph("bench", period="1 s", duration="12 s", params=params)
        graph.add("u", "constant", value=source)
        graph.add("x", ib.load(tmp_path / "cells.yaml", kind), **settings)
        graph.wire("u -> x")
        if enable is not None:
            graph.add("on", "expression", expr=enable)
            graph.wire("on -> x.enable")
        graph.record(**{name: f"x.{name}" for name in seen})
        return graph

    return make


def run(graph, compiled=False, **options):
    return ib.run(graph, compiled=compiled, **options)


@pytest.mark.parametrize("compiled", [False, True])
def test_copies_equal_separate_uses(bench, compiled):
    own = {"k": [1, 2, 3], "level": [3, 9, 20], "taps": [[1, 0], [0.5, 0.5], [0.2, 0.8]]}
    sources, enables = [1.0, 0.5, 2.0], ["t < 7", "t % 3", "1"]
    found = run(bench(source=sources, enable=enables, copies=3, **own), compiled)
    for i in range(3):
        alone = run(bench("cell", sources[i], enables[i], **{k: v[i] for k, v in own.items()}))
        for name in SEEN:
            assert_array_equal(found[name].values[:, i], alone[name].values, err_msg=name)


def test_a_scalar_and_a_list_like_the_default_go_to_all(bench):
    found = run(bench(copies=2, taps=[0.25, 0.75], enable="t > 2"))
    alone = run(bench(taps=[0.25, 0.75], enable="t > 2"))
    for name in SEEN:
        assert_array_equal(found[name].values, np.stack([alone[name].values] * 2, axis=1))


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.study)])
def test_each_copy_follows_its_own_events(bench, compiled):
    seen, every = ["y", "P", "count"], [2, 3, 5]
    found = run(bench("gated", [1, 2, 3], "t != 6", seen, copies=3, every=every), compiled)
    for i in range(3):
        alone = run(bench("gated", i + 1, "t != 6", seen, every=every[i]))
        for name in seen:
            assert_allclose(found[name].values[:, i], alone[name].values, rtol=1e-12, err_msg=name)


def test_continuous_copies_have_their_closed_forms(bench):
    rates, t = np.array([0.1, 0.5]), np.arange(12.0)[:, None]
    found = run(bench("analogue", [1, 3], seen=["y"], copies=2, rate=rates))["y"]
    assert_allclose(found, [1, 3] * (t + np.expm1(-rates * t) / rates), rtol=1e-7)


def test_copies_nest(bench):
    found = run(bench("rack", [1, 2, 3], seen=["y"], copies=3, k=[1, 2, 5]))["y"].values
    for i, k in enumerate([1, 2, 5]):
        for j, sign in enumerate([1, -1]):
            assert_array_equal(found[:, i, j], run(bench(source=i + 1, k=sign * k))["last"])


def test_each_copy_keeps_its_own_noise_whatever_their_number(bench):
    few, many = (run(bench(source=0, copies=n, noise=1))["y"].values for n in (2, 5))
    assert_array_equal(few, many[:, :2])
    assert len(set(many[5])) == 5


def test_paths_inherit_estimates_and_saving(bench, tmp_path):
    graph = bench(params={"k": [1, 2, 3]}, copies=3, inherit=True)
    graph.record(column="x.both[:, 0]")
    graph.estimate("second", value="x.y[1]")
    graph.save(tmp_path / "saved.yaml")
    saved = ib.load(tmp_path / "saved.yaml", "bench")
    found = run(saved)
    assert_array_equal(found["column"][-1], [2, 4, 6])
    assert found.estimates["second"].value == 4
    assert_array_equal(run(saved, params={"x.scale.k": [7, 8, 9]})["y"][-1], [7, 8, 9])
    assert_array_equal(run(saved, params={"x.copies": 2, "k": 4})["y"][-1], [8, 8])
    assert (
        cli("draw", tmp_path / "saved.yaml", "--model", "bench", "-o", tmp_path / "d.svg").status
        == 0
    )
    assert "3 \N{MULTIPLICATION SIGN} cell" in (tmp_path / "d.svg").read_text("utf-8")


def test_linear_analysis_tells_the_copies_apart(bench):
    graph = bench(copies=3, k=[1, 2, 3], taps=[1, 0])
    found = ib.analysis.transfer(graph, "u", "x.y[2]").bode([0.1])
    assert_allclose(found["magnitude"], 6)


def test_a_stepper_saves_and_resumes_them(bench, tmp_path):
    graph = bench(copies=3, noise=1, level=[1, 5, 9], enable=["t < 7", "t % 3", "1"])
    graph.record(column="x.both[:, 1]")
    whole, first = run(graph), ib.Stepper(graph, compiled=False)
    for _ in range(5):
        first.step()
    first.checkpoint(tmp_path / "state")
    second = ib.Stepper(graph, compiled=False)
    second.restore(tmp_path / "state")
    for tick in range(5, 12):
        assert_array_equal(second.step()["column"], whole["column"][tick])


def test_a_subgraphs_own_param_goes_first(bench):
    assert run(bench("own", seen=["y"], copies=5))["y"].values.tolist() == [5] * 12


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"copies": 0}, "at least 1"),
        ({"copies": 2.5}, "whole number"),
        ({"copies": [2, 2]}, "one number"),
        ({"copies": 3, "k": [1, 2]}, "2 values, but there are 3 copies"),
        ({"copies": 3, "source": [1, 2]}, "'x' has 3 copies, but 'u.out' is a vector of 2"),
        ({"copies": 2, "noise": [1, -1]}, "in copy 1"),
        ({"copies": 2, "form": ["a * b", "a + b"]}, "differ in their formulas"),
        ({"copies": 2, "scale.period": [1, 2]}, "differ in their period"),
        ({"copies": 2, "period": [1, 2]}, "one time"),
        ({"copies": 2, "k": ["1 V", "1 m"]}, "differ in the shape or unit"),
        ({"copies": 2, "kind": "gated", "seen": ["y"], "enable": ["1", "t"]}, "their own enable"),
        ({"copies": 2, "kind": "analogue", "seen": ["y"], "enable": ["1", "t"]}, "is continuous"),
        ({"copies": 20000, "kind": "rack", "seen": ["y"]}, "the limit is 20000"),
    ],
)
def test_mistakes_are_named(bench, settings, words):
    assert words in fault_of(run, bench(**settings))
