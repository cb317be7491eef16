"""Fractional delays and matched discretisation, against closed forms."""

import numpy as np
import pytest
from scipy import signal

import ironbird as ib
from ironbird.blocks import ContinuousTransferFunction, FractionalDelay, LinearSystem
from ironbird.testing import drive
from support import fault_of

T = np.arange(60) * 0.1


@pytest.mark.parametrize("feedthrough", [True, False])
@pytest.mark.parametrize(("order", "samples"), [(1, 1.3), (2, 4.5), (3, 1.2), (5, 7), (8, 9.9)])
def test_a_polynomial_is_delayed_exactly(order, samples, feedthrough):
    block = FractionalDelay(time=samples * 0.1, order=order, feedthrough=feedthrough)
    out = drive(block, (T - 1j) ** order, period=0.1, compiled=False).out
    np.testing.assert_allclose(out[20:], (T[20:] - samples * 0.1 - 1j) ** order, rtol=1e-11)


def test_the_weights_are_centred():
    out = drive(FractionalDelay(samples=2.5), np.eye(6)[0], compiled=False).out
    np.testing.assert_allclose(16 * out, [0, -1, 9, 9, -1, 0])


def test_a_delay_that_varies_gives_a_doppler_shift():
    block, delay = FractionalDelay(time="2 s", order=15), 1000 + 150 * T
    given = {"period": 0.1, "units": {"delay": "ms"}, "compiled": False}
    out = drive(block, np.sin(3 * T), delay=delay, **given).out
    np.testing.assert_allclose(out[30:], np.sin(3 * (0.85 * T[30:] - 1)), atol=1e-12)
    with pytest.raises(ib.RunError, match="longer than"):
        drive(block, T, delay=2 * delay, **given)
    assert "feedthrough" in fault_of(drive, FractionalDelay(samples=0.5, feedthrough=False), T)


def matched_forms(zeros, poles, gain):
    num, den = signal.zpk2tf(zeros, poles, gain)
    A, B, C, D = signal.tf2ss(num, den)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=A.shape))[0]
    system = {"A": turn.T @ A @ turn, "B": turn.T @ B, "C": C @ turn, "D": D}
    return [
        ContinuousTransferFunction(zeros=zeros or None, poles=poles, gain=gain, method="matched"),
        ContinuousTransferFunction(num=num, den=den, method="matched"),
        LinearSystem(system=system, method="matched"),
    ]


@pytest.mark.parametrize(
    ("zeros", "poles"),
    [([-1], [-10]), ([], [-1 + 3j, -1 - 3j, -2]), ([-3], [0, -5]), ([0, 2j, -2j], [-1, -2, -3])],
)
def test_matched_moves_each_root_and_keeps_the_slow_response(zeros, poles):
    spare = [-1] * max(len(poles) - len(zeros) - 1, 0)
    moved = np.r_[np.exp(np.array(zeros) * 0.1), spare], np.exp(np.array(poles) * 0.1)
    slow = [1e-6]
    gain = abs(signal.freqs_zpk(zeros, poles, 7, slow)[1] / signal.freqz_zpk(*moved, 1, [1e-7])[1])
    expected = signal.dstep((*moved, gain[0], 0.1), n=30)[1][0][:, 0]
    for block in matched_forms(zeros, poles, 7):
        out = drive(block, np.ones(30), period=0.1, compiled=False).out
        np.testing.assert_allclose(out, expected, rtol=1e-7, atol=1e-9)


def test_matched_refuses_a_resonance_that_would_alias():
    block = ContinuousTransferFunction(poles=[[-1, 40]], method="matched")
    assert "Nyquist" in fault_of(drive, block, T, period=0.1)
