"""Algebraic loops."""

import numpy as np
import pytest
from continuous_models import C, model, ode, run
from scipy import special

import ironbird as ib

SOLVE = "solve", {}


def formula(text):
    return "expression", {"expr": text}


def test_the_refusal_offers_solve():
    with pytest.raises(ib.ModelError, match=r"(?s)algebraic loop.*\{type: solve, guess: 0\}"):
        model({"f": formula("cos(x)")}, ["f -> f"], y="f").check()


def test_a_diode_and_a_resistor():
    blocks = {
        "u": ("sine", {"amplitude": 5, "frequency": 1}),
        "v": SOLVE,
        "f": formula("u - 1e-9 * expm1(v / 0.026)"),
    }
    t, y = run(model(blocks, ["u -> f.u", "v -> f.v", "f -> v"], 0.05, y="v"))
    u = 5 * np.sin(2 * np.pi * t) + 1e-9
    wanted = u - 0.026 * special.wrightomega(u / 0.026 + np.log(1e-9 / 0.026))
    assert y == pytest.approx(wanted, abs=1e-12)


def test_a_filter_in_the_loop_advances_once_a_tick():
    blocks = {"u": ("step", {}), "e": ("subtract", {}), "s": SOLVE}
    blocks["f"] = "moving_average", {"samples": 2}
    _, y = run(model(blocks, ["u -> e -> s -> f -> e.b"], y="s"))
    wanted = [0.0]
    for _ in y:
        wanted.append((1 - wanted[-1] / 2) / 1.5)
    assert y == pytest.approx(wanted[1:], abs=1e-14)


@pytest.mark.study
def test_a_vector_in_a_continuous_loop_of_high_gain():
    blocks = {
        "a": ode({"x": "-z[1]"}, [1]),
        "s": ("solve", {"guess": [1, 1]}),
        "f": formula(["z[0] + 1e6 * (x - z[0]**3)", "z[0]**6"]),
    }
    wires = ["a -> f.x", "f -> s -> f.z", "s -> a"]
    t, y = run(model(blocks, wires, 0.5, solver={"rtol": 1e-7}, y="a"), compiled=True)
    assert y == pytest.approx(1 / (1 + t), rel=1e-7)


@pytest.mark.parametrize("more", [{}, C])
def test_no_solution_stops_the_run(more):
    blocks = {"s": ("solve", more), "f": formula("z * z + t")}
    with pytest.raises(ib.RunError, match=r"block 's' at t = 0\.3 s.*does not converge"):
        run(model(blocks, ["s -> f -> s"], y="s"))


def test_a_loop_has_one_rate():
    blocks = {"s": ("solve", {"period": 0.1}), "f": ("gain", {"k": 0.5, "period": 0.2})}
    with pytest.raises(ib.ModelError, match="holds 'f', which runs at another rate"):
        model(blocks, ["s -> f -> s"], y="s").check()
