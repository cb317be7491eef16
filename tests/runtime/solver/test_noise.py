"""Continuous white noise."""

import numpy as np
import pytest
from continuous_models import C, model, ode, run, system
from scipy import stats

import ironbird as ib
from ironbird.testing import assert_spectrum

NOISE = "white_noise", {"asd": 3} | C


@pytest.mark.parametrize("corner", [0.5, 20, 1e7])
def test_an_analogue_low_pass_into_a_slower_converter_has_the_folded_spectrum(corner):
    w = 2 * np.pi * corner
    blocks = {"n": NOISE, "f": system([w * w], [1, np.sqrt(2) * w, w * w])}
    _, y = run(model(blocks, ["n -> f"], 0.1, 400, y="f"))

    def folded(f):
        if corner > 1e3:
            return np.sqrt(9 * corner * np.pi / np.sqrt(8) / 5) + 0 * f
        return np.sqrt(sum(9 / (1 + (((f + 10 * k) / corner) ** 2) ** 2) for k in range(-30, 31)))

    assert_spectrum(y[100:], folded, period=0.1)


def test_channels_have_their_own_noise_between_uneven_ticks_after_a_nonlinear_block():
    blocks = {
        "plant": ode({"x": "-x * x"}, [1]),
        "n": ("white_noise", {"asd": [1, 2]} | C),
        "total": ("add", {}),
        "walk": ("integrator", {}),
        "other": ("clock_time", {"period": 0.37}),
    }
    wires = ["plant -> total -> walk", "n -> total"]
    t, y = run(model(blocks, wires, 1, 500, {"rtol": 1e-4}, y="walk"))
    steps = np.diff(y - np.log1p(t)[:, None], axis=0) / np.sqrt([0.5, 2])
    low, high = stats.chi2.interval(0.9999, len(steps))
    assert all(low < total < high for total in (steps**2).sum(axis=0))
    assert abs(np.corrcoef(steps.T)[0, 1]) < 4 / np.sqrt(len(steps))


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (ode({"x": "u - x**3"}, [0]), "needs a linear part, but 'a' is not linear.*a period"),
        (("gain", {"k": 2}), "record 'y' samples it with no filter"),
        (("delay", {}), "block 'a' samples it with no filter"),
        (system([1, 0], [1, 1]), "record 'y' samples it with no filter"),
    ],
)
def test_noise_that_needs_a_period(after, message):
    with pytest.raises(ib.ModelError, match=f"(?s){message}"):
        model({"n": NOISE, "a": after}, ["n -> a"], y="a").check()


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_an_unstable_plant_under_a_sampled_controller_has_the_variance_of_theory(method):
    blocks = {"n": NOISE, "total": ("add", {}), "plant": system([1], [1, -1])}
    blocks["law"] = "gain", {"k": -3, "period": 0.1}
    wires = ["n -> total -> plant -> law -> total"]
    _, y = run(model(blocks, wires, 0.1, 100, {"method": method, "rtol": 1e-5}, y="plant"))
    growth = np.exp(0.1)
    gained = y[1:] - (growth - 3 * (growth - 1)) * y[:-1]
    low, high = stats.chi2.interval(0.9999, len(gained))
    assert low < np.sum(gained**2) / (9 / 2 * (growth**2 - 1) / 2) < high
