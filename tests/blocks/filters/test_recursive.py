import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ironbird as ib
from ironbird.blocks import Bandpass, Bandstop, Constant, Highpass, Lowpass, Notch, TransferFunction
from ironbird.testing import drive
from support import fault_of

NOISE = np.random.default_rng(1).normal(size=400)
DESIGNS = {
    "butterworth": (signal.butter, {}),
    "bessel": (signal.bessel, {}),
    "chebyshev1": (signal.cheby1, {"ripple": 0.5}),
    "chebyshev2": (signal.cheby2, {"attenuation": 70}),
    "elliptic": (signal.ellip, {"ripple": 0.5, "attenuation": 70}),
}


@pytest.mark.parametrize("design", DESIGNS)
@given(
    block=st.sampled_from([Lowpass, Highpass, Bandpass, Bandstop]),
    order=st.integers(1, 10),
    low=st.floats(0.5, 40),
    width=st.floats(0.5, 9),
)
def test_equals_scipys_digital_design(design, block, order, low, width):
    function, losses = DESIGNS[design]
    cutoff = low if block in (Lowpass, Highpass) else [low, low + width]
    sos = function(order, *losses.values(), cutoff, block.type_name, fs=100, output="sos")
    out = drive(block(design=design, order=order, cutoff=cutoff, **losses), NOISE, period=0.01).out
    np.testing.assert_allclose(out, signal.sosfilt(sos, NOISE), rtol=0, atol=1e-9)


@given(frequency=st.floats(0.5, 45), q=st.floats(1, 100))
def test_notch_equals_scipy(frequency, q):
    expected = signal.lfilter(*signal.iirnotch(frequency, q, fs=100), NOISE)
    out = drive(Notch(frequency=frequency, q=q), NOISE, period=0.01).out
    np.testing.assert_allclose(out, expected, rtol=0, atol=1e-10)


def test_high_order_settles_at_one():
    out = drive(Lowpass(order=8, cutoff="1 Hz"), np.ones(66_000), period="1/2200 s").out
    assert out[-1] == pytest.approx(1, abs=1e-12)


def test_corner_a_million_times_below_the_rate_follows_the_analogue_step_response():
    out = drive(Lowpass(order=2, cutoff=1), np.ones(2_000_000), period=1e-6).out
    angle = 2 * np.pi * (np.arange(len(out)) + 0.5) * 1e-6 / np.sqrt(2)
    assert np.abs(out - (1 - np.exp(-angle) * (np.cos(angle) + np.sin(angle)))).max() < 1e-10


def test_channels_keep_their_unit_and_may_differ_in_cutoff():
    both = np.column_stack([NOISE, -NOISE])[:30]
    result = drive(Lowpass(order=3, cutoff=[0.1, 0.2]), both, units="mV", compiled=False)
    assert result.units["out"] == "mV"
    for channel, cutoff in enumerate([0.1, 0.2]):
        expected = signal.lfilter(*signal.butter(3, cutoff, fs=1), both[:, channel])
        np.testing.assert_allclose(result.out[:, channel], expected, atol=1e-13)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (Lowpass(cutoff="100 Hz"), "Nyquist frequency, 50 Hz"),
        (Highpass(cutoff="50 Hz"), "Nyquist"),
        (Bandpass(cutoff=[10, 60]), "Nyquist"),
        (Notch(frequency=50, q=3), "Nyquist"),
        (Notch(frequency=40, q=0.5), "Raise q"),
        (Bandstop(cutoff=[20, 10]), "a lower and a higher edge"),
        (Lowpass(cutoff=1, design="chebyshev1"), "ripple: the chebyshev1 design needs"),
        (Lowpass(cutoff=1, design="elliptic", ripple=3, attenuation=2), "exceed the ripple"),
        (Lowpass(cutoff=1e-6, order=60), "beyond the range"),
        (TransferFunction(num=[1], den=[0, 1]), "den: the first coefficient is 0"),
    ],
)
def test_refusals(block, words):
    assert words in fault_of(drive, block, [1.0], period=0.01)


@given(
    num=st.lists(st.floats(-3, 3), min_size=1, max_size=7),
    poles=st.lists(st.floats(-0.9, 0.9), max_size=5),
    scale=st.sampled_from([1, -4, 1e-20]),
)
def test_transfer_function_equals_lfilter(num, poles, scale):
    den = scale * np.atleast_1d(np.poly(poles))
    expected = signal.lfilter(num, den, NOISE)
    out = drive(TransferFunction(num=num, den=den), NOISE).out
    np.testing.assert_allclose(out, expected, rtol=0, atol=1e-10 * np.abs(expected).max() + 1e-280)


def test_leading_delay_is_kept():
    out = drive(TransferFunction(num=[0, 1], den=[1, -0.5]), [1, 0, 0]).out
    assert out.tolist() == [0, 1, 0.5]


def test_tiny_coefficients_act():
    assert drive(TransferFunction(num=[2e-16, 1e-16]), [1, 0, 0]).out.tolist() == [2e-16, 1e-16, 0]


def test_input_is_converted_and_output_labelled():
    block = TransferFunction(num=[2], input_unit="N", unit="m")
    result = drive(block, [500], units="mN", compiled=False)
    assert (result.out[0], result.units["out"]) == (1, "m")


def test_polynomial_that_rounding_made_unstable_is_pointed_out():
    num, den = signal.butter(8, 1, fs=2200)
    graph = ib.Graph(period=1, duration=2)
    lpf = graph.add("lpf", TransferFunction(num=num, den=den))
    graph.wire(graph.add("one", Constant(value=1)), lpf)
    graph.record(y=lpf)
    assert "rounding" in " ".join(ib.run(graph, compiled=False).notices)
