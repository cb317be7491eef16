"""What falls between samples, far below a peak, or beyond the reach of a step."""

import functools
import math

import numpy as np
import pytest

import ironbird as ib
from ironbird import testing
from ironbird.blocks import ODE
from support import fault_of

drive = functools.partial(testing.drive, compiled=False)

# Each is centred on C, lasts W, and has an area of W times the factor.
PULSES = [
    ("5 if C - W/2 < T < C + W/2 else 0", 5),
    ("(T >= C - W/2) - (T >= C + W/2)", 1),
    ("where(abs(T - C) <= W/2, 1, 0)", 1),
    ("(T - C)^2 < W^2 / 4", 1),
    ("not (T < C - W/2 or T > C + W/2)", 1),
    ("max(0, 1 - abs(T - C) * 2 / W)", 0.5),
    ("sign(T - C + W/2) - sign(T - C - W/2)", 2),
    ("(T - C) % 10 < W", 1),
    ("floor((T - C + W) / 10) - (T - C) // 10", 1),
    ("exp(-(2 * (T - C) / W)^2) > exp(-1)", 1),
    ("sqrt(hypot(T - C, 0)) < sqrt(W / 2)", 1),
]


@pytest.mark.parametrize("clock", ["t", "x"])
@pytest.mark.parametrize(("pulse", "area"), PULSES)
def test_a_pulse_between_samples_is_found(pulse, area, clock):
    generator = np.random.default_rng(len(pulse))
    for width in (0.2, 1e-8):
        text = pulse.replace("C", str(generator.uniform(0.2, 1.8))).replace("W", str(width))
        block = ODE(states=["x", "y"], derivatives=[1, text.replace("T", clock)])
        assert drive(block, samples=3).y[-1] / width == pytest.approx(area, rel=1e-5)


def test_compiled_code_finds_every_pulse_of_a_train_and_the_tip_of_a_swing():
    slopes = ["v", "-x", "x > 0.9999", "sin(200 * pi * t) > 0.999"]
    block = ODE(states=["x", "v", "tip", "train"], derivatives=slopes, x0=[0, 1, 0, 0])
    found = testing.drive(block, samples=2, period=3)
    assert found.tip[1] == pytest.approx(2 * math.acos(0.9999), rel=1e-4)
    assert found.train[1] == pytest.approx(3 * math.acos(0.999) / math.pi, rel=1e-9)


@pytest.mark.parametrize("slope", ["(t - 10) * y", "-5 * y if t < 10 else 5 * y"])
def test_a_state_that_decays_and_grows_again_keeps_its_digits(slope):
    found = drive(ODE(states="y", derivatives=slope, x0=1), samples=21).y
    assert found[-1] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("slopes", "settings", "end"),
    [
        (["v", "9.8 - 101 * x - 14 * v"], {}, 9.8 / 101),  # v sinks into the rounding of x
        (["5 - 5 * exp(x)", "0"], {}, 0),
        (["-3 * sign(x)", "0"], {"atol": 1e-3, "max_steps": 3000}, 0),  # slides
        (["-x + abs(x - v)", "-v"], {}, 0),
    ],
)
def test_rounding_and_sliding_do_not_stall_the_steps(slopes, settings, end):
    block = ODE(states=["x", "v"], derivatives=slopes, x0=[1, 1], **{"max_steps": 600} | settings)
    found = drive(block, samples=3 if settings else 15).x
    assert found[-1] == pytest.approx(end, abs=0.02 if settings else 1e-6)


@pytest.mark.parametrize(
    "slopes", [["-1000 * (x - cos(t))", 0], ["v", "-1e5 * x"], ["-1e4 * x^3", 0]]
)
def test_rk4_names_stiffness(slopes):
    block = ODE(states=["x", "v"], derivatives=slopes, x0=[2, 0], method="rk4")
    with pytest.raises(ib.RunError, match=r"stiff.*substeps"):
        drive(block, samples=20, period=0.01)


def test_rk4_runs_on_at_the_edge_of_its_stability():
    block = ODE(states="x", derivatives="2.7 * (u - x)", method="rk4")
    assert np.abs(drive(block, np.random.default_rng(0).normal(size=500)).x).max() < 5


def test_rk4_refuses_endless_substeps_and_owns_up_to_switches():
    settings = {"states": "x", "derivatives": "t > 0.5", "method": "rk4"}
    assert "substeps" in fault_of(lambda: drive(ODE(**settings, substeps=1e12), samples=1))
    graph = ib.Graph(period=1, duration=1)
    graph.record(x=graph.add("x", ODE(**settings)))
    assert "steps over the switches" in str(ib.run(graph, compiled=False).notices)
