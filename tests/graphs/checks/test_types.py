"""Units, shapes and dtypes along the wires, and quantities in parameters."""

import math
from fractions import Fraction

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.blocks import Add, Constant, Delay, Expression, Gain, Sine
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.basics.unit_names import COMMON, pint_atom, pint_powers, powers_of
from ironbird.graphs.basics.units import parse_quantity, parse_unit
from support import fault_of


def first_sample(*blocks, end=""):
    graph = ib.Graph(period=1, duration=1)
    *sources, last = [graph.add(f"b{number}", block) for number, block in enumerate(blocks)]
    for source in sources:
        graph.wire(source, last)
    graph.record(y=f"{last}{end}")
    y = ib.run(graph, compiled=False)["y"]
    return y.values[0].tolist(), y.attrs["units"]


@pytest.mark.parametrize(
    ("given_as", "unit", "value"),
    [
        ("2 mV", "V", 0.002),
        ("1 yr", "day", 365.25),
        ("2 h", "s", 7200),
        ("1000 mas/yr", "arcsec/yr", 1),
        ("6.283185307179586 rad/s", "Hz", 1),
        ("1 kHz", "rad/s", 2000 * math.pi),
        ("60 rpm", "Hz", 1),
        ("1 1/s", "Hz", 1),
        ("180°", "rad", math.pi),
        ("3 µV/√Hz", "V/sqrt(Hz)", 3e-6),
        ("3 μV/rtHz", "V/Hz**0.5", 3e-6),
        ("1 m/s²", "mm/s^2", 1000),
        ("1 Phi0", "Wb", 2.067833848e-15),
        ("1 deg/sqrt(h)", "deg/s/sqrt(Hz)", 1 / 60),
        ("741 mG", "uT", 74.1),
        ("2 GHz", "Hz", 2e9),
        ("5 %", "1", 0.05),
        ("−1/4 kΩ", "ohm", -250),
    ],
)
def test_conversions(given_as, unit, value):
    assert parse_quantity(given_as).to(parse_unit(unit)) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("text", ["9**9**9**9", "m**9**9**9", "V/", "(", "Hzz", "__import__('os')"])
def test_bad_units_are_refused_at_once(text):
    assert "unknown unit" in fault_of(parse_unit, text)


def test_the_common_names_are_pints():
    for name, known in COMMON.items():
        assert pint_powers(known.symbol) == ((name, 1),)
        assert pint_atom(name).roots == known.roots
        assert pint_atom(name).factor == pytest.approx(known.factor, rel=1e-15)
    for text in ("uV/(Hz**0.5)", "1/ms", "m/s/s*V^2", "(mas/yr)**2/K", "1"):
        assert powers_of(text) == pint_powers(text)


@given(st.text("mVsHz/*^()0129.- °µ", max_size=12))
def test_any_text_is_a_quantity_or_a_fault(text):
    try:
        quantity = parse_quantity(f"1 {text}")
    except ib.ModelError as error:
        assert error.faults[0].hint
    else:
        assert not math.isnan(quantity.si)


@given(st.integers(1, 10**5), st.integers(1, 10**5))
def test_a_ratio_is_recovered_from_its_float(top, bottom):
    assert exact(top / bottom) == Fraction(top, bottom)


@given(st.integers(1, 10**12), st.integers(-20, 5))
def test_a_decimal_is_recovered_from_its_float(digits, exponent):
    assert exact(float(f"{digits}e{exponent}")) == Fraction(f"{digits}e{exponent}")


def test_units_of_one_dimension_convert_on_the_wire_in_any_order():
    volts, millivolts = Constant(value="1 V"), Constant(value=250, unit="mV")
    assert first_sample(volts, millivolts, Add()) == (1.25, "V")
    assert first_sample(millivolts, volts, Add()) == (1.25, "V")
    assert first_sample(millivolts, volts, Add(unit="mV")) == (1250, "mV")


def test_an_angular_frequency_converts_on_the_wire_by_two_pi():
    source = Constant(value=[math.tau] * 5, unit="rad/s")
    assert first_sample(source, Expression(expr="f[4]", inputs={"f": "Hz"}))[0] == pytest.approx(1)


def test_a_signal_with_no_unit_is_not_checked():
    assert first_sample(Constant(value="1 mV"), Constant(value=2), Add()) == (3, "mV")


@pytest.mark.parametrize(("a", "b"), [("V", "m"), ("V", "arcsec"), ("K", "degC")])
def test_different_dimensions_are_refused(a, b):
    sources = Constant(value=1, unit=a), Constant(value=1, unit=b)
    message = fault_of(first_sample, *sources, Add(unit=a))
    assert f"'b2.in' takes {a}, but 'b1.out' is in {b}" in message


def test_a_level_is_in_the_signals_unit_unless_it_brings_its_own():
    assert first_sample(Sine(frequency=0, offset=5, unit="mV")) == (5, "mV")
    assert first_sample(Sine(frequency=0, offset="5 V", unit="mV")) == (5000, "mV")
    assert first_sample(Constant(value="1 mV"), Delay(initial="2 V")) == (2000, "mV")
    assert "m cannot be converted to V" in fault_of(first_sample, Constant(value="1 m", unit="V"))


def test_pint_quantities_and_arrays_are_taken_as_they_are():
    value = pint.Quantity(np.array([1.0, 2.0]), "mV")
    assert first_sample(Constant(value=value, unit="uV")) == ([1000, 2000], "uV")


def test_a_unit_is_inferred_round_a_loop():
    graph = ib.Graph(period=1, duration=3)
    total = graph.add("total", Add())
    graph.wire(graph.add("source", Constant(value=[1, 2], unit="mV")), total)
    graph.wire(total, late := graph.add("late", Delay()), total)
    graph.record(y=late)
    y = ib.run(graph, compiled=False)["y"]
    assert (y.values.tolist(), y.attrs["units"]) == ([[0, 0], [1, 2], [2, 4]], "mV")


def test_scalar_blocks_take_matrices_and_a_parameter_for_each_channel():
    matrix = Constant(value=[[1, 2], [3, 4]])
    assert first_sample(matrix, Gain(k=[[1, 0], [0, 2]]))[0] == [[1, 0], [0, 8]]
    assert first_sample(matrix, Constant(value=10), Add())[0] == [[11, 12], [13, 14]]
    assert first_sample(Constant(value=2), Gain(k=[1, 2, 3]))[0] == [2, 4, 6]


def test_shapes_that_differ_are_refused():
    two, three = Constant(value=[1, 2]), Constant(value=[1, 2, 3])
    assert "takes a vector of 3, but 'b0.out' is a vector of 2" in fault_of(
        first_sample, two, three, Add()
    )
    assert "parameters give a vector of 2" in fault_of(first_sample, three, Gain(k=[1, 2]))


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ("[1]", [4, 5, 6]),
        ("[1, 2]", 6),
        ("[0][1:]", [2, 3]),
        ("[-1, -1]", 6),
        (".out[0, :2]", [1, 2]),
    ],
)
def test_an_end_may_pick_elements(index, expected):
    assert first_sample(Constant(value=[[1, 2, 3], [4, 5, 6]]), end=index)[0] == expected


@pytest.mark.parametrize(
    ("index", "words"),
    [("[2]", "out of range"), ("[0, 1:9]", "out of range"), ("[:, 0]", "adjacent")],
)
def test_a_bad_index_is_refused(index, words):
    assert words in fault_of(first_sample, Constant(value=[[1, 2, 3], [4, 5, 6]]), end=index)
