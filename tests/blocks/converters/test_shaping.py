"""Modulators of any order have the noise transfer function that was given or designed."""

import numpy as np
import pytest
from scipy import signal

import ironbird as ib
from ironbird.blocks import SigmaDelta
from ironbird.blocks.converters.shaping import designed
from ironbird.testing import assert_conforms, assert_spectrum, drive
from support import fault_of


def tone(count, amplitude=0.5):
    return amplitude * np.sin(2 * np.pi * 85 / 8192 * np.arange(count))


def test_the_design_is_the_published_one():
    """Schreier and Temes, Understanding Delta-Sigma Data Converters: order 5, oversampling 32."""
    zeros, poles, _ = designed(5, 1.5, 32)
    assert np.sort(2 * (zeros + 1).real)[[0, 2, 4]] == pytest.approx([1.992, 1.997, 2], abs=5e-4)
    published = np.r_[0.7778, np.roots([1, -1.613, 0.6649]), np.roots([1, -1.796, 0.8549])]
    assert np.sort(poles + 1) == pytest.approx(np.sort(published), abs=3e-3)


def test_a_loop_of_one_bit_and_order_five_gives_the_published_snr():
    found = drive(SigmaDelta(order=5, oversampling=32), tone(2**16))
    snr = ib.analysis.snr(found.out, period=1, band=[0, 1 / 64])
    assert not found.clipped.any()
    assert float(snr["sinad"]) == pytest.approx(82.5, abs=2)


ZPK = signal.butter(3, 0.2, "highpass", output="zpk")[:2]
NUM, DEN = signal.zpk2tf(*ZPK, 1)


@pytest.mark.parametrize(
    "ntf",
    [
        {"num": NUM, "den": DEN},
        {"zeros": ZPK[0], "poles": ZPK[1]},
        signal.dlti(*ZPK, 1),
        signal.dlti(NUM, DEN),
    ],
)
def test_the_error_is_shaped_by_the_given_function(ntf):
    u = tone(200)
    out = drive(SigmaDelta(ntf=ntf, bits=4), u, compiled=False).out
    error = signal.lfilter(DEN, NUM, out - u)
    assert 0.4 < abs(error).max() / (2 / 15) < 0.5 + 1e-6


def test_dithered_noise_has_the_density_of_theory():
    u, step = tone(2**16, 0.2), 2 / 255
    out = drive(SigmaDelta(ntf={"num": [1, -4, 6, -4, 1]}, bits=8, dither=1), u).out
    assert_spectrum(
        out - u, lambda f: step / 3**0.5 * (2 * np.sin(np.pi * f)) ** 4, period=1, band=[0.01, 0.5]
    )


def test_an_overloaded_loop_says_so_and_recovers():
    found = drive(SigmaDelta(order=6), np.r_[np.full(1000, 0.99), np.full(3000, 0.2)])
    assert found.clipped[:1000].any() and not found.clipped[1200:].any()
    assert np.average(found.out[1200:], weights=np.hanning(2800)) == pytest.approx(0.2, abs=1e-6)


@pytest.mark.study
def test_channels_of_several_orders_conform():
    assert_conforms(SigmaDelta(order=[3, 5], bits=3))


@pytest.mark.parametrize(
    ("ntf", "words"),
    [
        ({"num": [2, -1]}, "start with 1"),
        ({"zeros": [1], "poles": [0.1, 0.2]}, "start with 1"),
        ({"zeros": [1], "poles": [1.1]}, "unit circle"),
        (signal.lti([1, 0], [1, 0.5]), "continuous"),
        ([1, -1], "no noise transfer"),
    ],
)
def test_a_function_that_no_loop_has_is_refused(ntf, words):
    assert words in fault_of(drive, SigmaDelta(ntf=ntf), [0.0])
