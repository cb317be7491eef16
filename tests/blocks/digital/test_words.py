"""Each block equals a model in Python's own integers and fractions."""

import cmath
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import get_window

import ironbird as ib
from ironbird.blocks import CIC, FFT, NCO, FixedPoint
from ironbird.testing import assert_conforms, drive
from support import fault_of

BOTH = pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.study)])


def words(rng, bits, count):
    ends = [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1]
    return [rng.choice([*ends, rng.randint(*ends), rng.randint(*ends)]) for _ in range(count)]


def fixed(value, bits, fraction, rounding, overflow):
    scaled, half = Fraction(value) * Fraction(2) ** fraction, 2 ** (bits - 1)
    rules = {"nearest": scaled + Fraction(1, 2), "even": round(scaled), "floor": scaled}
    whole = math.floor(rules[rounding])
    kept = (
        (whole + half) % (2 * half) - half
        if overflow == "wrap"
        else min(max(whole, -half), half - 1)
    )
    return kept, kept != whole


@BOTH
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("rounding", ["nearest", "even", "floor"])
def test_fixed_point(rounding, overflow, compiled):
    rng = random.Random(0)
    integers = [*range(-13, 14), *words(rng, 64, 12), *words(rng, 40, 8), 2**62, -(2**62)]
    floats = [*np.arange(-20, 20) / 8, 0.5 - 2**-54, -1e-30, 2.0**63, -1e200, *map(float, integers)]
    for bits, fraction in [
        (1, 0),
        (4, 2),
        (4, -2),
        (3, 5),
        (54, 3),
        (64, 0),
        (64, -5),
        (8, -63),
        (64, 63),
    ]:
        form = {"bits": bits, "fraction": fraction, "rounding": rounding, "overflow": overflow}
        for values in (integers, floats):
            found = drive(FixedPoint(**form), values, compiled=compiled)
            expected = [fixed(value, **form) for value in values]
            assert list(zip(found.code.tolist(), found.clipped, strict=True)) == expected, form
            assert (found.out == found.code / 2.0**fraction).all()


def test_fixed_point_rounds_each_part_and_passes_a_gap():
    found = drive(FixedPoint(bits=4, fraction=1), [0.3 - 9j, np.nan], units="mV", compiled=False)
    np.testing.assert_array_equal(found.out, [0.5 - 4j, np.nan])
    assert found.code.tolist() == [1 - 8j] * 2 and found.units["out"] == "mV"
    assert "54 bits" in fault_of(drive, FixedPoint(bits=60), [1j])


@BOTH
@pytest.mark.parametrize("width", [8, 32, 63, 64])
def test_nco(width, compiled):
    rng = random.Random(width)
    word, steer, offset = rng.getrandbits(width), words(rng, 64, 40), words(rng, width, 40)
    block = NCO(word=word, phase="-90 deg", phase_bits=width, table_bits=7, bits=10)
    found = drive(block, steer, offset=offset, compiled=compiled)
    turn = 3 * 2**width // 4
    for k in range(40):
        wave = 511 * cmath.exp(2j * math.pi * ((turn + offset[k]) % 2**width >> (width - 7)) / 128)
        assert (found.cos[k], found.sin[k]) == (round(wave.real), round(wave.imag))
        assert int(found.accumulator[k]) % 2**64 == turn
        turn = (turn + word + steer[k]) % 2**width
    assert (found.out * 512 == found.cos + 1j * found.sin).all()


def test_an_ncos_word_is_exact_and_its_frequency_does_not_alias():
    block = NCO(frequency="-10 MHz", phase_bits=63)
    found = drive(block, samples=2, period=Fraction(1, 30_000_000), compiled=False)
    assert found.accumulator[1] == 2**63 - round(Fraction(2**63, 3))
    assert "Nyquist" in fault_of(drive, block, samples=2, period="1 us")


def cic(values, factor, order, delay):
    for _ in range(order):
        values = [sum(values[max(k + 1 - factor * delay, 0) : k + 1]) for k in range(len(values))]
    return values[::factor]


@BOTH
@pytest.mark.parametrize(
    ("bits", "factor", "order", "delay", "kept"),
    [(12, 5, 3, 2, 22), (64, 4, 2, 1, 64), (60, 16, 16, 1, 20), (50, 8, 4, 1, 62), (1, 1, 1, 1, 1)],
)
def test_cic(bits, factor, order, delay, kept, compiled):
    values = words(random.Random(bits), bits, 100) + [-(2 ** (bits - 1))] * 260
    block = CIC(bits=bits, factor=factor, order=order, delay=delay, output_bits=kept)
    dropped = bits + math.ceil(order * math.log2(factor * delay)) - kept
    found = drive(block, values, compiled=compiled)
    assert found.code.tolist() == [v >> dropped for v in cic(values, factor, order, delay)]
    assert found.out[-1] == values[-1]


def test_cic_takes_whyand_nothing_else():
    block, z = CIC(bits=8, fraction=4, factor=4), np.arange(40) * (1 - 3j) / 16
    expected = drive(ib.blocks.Decimator(factor=4, design="sinc"), z, compiled=False).out
    np.testing.assert_array_equal(drive(block, z, compiled=False).out, expected)
    for values, why in (
        ([0.01], "no multiple"),
        ([8.0], "does not fit"),
        ([np.nan], "no multiple"),
    ):
        with pytest.raises(ib.RunError, match=why):
            drive(block, values, compiled=False)
    with pytest.raises(ib.RunError, match="does not fit"):
        drive(CIC(bits=8, factor=2), [128], compiled=False)


@BOTH
@pytest.mark.parametrize(("count", "hop"), [(2, 2), (16, 5), (60, 70), (13, 13), (45, 45)])
def test_fft_frames_equal_numpys(count, hop, compiled):
    z = np.random.default_rng(0).normal(size=(140, 2)).view(complex)[:, 0]
    for u in (z, z.real):
        block = FFT(samples=count, hop=hop, window="hamming")
        found = drive(block, u, period=0.5, units="V", compiled=compiled)
        frames = np.lib.stride_tricks.sliding_window_view(u, count)[::hop]
        expected = np.fft.fft(frames * get_window("hamming", count))
        np.testing.assert_allclose(found.out, expected, atol=1e-13)
        assert found.times["out"].tolist() == [0.5 * k for k in range(count - 1, 140, hop)]
        assert found.units["out"] == "V"


def integer_fft(pairs, bits, point):
    """By recursion, on pairs of integers. A twiddle has `point` bits after its point."""
    if (half := len(pairs) // 2) == 0:
        return pairs

    def cut(number, shift):
        return fixed(number, bits, -shift, "nearest", "saturate")[0]

    even, odd = [], []
    for n, ((a, b), (c, d)) in enumerate(zip(pairs[:half], pairs[half:], strict=True)):
        w = 2**point * cmath.exp(-1j * math.pi * n / half)
        e, f, x, y = round(w.real), round(w.imag), a - c, b - d
        even.append((cut(a + c, 1), cut(b + d, 1)))
        odd.append((cut(x * e - y * f, point + 1), cut(x * f + y * e, point + 1)))
    both = zip(integer_fft(even, bits, point), integer_fft(odd, bits, point), strict=True)
    return [pair for two in both for pair in two]


@BOTH
@pytest.mark.parametrize(("bits", "twiddle_bits"), [(8, 6), (28, 25)])
def test_a_fixed_point_fft_is_bit_true(bits, twiddle_bits, compiled):
    rng = random.Random(1)
    pairs = list(zip(words(rng, bits, 64), words(rng, bits, 64), strict=True))
    block = FFT(samples=64, bits=bits, fraction=5, twiddle_bits=twiddle_bits)
    found = drive(block, [complex(*pair) / 32 for pair in pairs], compiled=compiled)
    assert found.code[0].tolist() == [
        complex(*p) for p in integer_fft(pairs, bits, twiddle_bits - 2)
    ]
    assert (found.out == 2 * found.code).all()


@pytest.mark.study
@pytest.mark.parametrize(
    "block", [FixedPoint(bits=6, fraction=-1), CIC(bits=9, factor=3), FFT(samples=8, bits=9)]
)
@pytest.mark.parametrize("factor", [1, 1.0, 1 - 2j])
def test_each_type_of_input_conforms(block, factor):
    assert_conforms(block, np.arange(-30, 30) * factor)
