import functools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import ironbird as ib
from ironbird import testing
from ironbird.blocks import ODE
from ironbird.blocks.dynamics import Dynamics
from support import fault_of, write_model

drive = functools.partial(testing.drive, compiled=False)


class _Pendulum(Dynamics):
    arm: ib.Real = ib.param(unit="m")
    torque = ib.Input()
    height = ib.Output(unit="m")

    def derivative(self, t, x, slope):
        slope[0] = x[1]
        slope[1] = self.torque - 9.8 / self.arm * math.sin(x[0])

    def step(self):
        self.height = self.arm * (1 - math.cos(self.state[0]))


@pytest.mark.parametrize("settings", [{"rtol": 1e-11}, {"method": "rk4", "substeps": 300}])
def test_a_forced_van_der_pol_oscillator_equals_scipy(settings):
    held = np.random.default_rng(0).normal(size=30)
    slopes = ["v", "5 * (1 - x^2) * v - x + u + sin(3 * t)"]
    block = ODE(states=["x", "v"], derivatives=slopes, x0=[2, 0], **settings)
    expected = [[2, 0]]
    for k, u in enumerate(held[:-1]):

        def slope(t, s, u=u):
            return [s[1], 5 * (1 - s[0] ** 2) * s[1] - s[0] + u + np.sin(3 * t)]

        span = (0.3 * k, 0.3 * k + 0.3)
        expected += [
            solve_ivp(slope, span, expected[-1], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        ]
    assert_allclose(testing.drive(block, held, period=0.3).out, expected, atol=1e-8, rtol=0)


def test_rk4_is_of_fourth_order():
    def error(substeps):
        block = ODE(states="x", derivatives="x * (1 - x)", x0=0.1, method="rk4", substeps=substeps)
        return drive(block, samples=3).x[2] - 1 / (1 + 9 * math.exp(-2))

    assert error(16) / error(32) == pytest.approx(16, rel=0.05)


@pytest.mark.parametrize("size", [1e-18, 1, 1e12])
def test_the_default_accuracy_holds_at_any_scale(size):
    block = ODE(states=["x", "v"], derivatives=["v", "-100 * x"], x0=[size, 0])
    assert_allclose(drive(block, samples=4).x / size, np.cos(10 * np.arange(4)), atol=2e-8)


def test_states_that_start_from_rest_need_no_atol():
    block = ODE(states=["x", "y"], derivatives=["t^7", "1 if t > 0.4 else 0"])
    assert_allclose(drive(block, samples=2).out[1], [1 / 8, 0.6], rtol=1e-6)


def test_small_steps_add_up_on_a_large_state():
    block = ODE(states="x", derivatives=1e-9, x0=1e8, method="rk4", substeps=100)
    assert drive(block, samples=11, period=100).x[-1] == 1e8 + 1e-6


def test_ports_have_their_units():
    block = ODE(
        states={"x": "mm", "v": "mm/s"},
        derivatives=["v", "a[1]"],
        x0=["1 m", 2],
        inputs={"a": "mm/s**2"},
        outputs={"both": {"expr": ["x", "x + a[0] * t"], "unit": "mm"}},
    )
    found = drive(block, [[1, 0.004]] * 3, units="m/s**2")
    assert_allclose(found.x, [1000, 1004, 1012])
    assert_allclose(found.both[:, 1], [1000, 2004, 3012])
    assert found.units == {"out": "", "x": "mm", "v": "mm/s", "both": "mm"}


LOOP = """
    period: 0.1 s
    duration: 2 s
    params: {tau: 500 ms}
    blocks:
      plant:
        type: ode
        states: x
        derivatives: "(u - x) / ${tau}"
        x0: 1
        outputs: {twice: 2 * x, direct: x + u}
      control: {type: gain, k: -1.5}
    wires: [plant.PORT -> control -> plant]
    record: [plant]
"""


def test_a_loop_through_a_state_is_that_of_a_zero_order_hold(tmp_path):
    got = ib.run(write_model(tmp_path, LOOP.replace("PORT", "twice")), compiled=False)["plant"]
    keep = math.exp(-0.2)
    assert_allclose(got, (keep - 3 * (1 - keep)) ** np.arange(20), atol=1e-9)
    assert "algebraic loop" in fault_of(
        ib.load, write_model(tmp_path, LOOP.replace("PORT", "direct"))
    )


def test_a_kernel_equals_the_same_formulas_and_conforms():
    torque = np.linspace(0, 1, 20)
    block = _Pendulum(arm="50 cm", x0=[3, 0])
    same = ODE(states=["a", "w"], derivatives=["w", "u - 9.8 / 0.5 * sin(a)"], x0=[3, 0])
    found = drive(block, torque, period=0.05)
    assert_array_equal(found.out, drive(same, torque, period=0.05).out)
    assert_allclose(found.height, 0.5 * (1 - np.cos(found.out[:, 0])))
    testing.assert_conforms(block, period=0.01)


def test_reset_restores_the_state_and_the_step():
    got = drive(ODE(states="x", derivatives="-3 * x^2", x0=1), reset=np.arange(8) == 4).x
    assert_array_equal(got[:4], got[4:])


@pytest.mark.parametrize(
    "slope, words",
    [
        ("x^2 / 1.5 + u", "t = 1 s.*collapsed"),
        ("u - 3 * sign(x)", "t = 0 s.*max_steps"),
        ("u / u", "not finite"),
    ],
)
def test_a_solver_that_cannot_go_on_says_why(slope, words):
    with pytest.raises(ib.RunError, match=words):
        drive(ODE(states="x", derivatives=slope, x0=1, max_steps=1000), np.zeros(3))


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"derivatives": ["v"]}, "2 states"),
        ({"x0": [1]}, "2 states"),
        ({"x0": ["1 V", 0]}, "x0: V cannot"),
        ({"atol": [1, 2, 3]}, "2 states"),
        ({"inputs": ["force"], "derivatives": ["v", "froce"]}, "'force'"),
        ({"outputs": {"x": "v"}}, "also one of the states"),
        ({"outputs": {"y": {"unit": "m"}}}, "cannot read"),
        ({"states": ["t", "v"]}, "built-in"),
        ({"derivatives": ["v", "open('x')"]}, "unknown function"),
    ],
)
def test_mistakes_are_named(settings, words):
    settings = {"states": {"x": "m", "v": "m/s"}, "derivatives": ["v", "-x"]} | settings
    assert words in fault_of(drive, ODE(**settings), samples=1)
