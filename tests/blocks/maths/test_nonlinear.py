import functools
import itertools
import operator

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate

import ironbird as ib
from ironbird import blocks as b
from ironbird import testing
from support import fault_of

drive = functools.partial(testing.drive, compiled=False)
U = np.array([-3, -1, 0, 0.5, 2, nan])


def test_saturation_clips_in_the_unit_of_its_input():
    found = drive(b.Saturation(lower="-1000 mV", upper="0.5 V"), U, units="V")
    assert_array_equal(found.out, np.clip(U, -1, 0.5))
    assert found.clipped.tolist() == [True, False, False, False, True, False]
    assert_array_equal(drive(b.Saturation(lower=0), U).out, np.maximum(U, 0))
    assert drive(b.Saturation(limit=[1, 2]), [[-5.0, 5]]).out.tolist() == [[-1, 2]]


def test_dead_zone():
    assert_array_equal(drive(b.DeadZone(limit=1), U).out, [-2, 0, 0, 0, 1, nan])


@pytest.mark.parametrize("settings", [{}, {"limit": 1, "upper": 2}, {"lower": 2, "upper": 1}])
def test_limits_that_say_nothing_or_contradict_are_refused(settings):
    assert "Give" in fault_of(drive, b.Saturation(**settings), U)


def test_rate_limit_has_a_slope_for_each_way_and_survives_a_gap():
    block = b.RateLimit(rate="2 V/s", fall="6 V/s", initial=0)
    found = drive(block, [2.5, 2.5, nan, 2.5, -2, -2], period=0.5, units="V")
    assert_array_equal(found.out, [1, 2, nan, 2.5, -0.5, -2])
    assert found.limited.tolist() == [True, True, False, False, True, False]
    assert_array_equal(drive(b.RateLimit(rate=1), [nan, 7, 0]).out, [nan, 7, 6])


@pytest.mark.parametrize(
    "op, name", [(">", "gt"), (">=", "ge"), ("<", "lt"), ("<=", "le"), ("==", "eq"), ("!=", "ne")]
)
def test_compare_equals_python_and_is_false_for_a_missing_sample(op, name):
    expected = getattr(operator, name)(U, 0.5) & ~np.isnan(U)
    assert_array_equal(drive(b.Compare(op=op, threshold="500 mV"), U, units="V").out, expected)
    wired = drive(b.Compare(op=op), a=U, b=np.full(6, 500.0), units={"a": "V", "b": "mV"})
    assert_array_equal(wired.out, expected, strict=True)


def test_hysteresis():
    u = np.array([0.4, 0.6, 0, -0.4, -0.6, 0.4, 0.6])
    for op, sign in ((">", 1), ("<", -1)):
        assert_array_equal(
            drive(b.Compare(op=op, hysteresis=1), sign * u).out, [0, 1, 1, 1, 0, 0, 1]
        )


@pytest.mark.parametrize("op", ["and", "or", "xor", "nand", "nor", "xnor"])
def test_gates_have_their_truth_tables(op):
    table = np.array(list(itertools.product([0, -2.5], repeat=3)))
    graph = ib.Graph("m", period=1, duration=8)
    gate = graph.add("gate", b.Logic(op=op))
    for number, column in enumerate(table.T):
        graph.wire(graph.add(f"u{number}", b.Sequence(values=column)), gate)
    graph.record(out=gate)
    plain = getattr(np, "logical_" + {"nand": "and", "nor": "or", "xnor": "xor"}.get(op, op))
    expected = plain.reduce(table != 0, axis=1) ^ (op in ("nand", "nor", "xnor"))
    assert_array_equal(ib.run(graph, compiled=False)["out"], expected)


def test_not():
    assert drive(b.Logic(op="not"), [0, 2, nan]).out.tolist() == [True, False, True]


X, Y = np.array([0, 1, 1.5, 4, 5]), np.array([2, 3, -1, 0, 8])
CURVES = {
    "linear": interpolate.interp1d(X, Y),
    "previous": interpolate.interp1d(X, Y, "previous"),
    "nearest": interpolate.interp1d(X, Y, "nearest-up"),
    "pchip": interpolate.PchipInterpolator(X, Y),
    "spline": interpolate.CubicSpline(X, Y),
}


@pytest.mark.parametrize("method", CURVES)
@pytest.mark.parametrize("order", [1, -1])
def test_a_lookup_table_equals_scipy(method, order):
    u = np.arange(-8, 50) / 8
    got = drive(b.LookupTable(x=X[::order], y=Y[::order], method=method), np.r_[u, nan]).out
    assert_allclose(got, np.r_[CURVES[method](np.clip(u, 0, 5)), nan], atol=1e-13)


def test_a_lookup_table_beyond_its_ends_and_with_units():
    table = {"x": ["0 V", "1 V", "2 V"], "y": ["1 K", "2 K", "5 K"]}
    found = drive(b.LookupTable(**table, outside="extrapolate"), [-1e3, 500, 3e3], units="mV")
    assert found.out.tolist() == [0, 1.5, 8] and found.units["out"] == "K"
    with pytest.raises(ib.RunError, match="t = 1 s.*outside the table"):
        drive(b.LookupTable(**table, outside="error"), [2, 2.1])
    assert "rise or fall" in fault_of(drive, b.LookupTable(x=[0, 2, 1], y=[1, 2, 3]), U)
    assert "x has 2" in fault_of(drive, b.LookupTable(x=[0, 1], y=[1, 2, 3]), U)


def test_a_two_dimensional_table_equals_scipy():
    generator = np.random.default_rng(0)
    values, points = generator.normal(size=(5, 3)), generator.uniform(-1, 6, (40, 2))
    block = b.LookupTable2d(rows=X, columns=[4, 1, 0], values=values, outside="extrapolate")
    surface = interpolate.RegularGridInterpolator((X, [4, 1, 0]), values, "linear", False, None)
    assert_allclose(drive(block, a=points[:, 0], b=points[:, 1]).out, surface(points))
