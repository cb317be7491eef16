"""Complex formulas equal numpy's, and those with bit operators equal Python's integers."""

import random

import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import Expression
from ironbird.testing import assert_conforms, drive
from support import fault_of, write_model

Z = np.random.default_rng(2).normal(size=(20, 2)).view(complex)[:, 0]
WORDS = np.random.default_rng(3).integers(-(2**62), 2**62, (2, 30))
BOTH = pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.study)])

COMPLEX = [
    "z * conj(z) + 2j * x",
    "real(z) - imag(z) / abs(z) + angle(z) + angle(x) + imag(x) + conj(x)",
    "exp(1j * x) * sqrt(z) + log(z) + log10(z) + z**2 + z**-1 + x**z + z**0.3",
    "sin(z) + cos(z) + tan(z) + sinh(z) + cosh(z) + tanh(z) + asin(z) + acos(z) + atan(z)",
    "where(real(z) > 0, -z, x) + (z == x) + isnan(z)",
]
INTEGER = [
    "(a + b) >> 3",
    "xor(a, b) | ~a & 0x7000000000000001",
    "(a * 6364136223846793005 + b) & (2**61 - 1)",
    "(a << 7) & 0xFFFFFFFFFFFFFFF",
    "(a >> 35) * (b >> 35) - a % 1000003 + b // -7",
    "max(a, b, 1) - abs(b) + (a + 1 > a) + (a >> 70) + -(b >> 50) ** 3",
    "where(a & 1, a, b - 1)",
]


@BOTH
def test_complex_formulas_equal_numpys(compiled):
    x = Z.imag[::-1]
    found = drive(Expression(expr=COMPLEX), z=Z, x=x, compiled=compiled).out
    for text, column in zip(COMPLEX, found.T, strict=True):
        np.testing.assert_allclose(column, eval(text, vars(np) | {"z": Z, "x": x}), rtol=1e-12)


def python_value(text, a, b):
    return eval(text, {"a": a, "b": b, "xor": int.__xor__, "where": lambda c, y, n: y if c else n})


@BOTH
def test_integer_formulas_equal_pythons(compiled):
    found = drive(Expression(expr=INTEGER), a=WORDS[0], b=WORDS[1], compiled=compiled).out
    assert found.tolist() == [[python_value(t, *row) for t in INTEGER] for row in WORDS.T.tolist()]


def test_a_random_integer_formula_is_exact_or_stops_the_run():
    rng = random.Random(0)

    def formula(depth):
        if not depth:
            return rng.choice(["a", "b", "3", "(-5)", "0xFFFF", str(2**60 + 1)])
        if (op := rng.choice(["+", "-", "*", "&", "&", "|", "<<", ">>"])) in ("<<", ">>"):
            return f"({formula(depth - 1)} {op} {rng.randrange(66)})"
        return f"({formula(depth - 1)} {op} {formula(rng.randrange(depth))})"

    finished = 0
    for _ in range(60):
        text, a, b = f"{formula(3)} | 0", rng.getrandbits(62), -rng.getrandbits(20)
        try:
            out = drive(Expression(expr=text, inputs=["a", "b"]), a=[a], b=[b], compiled=False).out
        except ib.RunError as error:
            assert "outgrows 64 bits" in str(error)
        else:
            assert out.tolist() == [python_value(text, a, b)], text
            finished += 1
    assert finished > 20


def test_a_mixed_formula_conforms():
    block = Expression(expr="(triple >> 40) * exp(1j * angle(z))", let={"triple": "a * 3"})
    assert_conforms(block, a=WORDS[0, :20] // 4, z=Z)


def test_what_was_released_keeps_its_meaning():
    def out(text, **inputs):
        return drive(Expression(expr=text), inputs=inputs, compiled=False).out

    assert out("a ^ 2 | 1", a=[6]).tolist() == [37]
    assert out("a + 1", a=[2**60]).dtype == float
    assert (
        out("real + angle * xor + j + real(imag)", real=[1], angle=[2], xor=[3], j=[4], imag=[5])
        == 16
    )


def test_a_shift_register_in_a_loop_has_its_full_period(tmp_path):
    body = """
    period: 1 s
    duration: 128 s
    params: {taps: 96}
    blocks:
      state: {type: delay, initial: 1}
      next: {type: expression, expr: "xor(s >> 1, -(s & 1) & ${taps})"}
    wires: [state -> next -> state]
    record: {s: next}
    """
    s = ib.run(write_model(tmp_path, body), compiled=False)["s"].values
    assert s.dtype == np.int64 and sorted(s[:127]) == list(range(1, 128)) and s[127] == s[0]


@pytest.mark.parametrize(
    "text", ["z > 0", "floor(z)", "z % 2", "max(z, 1)", "z & 1", "hypot(z, 1)"]
)
def test_what_needs_a_real_number_refuses_a_complex_one(text):
    assert "not defined for complex" in fault_of(drive, Expression(expr=text), Z)


@pytest.mark.parametrize(
    ("text", "value", "words"),
    [
        ("u & 1", 0.5, "not whole"),
        ("u & 1", 2.0**60, "lost"),
        ("1 << u", -1, "negative"),
        ("(u | 0) // 0", 1, "zero"),
    ],
)
def test_a_bit_operator_never_guesses(text, value, words):
    with pytest.raises(ib.RunError, match=words):
        drive(Expression(expr=text), [value], compiled=False)


def test_other_formulas_say_where_these_work():
    assert "only in an expression" in fault_of(drive, ib.blocks.Gain(k="${1 << 3}"), [1])
    assert "cannot read" in fault_of(drive, Expression(expr="u * 5J"), [1])
