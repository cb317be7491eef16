"""The integrator, the controller, the lock-in, and linear blocks inside loops."""

import math

import numpy as np
import pytest
from scipy import integrate, signal

import ironbird as ib
from ironbird import blocks
from ironbird.blocks import PID, Integrator, LockIn
from ironbird.testing import assert_conforms, drive
from support import fault_of

NOISE = np.random.default_rng(6).normal(size=50)


def loop(*forward, period=1, duration=6):
    """The blocks in a row, in a unity feedback loop that is given a unit step."""
    graph = ib.Graph(period=period, duration=duration)
    error = graph.add("error", blocks.Subtract())
    chain = [graph.add(f"block{i}", block) for i, block in enumerate(forward)]
    graph.wire(graph.add("target", blocks.Constant(value=1)), error.a)
    graph.wire(error, *chain, error.b)
    graph.record(y=chain[-1])
    return graph


@pytest.mark.parametrize(
    ("block", "num", "den"),
    [
        (blocks.TransferFunction(num=[0, 0.5], den=[1, -1]), [0, 0.5], [1, -0.5]),
        (blocks.StateSpace(A=1, B=0.5), [0, 0.5], [1, -0.5]),
        (blocks.ContinuousTransferFunction(num=0.5, den=[1, 0]), [0, 0.5], [1, -0.5]),
        (blocks.FIR(taps=[0, 0.5]), [0, 0.5], [1, 0.5]),
        (blocks.Delay(), [0, 1], [1, 1]),
        (Integrator(), [0, 1], [1]),
    ],
)
def test_block_without_feedthrough_closes_a_loop(block, num, den):
    out = ib.run(loop(block), compiled=False)["y"]
    np.testing.assert_allclose(out, signal.lfilter(num, den, np.ones(6)), atol=1e-15)


@pytest.mark.parametrize(
    "block",
    [
        blocks.TransferFunction(num=[1e-30, 1]),
        blocks.StateSpace(A=1, B=1, D=1e-30),
        blocks.ContinuousTransferFunction(poles=[-1], method="foh"),
        Integrator(method="backward"),
    ],
)
def test_block_with_feedthrough_does_not(block):
    assert "loop" in fault_of(loop(block).check)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("forward", 0.1 * (np.cumsum(NOISE) - NOISE)),
        ("backward", 0.1 * np.cumsum(NOISE)),
        ("trapezoid", integrate.cumulative_trapezoid(NOISE, dx=0.1, initial=0)),
    ],
)
def test_integration_rules(method, expected):
    block = Integrator(method=method, initial=3)
    out = drive(block, NOISE, period=0.1, compiled=False).out
    np.testing.assert_allclose(out, 3 + expected, atol=1e-14)
    assert_conforms(block)


def test_steps_below_the_totals_rounding_still_count():
    out = drive(Integrator(initial=1e7), np.full(1_000_001, 1e-10)).out
    assert out[-1] == 1e7 + 1e-4


def test_integrator_leaves_a_limit_at_once():
    out = drive(Integrator(lower=-1, upper=2), [1, 1, 1, 1, -2, -2, 1, 0]).out
    assert out.tolist() == [0, 1, 2, 2, 2, 0, -1, 0]


@pytest.mark.parametrize(
    ("source", "settings", "unit", "value"),
    [("m/s^2", {}, "m/s", 3600), ("deg/h", {}, "deg", 1), ("W", {"unit": "kWh"}, "kWh", 1e-3)],
)
def test_integrator_multiplies_the_unit_by_time(source, settings, unit, value):
    result = drive(Integrator(**settings), [1, 1], period="1 h", units=source, compiled=False)
    assert (result.units["out"], result.out[1]) == (unit, pytest.approx(value))


def test_pid_is_the_sum_of_its_three_terms():
    integral = signal.lfilter([0, 5 * 0.1], [1, -1], NOISE)
    lag = signal.cont2discrete(([0.3, 0], [0.25, 1]), 0.1, "backward_diff")
    expected = 2 * NOISE + integral + signal.lfilter(lag[0][0], lag[1], NOISE - NOISE[0])
    out = drive(PID(kp=2, ki=5, kd=0.3, filter_time=0.25), NOISE, period=0.1, compiled=False).out
    np.testing.assert_allclose(out, expected, atol=1e-13)


def test_the_first_sample_and_a_reset_give_no_derivative_kick():
    block, level = PID(kp=4, kd=10, filter_time=0, initial=20), np.array([313, 313, 300, 301])
    found = drive(block, level, measurement=level, reset=[0, 0, 1, 0], compiled=False)
    assert found.out.tolist() == [20, 20, 20, 10]
    assert drive(block, [2, 2], compiled=False).out.tolist() == [28, 28]


def test_set_point_gives_no_derivative_kick():
    block = PID(kp=1, kd=10, filter_time=0)
    assert drive(block, [0, 1, 1], measurement=[0, 0, 0.5], compiled=False).out.tolist() == [
        0,
        1,
        -4.5,
    ]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("method", "after"), [("clamp", [0, -1]), ("back_calculation", [1, 0]), ("none", [2, 2])]
)
def test_anti_windup(method, after, sign):
    block = PID(kp=1, ki=1, lower=-2, upper=2, anti_windup=method)
    result = drive(block, sign * np.array([1.0] * 20 + [-1, -1]), compiled=False)
    assert (sign * result.out).tolist() == [1, *[2] * 19, *after]
    assert result.saturated[[0, 5]].tolist() == [False, True]


def test_pid_gains_carry_units():
    block = PID(kp="2 N/m", ki="60 N/m/min", kd="500 mN*s/m", filter_time=0)
    result = drive(block, [0, 1000, 1000], units="mm", compiled=False)
    assert result.units["out"] == "N"
    np.testing.assert_allclose(result.out, [0, 2.5, 3])


@pytest.mark.parametrize("harmonic", [1, 3])
def test_lock_in_finds_a_weak_tone_beside_a_strong_one(harmonic):
    t = np.arange(200_000) * 1e-3
    wave = 1e-3 * np.sin(2 * np.pi * 37.3 * harmonic * t + 0.9) + np.sin(2 * np.pi * 50 * t)
    block = LockIn(frequency=37.3, harmonic=harmonic, phase=0.2, time_constant=5, order=4)
    result = drive(block, wave, period=1e-3)
    found = [result[port][-1] for port in ("x", "y", "r", "theta")]
    assert found == pytest.approx([1e-3 * math.cos(0.7), 1e-3 * math.sin(0.7), 1e-3, 0.7], rel=1e-6)


def test_lock_in_follows_a_wired_angle_with_its_time_constant():
    block = LockIn(time_constant=4, order=1)
    result = drive(
        block, np.ones(8), reference=np.full(8, 90), units={"reference": "deg"}, compiled=False
    )
    np.testing.assert_allclose(result.x, 2 * -np.expm1(-np.arange(1, 9) / 4))


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (Integrator(lower=1, upper=-1), "Swap the limits"),
        (Integrator(lower=1), "initial: 0 is outside"),
        (Integrator(unit="m"), "the integral of V"),
        (PID(kp="1 A/V", ki="1 A/V"), "ki: is in A/V"),
        (LockIn(time_constant=1), "either a frequency or a wire"),
        (LockIn(time_constant=1, frequency=0.2, harmonic=3), "Nyquist"),
    ],
)
def test_refusals(block, words):
    assert words in fault_of(drive, block, [1.0], units="V")
