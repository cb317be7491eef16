"""What each block states of itself is what its kernel does."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ironbird as ib
from ironbird import blocks as b
from ironbird.analysis import transfer
from ironbird.blocks.maths.slopes import jacobian
from ironbird.graphs.basics.syntax import FUNCTIONS, parse_expression
from ironbird.graphs.contract.registry import BLOCKS
from ironbird.graphs.text.yaml_tree import parse_value
from ironbird.testing import drive
from support import fault_of

COUNT, KICK = 40, 2**-10
MATRICES = {"A": [[-3, 1], [-2, -5]], "B": [[1, 2], [0, 1]], "C": [[1, 0], [2, 3]]}
VECTOR, MATRIX = [1.0, -2.0, 0.5], [[1.0, 2.0], [3.0, -1.0], [0.5, 4.0]]


def example(name):
    cls = BLOCKS.find(f"ironbird.{name}")
    settings = parse_value(inspect.getdoc(cls).rpartition("Example:")[2].strip())
    return cls(**{key: value for key, value in settings.items() if key != "type"})


EXAMPLES = "lowpass highpass bandpass bandstop notch fir moving_average transfer_function pid"
EXAMPLES += " state_space continuous_state_space continuous_transfer_function linear_system"
EXAMPLES += " integrator gain add saturation rate_limit"

# A block, the constant on each input, and the outputs to try.
CASES = [
    *((example(name), {"in": 0}, ["out"]) for name in EXAMPLES.split()),
    *((b.Delay(samples=n), {"in": 0}, ["out"]) for n in (0, 1, 7)),
    *((b.Integrator(method=m), {"in": 0}, ["out"]) for m in ("backward", "trapezoid")),
    (b.Lowpass(order=3, cutoff=5), {"in": [0, 0]}, ["out"]),
    (b.FractionalDelay(samples=2.4, order=3), {"in": 0}, ["out"]),
    (b.Crosstalk(neighbours=[0.1, 0.02]), {"in": VECTOR}, ["out"]),
    (b.FixedPoint(bits=48, fraction=44), {"in": 0}, ["out", "code"]),
    (b.CIC(factor=1, delay=2, order=2, bits=48, fraction=44), {"in": 0}, ["out"]),
    (b.FIR(taps=[0, 1, -2]), {"in": 0}, ["out"]),
    (b.Decimator(factor=1, taps=[1, 2]), {"in": 0}, ["out"]),
    (b.Interpolator(factor=1, taps=[1, 2]), {"in": 0}, ["out"]),
    (b.TransferFunction(num=[1, 2], den=[2, -4, 2]), {"in": 0}, ["out"]),
    (b.PID(kp=2, ki=5, kd=0.1), {"in": 0, "measurement": 0}, ["out"]),
    (b.PID(kd=0.1), {"in": 0}, ["out"]),
    (b.StateSpace(**MATRICES, D=[[1, 0], [0, 2]]), {"in": [0, 0]}, ["out"]),
    *(
        (b.ContinuousStateSpace(**MATRICES, method=m), {"in": [0, 0]}, ["out"])
        for m in ("zoh", "foh", "bilinear")
    ),
    (b.Gain(k=[2, 3]), {"in": [0, 0]}, ["out"]),
    (b.Subtract(), {"a": [0, 0], "b": 0}, ["out"]),
    *((cls(), {"a": VECTOR, "b": [3, 1, 2]}, ["out"]) for cls in (b.Product, b.Dot, b.Cross)),
    (b.Divide(), {"a": 1, "b": 4}, ["out"]),
    (b.MatrixProduct(), {"a": MATRIX, "b": [[1, 2], [5, 7]]}, ["out"]),
    (b.MatrixProduct(matrix=MATRIX), {"in": [0, 0]}, ["out"]),
    (b.Mux(), {"in0": 0, "in1": [0, 0]}, ["out"]),
    (b.Select(indices=[2, 0]), {"in": VECTOR}, ["out"]),
    (b.Transpose(), {"in": MATRIX}, ["out"]),
    *((b.Switch(), {"a": 0, "b": 0, "control": on}, ["out"]) for on in (0, 1)),
    (b.Expression(expr=["u[0] / dt - 3 * v + 1", "-u[1] * v"]), {"u": [1, 2], "v": 3}, ["out"]),
    (b.Dropouts(rate=0, mean_length=1), {"in": 0}, ["out"]),
    (b.ADC(bits=44, range=[-1, 1], gain_error=0.1), {"in": 0}, ["out", "code"]),
    (b.DAC(bits=44, range=[-1, 1], gain_error=0.1, takes="level"), {"in": 0}, ["out"]),
    (b.IMU(scale_error=0.1, misalignment=0.02), {"in": VECTOR}, ["out", "true_bias"]),
    (b.Magnetometer(scale=[1, 2, 3]), {"in": VECTOR}, ["out"]),
    (
        b.Squid(coupling=3, gain=2, bias_tempco=0.1, gain_tempco=0.2),
        {"in": 0.5, "bias": 0, "temperature": 1, "gain_error": 0.1},
        ["out"],
    ),
    (
        b.ODE(states=["x", "v"], derivatives=["v", "u - 90 * x - v"], outputs={"y": "2 * x + u"}),
        {"u": 0},
        ["out", "v", "y"],
    ),
]


def picked(index):
    return str(list(index)) if index else ""


@pytest.mark.parametrize(("block", "held", "outputs"), CASES, ids=[c[0].type_name for c in CASES])
def test_the_stated_model_has_the_driven_impulse_response(block, held, outputs):
    graph = ib.Graph(period="0.01 s")
    graph.add("block", block)
    for port, value in held.items():
        graph.wire(graph.add(f"{port}_level", b.Constant(value=value)), f"block.{port}")
    quiet = {port: np.array([value] * (COUNT + 1), float) for port, value in held.items()}
    rest = drive(block, inputs=quiet, period="0.01 s", compiled=False)
    tried = 0
    for port in [p for p in held if p != "control" and (p, type(block)) != ("b", b.Divide)]:
        for index in np.ndindex(np.shape(held[port])):
            kicked = quiet | {port: quiet[port].copy()}
            kicked[port][(1, *index)] += KICK  # a trapezoid treats its first sample apart
            moved = drive(block, inputs=kicked, period="0.01 s", compiled=False)
            for output in outputs:
                for place in np.ndindex(rest[output].shape[1:]):
                    driven = (moved[output] - rest[output])[(slice(1, None), *place)] / KICK
                    ends = f"{port}_level{picked(index)}", f"block.{output}{picked(place)}"
                    if driven.any():
                        assert_same(transfer(graph, *ends), driven)
                        tried += 1
                    else:
                        assert "does not depend" in fault_of(transfer, graph, *ends)
    assert tried


def assert_same(found, driven):
    system = found.to_control()
    matrices = (system.A, system.B, system.C, system.D)
    stated = signal.dlsim((*matrices, 1), np.eye(COUNT)[0])[1][:, 0] if system.nstates else None
    stated = system.D[0] * np.eye(COUNT)[0] if stated is None else stated
    np.testing.assert_allclose(stated, driven, rtol=0, atol=1e-7 * np.abs(driven).max())
    cycles = np.array([0.03, 0.21, 0.4])
    expected = system(np.exp(2j * np.pi * cycles))
    np.testing.assert_allclose(found._at(cycles), expected, rtol=1e-7, atol=1e-12)


def test_every_block_with_a_model_is_tried():
    stating = {
        cls
        for name in BLOCKS.names()
        if (cls := BLOCKS.find(f"ironbird.{name}"))
        and cls.small_signal_model is not ib.Block.small_signal_model
    }
    # The modulator's gain shows only in its spectrum, which the tests of noise hold.
    assert stating - {type(block) for block, *_ in CASES} == {b.SigmaDelta}


ROUGH = {"sign", "floor", "ceil", "round", "isnan", "min", "max", "where"}
SMOOTH = [f"{f}({'a, b' if n == 2 else 'a * b'})" for f, n in FUNCTIONS.items() if f not in ROUGH]
SMOOTH += ["a ** b - a / b", "-a if 0 < dt < 2 and not 0 else b"]


@given(st.sampled_from(SMOOTH), st.floats(0.1, 0.9), st.floats(0.1, 0.9))
def test_slopes_of_formulas_match_differences(text, x, y):
    steps = 1e-6 * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    block = b.Expression(expr=text, inputs=["a", "b"])
    out = drive(block, a=x + steps[0], b=y + steps[1], compiled=False).out
    slopes = jacobian([parse_expression(text)], {"a": x, "b": y}, 1)
    np.testing.assert_allclose(slopes[0], (out[::2] - out[1::2]) / 2e-6, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "slope"),
    [("2 * u + sin(t)", 2), ("u + 0 * u**3", 1), ("u * u", np.nan), ("u * t", np.nan)]
    + [("max(u, 0)", np.nan), ("u if u > 0 else 0", np.nan), ("u if 1 else u * u", 1)],
)
def test_a_slope_that_needs_an_unknown_value_is_unknown(text, slope):
    np.testing.assert_equal(jacobian([parse_expression(text)], {"u": np.nan}, 1), [[slope]])
