import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

import ironbird as ib
from ironbird.blocks import (
    Constant,
    ContinuousStateSpace,
    ContinuousTransferFunction,
    LinearSystem,
    Sequence,
    StateSpace,
)
from ironbird.testing import assert_conforms, drive
from support import fault_of

NOISE = np.random.default_rng(5).normal(size=(60, 2))
U, TIMES = NOISE[:, 0], np.arange(60) * 0.1


def random_system(seed, inputs=2, outputs=3):
    generator = np.random.default_rng(seed)
    n = 1 + seed % 5
    A, B, C, D = (
        generator.normal(size=s) for s in [(n, n), (n, inputs), (outputs, n), (outputs, inputs)]
    )
    return {"A": A / 4 - np.eye(n) / 4, "B": B, "C": C, "D": D * (seed % 2)}, generator.normal(
        size=n
    )


def assert_near(got, expected, tolerance=1e-10):
    room = tolerance * np.abs(expected).max()
    np.testing.assert_allclose(got, np.squeeze(expected), rtol=0, atol=room)


@given(st.integers(0, 999))
def test_discrete_equals_dlsim(seed):
    matrices, x0 = random_system(seed)
    expected = signal.dlsim((*matrices.values(), 1), NOISE, x0=x0)[1]
    assert_near(drive(StateSpace(**matrices, x0=x0), NOISE).out, expected)


@given(st.integers(0, 999), st.sampled_from(["zoh", "foh"]))
def test_holds_are_exact_from_a_given_state(seed, method):
    matrices, x0 = random_system(seed)
    expected = signal.lsim(tuple(matrices.values()), NOISE, TIMES, x0, interp=method == "foh")[1]
    block = ContinuousStateSpace(**matrices, x0=x0, method=method)
    assert_near(drive(block, NOISE, period=0.1).out, expected)


@given(
    zeros=st.lists(st.integers(-9, 9), max_size=3),
    poles=st.lists(st.integers(-20, 0), min_size=1, max_size=2),
    pair=st.sampled_from([-1 + 6j, 3j, -8 + 1j]),
    method=st.sampled_from(["zoh", "foh", "bilinear"]),
)
def test_transfer_function_equals_cont2discrete(zeros, poles, pair, method):
    poles = [*poles, pair, pair.conjugate()]
    num, den = signal.zpk2tf(zeros, poles, 3)
    expected = signal.dlsim(signal.cont2discrete(signal.tf2ss(num, den), 0.1, method), U)[1]
    for form in ({"num": num, "den": den}, {"zeros": zeros, "poles": poles, "gain": 3}):
        out = drive(ContinuousTransferFunction(**form, method=method), U, period=0.1).out
        assert_near(out, expected, 1e-9)


def test_prewarp_equals_control():
    sampled = control.c2d(
        control.tf([40], [1, 2, 40]), 0.1, "bilinear", prewarp_frequency=2 * np.pi
    )
    block = ContinuousTransferFunction(num=40, den=[1, 2, 40], method="bilinear", prewarp="1 Hz")
    assert_near(drive(block, U, period=0.1).out, control.forced_response(sampled, U=U).outputs)


@pytest.mark.parametrize("form", ["roots", "polynomials"])
@pytest.mark.parametrize("corner", [1e-6, 1e9])
def test_twelve_equal_poles_far_below_the_rate(form, corner):
    poles = [-corner] * 12
    forms = {
        "roots": {"poles": poles, "gain": corner**12},
        "polynomials": {"num": corner**12, "den": np.poly(poles)},
    }
    out = drive(
        ContinuousTransferFunction(**forms[form]), np.ones(300_000), period=1e-4 / corner
    ).out
    assert_near(out, special.gammainc(12, np.arange(300_000) * 1e-4))


def test_poles_twelve_decades_apart():
    out = drive(ContinuousTransferFunction(poles=[-1e-3, -1e9], gain=1e6), np.ones(5000)).out
    assert_near(out[1:], -np.expm1(-1e-3 * np.arange(1, 5000)), 1e-11)


def test_lossless_oscillator_keeps_its_phase_and_amplitude():
    block = ContinuousStateSpace(A=[[0, 1], [-4e12, 0]], B=[0, 1], C=[1, 0], x0=[1, 0])
    out = drive(block, np.zeros(1_000_000), period=1e-9).out
    assert_near(out, np.cos(2e-3 * np.arange(1_000_000)))


def test_tiny_coefficients_act():
    out = drive(ContinuousTransferFunction(num=[2e-16, 1e-16], den=[1, 0]), [1, 1, 1]).out
    np.testing.assert_allclose(out, [2e-16, 3e-16, 4e-16], rtol=1e-14)


def test_vector_kernels_keep_the_contract():
    matrices, x0 = random_system(3)
    assert_conforms(ContinuousStateSpace(**matrices, x0=x0, method="foh"))


PLANT = control.tf([1, 2], [1, 0.6, 9, 1])
SAMPLED = control.c2d(PLANT, 0.1)
CONTINUOUS, DISCRETE = (
    signal.lti(PLANT.num[0][0], PLANT.den[0][0]),
    signal.dlti(SAMPLED.num[0][0], SAMPLED.den[0][0], dt=0.1),
)


@pytest.mark.parametrize(
    "system",
    [
        *(PLANT, control.ss(PLANT), SAMPLED, control.ss(SAMPLED)),
        *(CONTINUOUS, CONTINUOUS.to_zpk(), CONTINUOUS.to_ss()),
        *(DISCRETE, DISCRETE.to_zpk(), DISCRETE.to_ss(), signal.dlti(DISCRETE.num, DISCRETE.den)),
    ],
)
def test_library_systems_run_as_they_are_and_survive_yaml(system, tmp_path):
    graph = ib.Graph(period=0.1, duration=6)
    plant = graph.add("plant", LinearSystem(system=system))
    graph.wire(graph.add("u", Sequence(values=U)), plant)
    graph.record(y=plant)
    graph.save(tmp_path / "model.yaml")
    out = ib.run(graph, compiled=False)["y"].values
    assert_near(out, control.forced_response(SAMPLED, U=U).outputs)
    assert ib.run(ib.load(tmp_path / "model.yaml"), compiled=False)["y"].values.tolist() == list(
        out
    )


def test_matrix_of_transfer_functions():
    nums, dens = [[[1], [2, 0]], [[0], [3]]], [[[1, -0.5], [1, 0.2]], [[1], [1, 0, 0.1]]]
    out = drive(LinearSystem(system=control.tf(nums, dens, True)), NOISE, compiled=False).out
    first = signal.lfilter([0, 1], [1, -0.5], U) + signal.lfilter([2], [1, 0.2], NOISE[:, 1])
    assert_near(out.T, [first, signal.lfilter([0, 0, 3], [1, 0, 0.1], NOISE[:, 1])])


@pytest.mark.parametrize("system", [control.tf(2, 1), control.ss([], [], [], 2)])
def test_system_without_states(system):
    assert drive(LinearSystem(system=system), [1, 3], compiled=False).out.tolist() == [2, 6]


def test_discrete_system_brings_its_period():
    graph = ib.Graph(period=0.01, duration=0.3)
    plant = graph.add("plant", LinearSystem(system=signal.dlti([1], [1, -1], dt=0.1)))
    graph.wire(graph.add("u", Constant(value=1)), plant)
    graph.record(y=plant)
    assert ib.run(graph, compiled=False)["y"].values.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (LinearSystem(system=SAMPLED, period=0.2), "the system's dt is 0.1 s"),
        (LinearSystem(system=SAMPLED, method="foh"), "discrete already"),
        (LinearSystem(system=PLANT, x0=[1, 0, 0]), "no states to set"),
        (LinearSystem(system={"num": [1], "denn": [1]}), "'den'"),
        (LinearSystem(system={"num": [1], "poles": [1]}), "exactly one whole form"),
        (LinearSystem(system=3), "expected a linear system"),
        (StateSpace(A=[[1, 0]], B=[1]), "A: is 1 x 2, but must be 1 x 1"),
        (StateSpace(A=np.eye(2), B=[1, 2, 3]), "B: is 3 x 1, but must be 2 x 1"),
        (StateSpace(A=np.eye(2), B=[1, 2], D=1), "D: is 1 x 1, but must be 2 x 1"),
        (StateSpace(A=np.eye(2), B=[1, 2], x0=[1]), "has 2 states"),
        (ContinuousTransferFunction(num=[1, 0], den=[1]), "more zeros (1) than poles (0)"),
        (ContinuousTransferFunction(num=[1], den=[0]), "denominator is zero"),
        (ContinuousTransferFunction(num=[1]), "exactly one whole form"),
        (ContinuousTransferFunction(poles=[-1 + 2j]), "lacks its conjugate"),
        (ContinuousTransferFunction(poles=[1e6]), "unstable pole"),
        (ContinuousTransferFunction(poles=[-1], prewarp=0.1), "no meaning for zoh"),
        (ContinuousTransferFunction(poles=[-1], method="bilinear", prewarp=math.pi), "Nyquist"),
    ],
)
def test_refusals(block, words):
    assert words in fault_of(drive, block, [1.0])


@pytest.mark.parametrize(("den", "dt", "says"), [([1, 2], None, 1), ([1, 2], 0, 0), ([1], None, 0)])
def test_a_system_that_leaves_its_kind_of_time_open_gets_a_notice(den, dt, says):
    graph = ib.Graph(period=1, duration=2)
    block = graph.add("y", LinearSystem(system=control.tf([1], den, dt=dt)))
    graph.wire(graph.add("u", ib.blocks.Constant(value=1)), block)
    graph.record(y=block)
    assert str(ib.run(graph, compiled=False).notices).count("taken as continuous") == says
