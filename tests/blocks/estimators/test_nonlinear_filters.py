import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ironbird as ib
from ironbird.analysis.signals.smoothing import smooth
from ironbird.blocks import EKF, SRIF, UKF, Expression
from ironbird.blocks.estimators.model.formulas import Formulas, SampleWriter
from ironbird.graphs.basics.syntax import FUNCTIONS
from ironbird.testing import assert_conforms, drive
from ironbird.testing.jacobian import assert_jacobian
from support import fault_of

PENDULUM = {
    "states": ["a", "w"],
    "f": ["a + w * dt", "w + (torque - 2 * sin(a)) * dt"],
    "h": ["r[0] * sin(a)", "r[1] * cos(a) + w**2 + t"],
    "Q": [1e-3, 1e-2],
    "R": [[0.1, 0.02], [0.02, 0.2]],
    "x0": [0.5, 0.1],
    "P0": [[0.2, 0.05], [0.05, 0.3]],
}
DT = 0.1
TORQUE, *ARMS = np.random.default_rng(2).uniform(0.5, 1, (3, 15))
ARMS = np.transpose(ARMS)
Z = np.random.default_rng(3).normal(0.5, 0.3, (15, 2)) + np.arange(15)[:, None] * [0, DT]


def f(x, k):
    return np.array([x[0] + x[1] * DT, x[1] + (TORQUE[k] - 2 * np.sin(x[0])) * DT])


def h(x, k):
    return ARMS[k] * [np.sin(x[0]), np.cos(x[0])] + [0, x[1] ** 2 + k * DT]


def swing(block):
    return drive(block, Z, torque=TORQUE, r=ARMS, period=DT, compiled=False)


def start(peer):
    peer.x, peer.P, peer.R = (np.array(PENDULUM[key]) for key in ("x0", "P0", "R"))
    peer.Q = np.diag(PENDULUM["Q"])
    return peer


@pytest.mark.parametrize("kind", [EKF, SRIF])
def test_matches_filterpy_and_the_extended_smoother(kind):
    from filterpy.kalman import ExtendedKalmanFilter

    def slope(x, k):
        return np.array([[ARMS[k, 0] * np.cos(x[0]), 0], [-ARMS[k, 1] * np.sin(x[0]), 2 * x[1]]])

    out, peer, steps = swing(kind(**PENDULUM)), start(ExtendedKalmanFilter(2, 2)), []
    for k, z in enumerate(Z):
        peer.update(z, slope, h, args=k, hx_args=k)
        assert_allclose([out.x[k], out.innovation[k], *out.P[k]], [peer.x, peer.y, *peer.P], 1e-9)
        F = np.array([[1, DT], [-2 * np.cos(peer.x[0]) * DT, 1]])
        peer.x, peer.P = f(peer.x, k), F @ peer.P @ F.T + peer.Q
        steps.append((out.P[k] @ F.T @ np.linalg.inv(peer.P), peer.x))
    x = out.x[-1]
    for k in reversed(range(len(Z) - 1)):
        x = out.x[k] + steps[k][0] @ (x - steps[k][1])
    assert_allclose(smooth(out.backward).x[0], x, 1e-10)


@pytest.mark.parametrize(("alpha", "beta", "kappa"), [(1, 2, 0), (0.1, 2, 1), (1, 0, 1)])
def test_ukf_matches_filterpy(alpha, beta, kappa):
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    points = MerweScaledSigmaPoints(2, alpha, beta, kappa)
    peer = start(UnscentedKalmanFilter(2, 2, DT, h, lambda x, dt, k: f(x, k), points))
    out = swing(UKF(**PENDULUM, alpha=alpha, beta=beta, kappa=kappa))
    for k, z in enumerate(Z):
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # it would reuse those without Q
        peer.update(z, k=k)
        assert_allclose([out.x[k], out.innovation[k], *out.P[k]], [peer.x, peer.y, *peer.P], 1e-8)
        assert out.loglik[k] == pytest.approx(peer.log_likelihood)
        peer.predict(k=k)


def assert_slopes(formula, point):
    def value(x):
        block = Expression(expr=formula, inputs=["a", "b"])
        return drive(block, a=x[:, 0], b=x[:, 1], compiled=False).out

    # With P = I and a vast R, x moves by the slope times the innovation over R.
    block = EKF(states=["a", "b"], h=formula, x0=point, P0=1, R=1e30)
    at = value(np.array([point]))[0]
    out = drive(block, [at, at + 1e30], reset=[True, True], compiled=False)
    assert out.innovation[0, 0] == pytest.approx(0, abs=1e-12)
    steps = 1e-6 * np.eye(2)
    expected = (value(point + steps) - value(point - steps)) / 2e-6
    assert_allclose(out.x[1] - point, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"b * {name}(a * b)" for name, count in FUNCTIONS.items() if count == 1),
        *("atan2(a, b)", "hypot(a, 2 * b)", "min(b, 3, a * a)", "max(a, b * b)", "abs(a - b)"),
        *("a ** b", "2 ** a", "a ** -2", "(a - 0.4) ** 2.0", "b % a", "a * (b // a)"),
        *(
            "where(a > b, sqrt(a - b), a * b)",
            "-a if a < b and not b > 1 else b",
            "1 / sqrt(a + b)",
        ),
    ],
)
def test_every_operation_has_its_slope(formula):
    assert_slopes(formula, [0.4, 0.7])


FORMS = ["({} + {})", "({} - {})", "({} * {})", "({} / (2 + sin({})))", "(-{} - cos({})**2)"]


@given(
    st.recursive(
        st.sampled_from(["a", "b", "0.3", "pi"]),
        lambda part: st.builds(str.format, st.sampled_from(FORMS), part, part),
        max_leaves=6,
    )
)
def test_any_formula_has_its_slope(formula):
    assert_slopes(formula, [0.4, 0.7])


def test_source_holds_no_name_or_number_of_the_users():
    def source(state, port, number):
        formulas = Formulas([state], f"{state} * {number}", f"sin({number} * {port} * {state})")
        writer = SampleWriter(formulas, {port: ()}, differentiate=True)
        writer.measurement()
        writer.dynamics(1, 0)
        return writer.lines

    assert source("lambda", "self", 1) == source("µ", "np", 0.25)


@pytest.mark.parametrize("kind", [EKF, UKF, SRIF])
def test_a_missing_input_drops_only_the_channels_that_read_it(kind):
    formulas = ["p", "q if g > 0 else -q", "where(isnan(g), p, q)"]
    block = kind(states=["p", "q"], h=formulas, R=1, P0=1)
    out = drive(block, [[3.0, 3, 3]], g=[np.nan], compiled=False)
    assert_allclose([out.x[0], out.sigma[0] ** 2], [[2, 0], [1 / 3, 1]])


@pytest.mark.parametrize("kind", [EKF, UKF, SRIF])
@pytest.mark.parametrize(
    ("model", "words"),
    [({"h": "sqrt(p)"}, "h or its slope|domain"), ({"f": "log(p)", "H": 1}, "check f|domain")],
)
def test_a_formula_that_fails_stops_the_run(kind, model, words):
    with pytest.raises(ib.RunError, match=words):
        drive(kind(states="p", x0=-1, P0=1, R=1, **model), [-1, -1], compiled=False)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"states": None}, "Name them"),
        ({"states": ["t"]}, "cannot name a state"),
        ({"f": ["p", "p"]}, "2 expressions for 1 states"),
        ({"H": 1}, "has both H and h"),
        ({"h": "p * gian", "inputs": ["gain"]}, "Did you mean 'gain'"),
        ({"h": "x"}, "missing from states"),
        ({"h": "p[1]"}, "not an element"),
        ({"x0": [1, 2]}, "number of states is 1"),
        ({"kappa": -1}, "above -1"),
        ({"beta": -1}, "indefinite"),
    ],
)
def test_a_bad_model_is_refused(settings, words):
    block = UKF(**{"states": "p", "h": "p", "R": 1, "P0": 1} | settings)
    assert words in fault_of(drive, block, [1], compiled=False)


def test_ukf_conforms():
    assert_conforms(UKF(**PENDULUM), Z, torque=TORQUE, r=ARMS, period=DT)


def test_gyro_bias_is_consistent():
    runs = [ib.run(ib.load("gyro_bias"), seed=seed, duration="20 min") for seed in range(20)]
    for name in "angle", "bias":
        squares = sum((r.estimates[name].error / r.estimates[name].sigma) ** 2 for r in runs)
        assert 5.4 < squares < 47.5  # 99.9 % of a chi-square with 20 degrees of freedom
    nis = np.concatenate([run["nis"].dropna("time") for run in runs])
    assert len(nis) == 20 * 600
    assert abs(nis.mean() - 1) < 3.3 * np.sqrt(2 / len(nis))


def gravity(x):
    return -4e14 * x / np.linalg.norm(x) ** 3


def gradient(x):
    r = np.linalg.norm(x)
    return 4e14 * (3 * np.outer(x, x) / r**5 - np.eye(3) / r**3)


@pytest.mark.parametrize(
    ("function", "jacobian", "at"),
    [
        (gravity, gradient, [[7e6, 1e5, -2e6], [7e6, 0, 0]]),
        (np.log, lambda x: 1 / x, [1e-12]),
        (lambda x: np.sin(1e6 * x), lambda x: 1e6 * np.cos(1e6 * x), [[0], [1e-20], [0.3]]),
        (lambda x: (x + 1e7) - 1e7, lambda x: 1, [1]),
        (lambda x: np.exp(-((x * 1e9) ** 2)), lambda x: -2e18 * x / np.e, [1e-9]),
    ],
)
def test_jacobian_check_at_any_scale(function, jacobian, at):
    assert_jacobian(function, jacobian, at)
    for factor in 0, 1.001:
        with pytest.raises(AssertionError, match="central differences give"):
            assert_jacobian(function, lambda x, factor=factor: factor * jacobian(x), at)


def test_jacobian_check_names_the_entry():
    signs = np.array([[1, 1, 1], [1, 1, -1], [1, 1, 1]])
    with pytest.raises(AssertionError, match=r"in 1 of .*\n  \[1, 2\], .* output 1 along up,"):
        assert_jacobian(gravity, lambda x: signs * gradient(x), [7e6, 1, 2], names=["a", "b", "up"])
    with pytest.raises(AssertionError, match="must be a 3 x 3 matrix"):
        assert_jacobian(gravity, gravity, [7e6, 1, 2])
