import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import ironbird as ib
from ironbird.analysis import loop_gain, operating_point, transfer
from support import cli

PERIODS = pytest.mark.parametrize("period", [None, "continuous"])


def tank(period, **keys):
    """A level that drains as its root, under a PI controller with a delay and a converter."""
    graph = ib.Graph(period="0.1 s", duration="3 s", **keys)
    graph.add("demand", "constant", value=4)
    graph.add("error", "subtract")
    graph.add("pid", "pid", kp=2, ki=0.5, kd=0.1, lower=0, upper=20, period="0.1 s")
    graph.add("pipe", "delay", samples=3)
    graph.add("tank", "ode", states=["h"], derivatives=["q - 3*sqrt(h)"], x0=[1], period=period)
    graph.add("smooth", "lowpass", cutoff=2, period="0.1 s")
    graph.wire("demand", "error", "pid", "pipe", "tank.q")
    graph.wire("tank", "smooth", "error.b")
    graph.record(h="tank")
    return graph


def through(kind, value, **settings):
    graph = ib.Graph(period=1)
    graph.wire(graph.add("u", "constant", value=value), graph.add("y", kind, **settings))
    return graph


@PERIODS
def test_a_loop_rests_where_it_should_and_a_run_stays_there(period):
    point = operating_point(tank(period))
    assert (point["tank.h"], point["pid"], point["pipe"]) == pytest.approx((4, 6, 6), rel=1e-11)
    run = ib.run(tank(period, start="steady"), compiled=False)
    np.testing.assert_allclose(run["h"], 4, rtol=1e-10)


@PERIODS
def test_the_plant_is_linearised_at_the_point(period):
    plant = transfer(tank(period), "tank.q", "tank.h", opened="tank -> smooth", about="steady")
    s, z, pole = 2j * np.pi, np.exp(0.2j * np.pi), math.exp(-0.075)
    expected = 1 / (s + 0.75) if period else (1 - pole) / 0.75 / (z - pole)
    assert plant.bode([1])["response"].item() == pytest.approx(expected, rel=1e-10)
    assert loop_gain(tank(period), "pid", about="steady").margins().stability == "stable"


@pytest.mark.study
@PERIODS
def test_about_a_time(period):
    graph = through("ode", 0, states=["x"], derivatives=["u - x**2"], x0=[1], period=period)
    assert operating_point(graph, "3 s")["y"] == pytest.approx(1 / 4, rel=1e-7)
    gain = transfer(graph, "u", "y", about="3 s").bode([1e-7])["magnitude"].item()
    assert gain == pytest.approx(2, rel=1e-6)


class Diode(ib.Block, abstract=True):
    scale: float = 1.0
    u, y = ib.Input(), ib.Output()

    def step(self):
        self.y = math.exp(self.u / self.scale)


@pytest.mark.parametrize("scale", [1e-12, 0.026, 1e6])
@pytest.mark.parametrize("at", [0, 1e-9, 2])
def test_a_block_that_states_nothing_is_differenced_at_any_scale(scale, at):
    graph = ib.Graph(period=1)
    graph.wire(graph.add("u", "constant", value=at * scale), graph.add("y", Diode(scale=scale)))
    gain = transfer(graph, "u", "y", about="steady").bode([0.1])["magnitude"].item()
    assert gain == pytest.approx(math.exp(at) / scale, rel=1e-7)


def test_a_saturated_block_passes_nothing():
    inside = transfer(through("saturation", 0.99, limit=1), "u", "y", about="steady")
    assert inside.bode([0.1])["magnitude"].item() == pytest.approx(1)
    with pytest.raises(ib.ModelError, match="does not depend"):
        transfer(through("saturation", 1.01, limit=1), "u", "y", about="steady")


@PERIODS
def test_what_never_rests_is_named(period):
    with pytest.raises(ib.ModelError, match="'y' does not come to rest"):
        operating_point(through("integrator", 1e-9, period=period))
    assert operating_point(through("integrator", 1, upper=3, period=period))["y"] == 3


def test_what_is_conserved_is_kept():
    slopes = ["u + b - a**2", "a**2 - b"]
    point = operating_point(through("ode", 0, states=["a", "b"], derivatives=slopes, x0=[6, 0]))
    np.testing.assert_allclose(point["y"], [2, 4], rtol=1e-9)


def test_an_unstable_point_is_said_to_be():
    graph = through("ode", 0, states=["a", "w"], derivatives=["w", "u - sin(a)"], x0=[3, 0])
    point = operating_point(graph)
    assert point["y.a"] == pytest.approx(math.pi, rel=1e-12)
    assert "unstable" in point.notes[0]


def test_an_algebraic_loop_rests():
    graph = through("expression", 5, expr="u - 1e-9 * expm1(v / 0.026)", inputs=["u", "v"])
    graph.wire("y", graph.add("drop", "solve", guess=0), "y.v")
    expected = brentq(lambda v: 5 - 1e-9 * math.expm1(v / 0.026) - v, 0, 1, xtol=1e-15)
    assert operating_point(graph)["drop"] == pytest.approx(expected, rel=1e-10)


def test_bad_words_are_refused():
    with pytest.raises(ib.ModelError, match="no operating point"):
        operating_point(tank(None), "stedy")
    with pytest.raises(ib.ModelError, match="cannot start"):
        tank(None, start="stedy").check()


def test_the_command(tmp_path):
    tank("continuous", start="steady").save(tmp_path / "tank.yaml")
    signals = json.loads(cli("trim", tmp_path / "tank.yaml", "--json").out)["signals"]
    assert signals["tank.h"] == pytest.approx(4)
    assert "pid.out" in cli("trim", tmp_path / "tank.yaml").out
    assert cli("margins", tmp_path / "tank.yaml", "--at", "pid", "--about", "steady").status == 0


def test_a_missing_signal_is_no_obstacle():
    graph = through("expression", 1, expr="nan if u > 0 else u")
    graph.wire("y", graph.add("z", "saturation", limit=1))
    assert math.isnan(operating_point(graph)["z"])


class Leak(ib.Block, abstract=True):
    u, y = ib.Input(), ib.Output()

    def step(self):
        self.y = 0.9 * self.y + self.u


def test_an_output_that_serves_as_memory_is_a_state():
    graph = ib.Graph(period=1)
    graph.wire(graph.add("u", "constant", value=2), graph.add("y", Leak()))
    assert operating_point(graph)["y"] == pytest.approx(20)
    gain = transfer(graph, "u", "y", about="steady").bode([0.5])["magnitude"].item()
    assert gain == pytest.approx(1 / 1.9)


def test_digital_blocks_are_unrounded_or_left_out():
    word = operating_point(through("fixed_point", 0.3, bits=8, fraction=4))
    assert word["y"] == pytest.approx(0.3)
    summed = operating_point(through("cic", 3, factor=4, order=2, bits=16))
    assert "y" not in summed
    assert "counts its samples" in summed.notes[0]
