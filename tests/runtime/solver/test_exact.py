"""Linear parts, which are advanced by their matrix exponential."""

import numpy as np
import pytest
from continuous_models import C, lead_loop, model, ode, run, system
from scipy import signal


@pytest.mark.parametrize("period", ["1 ms", "7 ms", "50 ms", "1 s"])
def test_the_lead_loop_equals_its_closed_form(period):
    t, y = run(lead_loop(period, duration="3 s"))
    den = np.polyadd(np.polymul([1, 25], [1, 1, 10]), [300, 1500])
    weights, poles, _ = signal.residue([300, 1500], [*den, 0])
    assert y == pytest.approx((np.exp(np.outer(t, poles)) @ weights).real, abs=1e-12)


def test_a_sampled_controller_around_a_continuous_plant_equals_python_control():
    control = pytest.importorskip("control")
    blocks = {
        "demand": ("step", {}),
        "error": ("subtract", {}),
        "law": ("transfer_function", {"num": [30, -27], "den": [1, -0.4], "period": 0.03}),
        "plant": system([1], [1, 1, 10], **C),
    }
    t, y = run(model(blocks, ["demand -> error -> law -> plant -> error.b"], 0.02, y="plant"))
    plant = control.c2d(control.tf([1], [1, 1, 10]), 0.03)
    closed = control.feedback(control.tf([30, -27], [1, -0.4], 0.03) * plant)
    wanted = control.step_response(closed, np.arange(67) * 0.03).outputs
    assert y[::3] == pytest.approx(wanted[::2], abs=1e-11)


def test_a_stiff_and_a_slow_pole_with_edges_between_the_samples():
    blocks = {
        "u": ("step", {"time": 0.123} | C),
        "a": ode({"x": "(u - x) / 1e-9", "w": "x - w"}, [0, 0]),
    }
    t, y = run(model(blocks, ["u -> a"], y="a.w"))
    assert y == pytest.approx((t > 0.123) * (1 - np.exp(0.123 - t) / (1 - 1e-9)), abs=1e-13)


def test_a_fast_resonance_is_exact_beside_a_nonlinear_part():
    blocks = {"a": ode({"x": "v", "v": "-1e12 * x"}, [1, 0]), "b": ode({"x": "-x**2"}, [1])}
    t, y = run(model(blocks, y="a.x"))
    assert y == pytest.approx(np.cos(1e6 * t), abs=1e-8)


def test_matrices_with_feedthrough_and_channels():
    matrices = {"A": [[-1, 0], [0, -2]], "B": np.eye(2), "D": np.eye(2), "x0": [1, 0]}
    blocks = {
        "u": ("constant", {"value": [0, 2]}),
        "a": ("continuous_state_space", matrices | C),
        "sum": ("integrator", {"initial": [0, 5]}),
    }
    t, y = run(model(blocks, ["u -> a -> sum"], y="sum"))
    wanted = [1 - np.exp(-t), 5 + 3 * t + np.expm1(-2 * t) / 2]
    assert pytest.approx(np.array(wanted), abs=1e-13) == y.T


def test_a_tone_far_above_nyquist_and_a_ramp_drive_a_filter_exactly():
    blocks = {
        "tone": ("sine", {"frequency": 12345.6, "phase": 1} | C),
        "ramp": ("ramp", {"time": 0.25, "slope": 3} | C),
        "total": ("add", {}),
        "f": system([1], [1e-5, 1]),
    }
    t, y = run(model(blocks, ["tone -> total -> f", "ramp -> total"], y="f"))
    w = 2 * np.pi * 12345.6
    wanted = np.imag(np.exp(1j * (w * t + 1)) / (1 + 1e-5j * w)) + 3 * np.maximum(t - 0.25001, 0)
    assert y[1:] == pytest.approx(wanted[1:], abs=1e-10)
