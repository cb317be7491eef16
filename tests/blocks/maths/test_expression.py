import functools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ironbird import testing
from ironbird.blocks import Expression
from support import fault_of

drive = functools.partial(testing.drive, compiled=False)


def grow(parts):
    operators = st.sampled_from(["+", "-", "*", "/", "%", "//", "<", ">=", "=="])
    return st.one_of(
        st.builds("({} {} {})".format, parts, operators, parts),
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "abs", "floor", "-"]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("({})**{}".format, parts, st.sampled_from([2, -1, 0])),
        st.builds("({} if {} else {})".format, parts, parts, parts),
    )


FORMULAS = st.recursive(st.sampled_from(["a", "b", "2", "0.3", "1e-3", "pi"]), grow, max_leaves=8)


@given(FORMULAS, st.integers(-40, 40), st.integers(-40, 40))
def test_a_formula_equals_python(text, a, b):
    a, b = a / 7, b / 3
    try:
        expected = eval(text, vars(math) | {"a": a, "b": b})
    except ZeroDivisionError:
        assume(False)
    got = drive(Expression(expr=text, inputs=["a", "b"]), a=[a], b=[b]).out[0]
    assert got == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_units_indices_lists_and_time():
    block = Expression(expr=["r[1] * sin(psi)", "t"], inputs={"r": "m", "psi": "rad"}, unit="m")
    found = drive(block, r=[[0, 2e3]] * 2, psi=[30.0, 90], units={"r": "mm", "psi": "deg"})
    assert_allclose(found.out, [[1, 0], [2, 1]])
    assert found.units["out"] == "m"
    assert_array_equal(
        drive(Expression(expr="u^2 if u > 0 else nan"), [[3, -1]]).out, [[9, np.nan]]
    )


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "a.real", "(lambda: 1)()", "[x for x in a]", "a; b", "a # b", "'a'", ""],
)
def test_what_is_not_arithmetic_is_refused(text):
    assert "expr" in fault_of(drive, Expression(expr=text), [1.0])


@pytest.mark.parametrize("name", ["self", "np", "math", "lambda", "numbers", "__builtins__", "µ"])
def test_a_name_is_only_a_name(name):
    assert drive(Expression(expr=f"2 * {name} + cos(0)"), inputs={name: [3.0]}).out[0] == 7


def test_mistakes_are_named():
    assert "'gain'" in fault_of(drive, Expression(expr="gian", inputs=["gain"]), [1.0])
    assert "vector of 2" in fault_of(drive, Expression(expr="r[2]"), [[1.0, 2]])
    assert "cannot name" in fault_of(drive, Expression(expr="1", inputs=["a\nb = 1"]), [1.0])
