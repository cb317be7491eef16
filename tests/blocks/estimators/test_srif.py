"""What only the information filter does: no prior, and windows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import ironbird as ib
from ironbird.analysis.signals.smoothing import smooth
from ironbird.blocks import SRIF, KalmanFilter, Sequence, WhiteNoise
from ironbird.testing import assert_conforms, drive
from support import fault_of

NAN = np.nan
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "cs"}


def run(block, z, **ports):
    return drive(block, np.array(z, float), compiled=False, **ports)


def test_no_prior_gives_nan_until_every_state_is_determined():
    rows = [[0.1, 0.3], [0.7, 2.1], [1 / 3, 1], [1, 0], [0, 1]]
    out = run(SRIF(R=1), np.array(rows) @ [2, 5], H=rows)
    assert np.isnan(out.x[:3]).all()
    assert np.isnan(out.loglik).tolist() == [True] * 4 + [False]
    assert_allclose(out.x[3:], [[2, 5], [2, 5]])
    assert_allclose(out.P[-1], np.linalg.inv(np.transpose(rows) @ rows))


def test_a_prior_on_some_states():
    out = run(SRIF(H=[1, 1], R=1, x0=[2, 100], P0=[4, np.inf]), [5])
    assert_allclose([out.x[0], *out.P[0]], [[2, 3], [4, -4], [-4, 5]])


def test_no_prior_matches_the_exact_diffuse_smoother_of_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    z = np.random.default_rng(0).normal(size=30).cumsum()
    z[[1, 12]] = NAN
    peer = UnobservedComponents(z, "smooth trend", use_exact_diffuse=True).smooth([2, 0.1])
    out = run(SRIF(F=[[1, 1], [0, 1]], H=[1, 0], Q=[0, 0.1], R=2), z)
    smoothed = smooth(out.backward)
    assert_allclose(smoothed.x, peer.smoothed_state.T, atol=1e-10)
    assert_allclose(smoothed.P, peer.smoothed_state_cov.T, atol=1e-10)
    assert_allclose(out.loglik[3:], peer.llf_obs[3:], atol=1e-10)


def test_states_of_very_different_scales():
    scale = np.array([1e-12, 1, 1e9])
    F, H = np.array([[0.9, 0.2, 0], [0, 0, 0.5], [0.1, 0, 0.7]]), np.array([1, 0.5, -1])
    z = np.random.default_rng(0).normal(size=20)
    plain = run(KalmanFilter(F=F, H=H, Q=[0, 1, 0], R=1, P0=1), z)
    scaled = {"F": scale[:, None] * F / scale, "H": H / scale, "Q": [0, 1, 0], "P0": scale**2}
    assert_allclose(run(SRIF(**scaled, R=1), z).x / scale, plain.x, atol=1e-12)


def test_a_window_closes_when_full_or_when_the_gate_is_off():
    gate = np.array([0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0, 1], bool)
    out = run(SRIF(H=1, R=1, window=3), np.arange(15), gate=gate)
    assert out.times["x"].tolist() == [3, 7, 9, 12]
    assert_allclose(out.x[:, 0], [1.5, 6, 8, 11])
    assert_allclose(out.P.ravel(), [1 / 2, 1 / 3, 1, 1 / 3])
    assert np.isnan(out.nis[~gate]).all()


def test_a_window_that_determines_nothing_gives_nan():
    assert_allclose(run(SRIF(H=1, R=1, window=2, passes=2), [1, 3, NAN, NAN]).x, [[2], [NAN]])


@pytest.mark.parametrize("passes", [1, 3])
def test_without_restart_it_is_the_filter_that_misses_the_gaps(passes):
    model = {"F": [[1, 1], [0, 0.9]], "H": [1, 0], "Q": [0.1, 1], "R": 1, "P0": 1, "B": [0, 1]}
    model |= {"cross_covariance": [0.1, 0.4], "reject_nis": 30}
    gate = np.array([0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0, 1, 0], bool)
    z, u = np.random.default_rng(0).normal(size=(2, 16))
    z[6] = 100
    out = run(SRIF(**model, window=3, restart=False, passes=passes), z, gate=gate, u=u)
    expected = run(KalmanFilter(**model), np.where(gate, z, NAN), u=u)
    assert_allclose(out.x, expected.x[[2, 7, 8, 12, 14]])
    assert_allclose(out.P, expected.P[[2, 7, 8, 12, 14]])
    assert np.flatnonzero(out.rejected).tolist() == [6]


def test_passes_reach_the_least_squares_fit_without_a_prior():
    t = np.arange(40) / 10
    z = 2 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.1, 40)
    block = SRIF(states=["a", "b"], h="a * exp(-b * t)", R=0.01, x0=[1, 1], window=40, passes=12)
    out = run(block, z, period=0.1)
    fit = least_squares(lambda x: (x[0] * np.exp(-x[1] * t) - z) / 0.1, [1, 1], **TIGHT)
    assert_allclose(out.x[0], fit.x, rtol=1e-8)
    assert_allclose(out.P[0], np.linalg.inv(fit.jac.T @ fit.jac), rtol=1e-7)


@pytest.mark.parametrize(("f", "step"), [("p + sin(p) / 3", lambda p: np.sin(p) / 3), (None, 0)])
def test_passes_reach_the_most_probable_path(f, step):
    z = np.linspace(1, 6, 8) + np.random.default_rng(0).normal(0, 0.2, 8)

    def residuals(p):
        walk = np.diff(p) - (step(p[:-1]) if f else 0)
        return np.concatenate([[p[0] - 1], walk / 0.3, (z - p**2) / 0.5])

    fit = least_squares(residuals, np.ones(8), **TIGHT)
    block = SRIF(states="p", f=f, h="p**2", Q=0.09, R=0.25, x0=1, P0=1, window=8, passes=15)
    out = run(block, np.tile(z, 2))
    assert_allclose(out.x.ravel(), fit.x[-1], rtol=1e-8)
    assert_allclose(out.P.ravel(), np.linalg.inv(fit.jac.T @ fit.jac)[-1, -1], rtol=1e-7)


@pytest.mark.parametrize("model", [{}, {"Q": 0.1}, {"F": [[1, 1], [0, 0.9]], "Q": [0.1, 1]}])
@pytest.mark.parametrize("passes", [1, 3])
def test_a_prior_that_is_not_counted_leaves_each_window_its_own_data(model, passes):
    z = np.random.default_rng(0).normal(size=(12, 2))
    z[4:8, 1] = z[9:, 0] = NAN
    model = model | {"H": [[1, 0], [1, 1]], "R": 1, "window": 4}
    out = run(SRIF(**model, x0=[5, 7], P0=0.01, passes=passes, count_prior=False), z)
    expected = run(SRIF(**model), z)
    assert np.isnan(out.x[1]).all() == ("F" not in model)
    assert_allclose(out.x, expected.x)
    assert_allclose(out.P, expected.P)


def test_a_prior_can_be_left_out_only_of_windows_that_restart():
    with pytest.raises(ib.ModelError, match="count_prior"):
        run(SRIF(H=1, R=1, P0=1, count_prior=False), np.zeros(3))


def test_a_second_filter_runs_on_the_windows_of_the_first():
    z = np.random.default_rng(0).normal(size=(12, 2))
    graph = ib.Graph("two_steps", period=1, duration=12)
    graph.add("first", SRIF(H=[[1, 1], [0, 1]], R=1, window=4))
    graph.add("second", SRIF(H=1))
    graph.wire(graph.add("z", Sequence(values=z)), "first", "second")
    graph.wire("first.P", "second.R")
    graph.record(x="second.x", sigma="second.sigma")
    result = ib.run(graph, compiled=False)
    assert_allclose(result["x"][-1], np.linalg.solve([[1, 1], [0, 1]], z.mean(axis=0)))
    assert_allclose(result["sigma"] ** 2, np.outer([1 / 4, 1 / 8, 1 / 12], [2, 1]))


@pytest.mark.parametrize("F", [None, [[1, 1], [0, 0.5]]])
def test_no_output_depends_on_which_others_are_read(F):
    ports = ["x", "P", "sigma", "innovation", "nis", "loglik", "backward"]

    def recorded(names):
        graph = ib.Graph("some", period=1, duration=8)
        noise = graph.add("z", WhiteNoise(sigma=1, shape=2))
        graph.wire(noise, graph.add("filter", SRIF(F=F, H=[[1, 2], [3, 1]], Q=[0, 1], R=1)))
        graph.record(**{name: f"filter.{name}" for name in names})
        return ib.run(graph, compiled=False)

    everything = recorded(ports)
    for port in ports:
        assert_array_equal(recorded([port])[port], everything[port])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"P0": [1, 0]}, "cannot know a state exactly"),
        ({"P0": [[np.inf, 1], [1, 1]]}, "on the diagonal only"),
        ({"R": 0}, "exact measurement"),
        ({"F": [1, 0], "Q": [1, 0]}, "where Q gives no noise"),
        ({"passes": 2}, "windows only"),
        ({"window": 10**12, "passes": 2}, "GiB"),
    ],
)
def test_what_it_cannot_hold_is_refused(settings, words):
    assert words in fault_of(run, SRIF(**{"H": [1, 1], "R": 1} | settings), [1])


def test_a_gate_needs_a_window():
    assert "gate is wired" in fault_of(run, SRIF(H=1, R=1), [1], gate=[True])


def test_windows_conform():
    model = {"states": ["a", "b"], "h": "a * sin(psi + b)", "Q": [1e-4, 0], "R": 0.1, "P0": 0.1}
    assert_conforms(SRIF(**model, x0=[1, 0], window=5, passes=3), gate=np.arange(60) % 11 < 7)
