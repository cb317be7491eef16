"""What all four filters share, against closed forms and the conditioning of one joint normal."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ironbird as ib
from ironbird.analysis.signals.smoothing import smooth
from ironbird.blocks import EKF, SRIF, UKF, Expression, Gain, KalmanFilter, Sequence
from ironbird.testing import assert_conforms, drive
from support import fault_of

NAN = np.nan
every_filter = pytest.mark.parametrize("kind", [KalmanFilter, EKF, UKF, SRIF])
both_forms = pytest.mark.parametrize("kind", [KalmanFilter, SRIF])


def run(block, z, **ports):
    return drive(block, np.array(z, float), compiled=False, **ports)


def conditioned(z, u, F, H, Q, R, x0, P0, B, cross_covariance):
    """Each state's mean and covariance given all of z, and the log density of z. No recursion."""
    (count, m), n = z.shape, len(x0)
    joint = np.block([[Q, cross_covariance], [cross_covariance.T, R]])
    noises = scipy.linalg.block_diag(P0, *[joint] * count)
    basis = np.eye(len(noises))
    maps, means, z_maps = [basis[:n]], [x0], []
    for k in range(count):
        w, v = np.split(basis[n + k * (n + m) :][: n + m], [n])
        z_maps.append(H @ maps[k] + v)
        maps.append(F @ maps[k] + w)
        means.append(F @ means[k] + B @ u[k])
    seen = ~np.isnan(z.ravel())
    z_map = np.vstack(z_maps)[seen]
    error = (z - np.array(means[:-1]) @ H.T).ravel()[seen]
    spread = z_map @ noises @ z_map.T
    gains = [np.linalg.solve(spread, z_map @ noises @ a.T).T for a in maps[:-1]]
    x = [mean + gain @ error for mean, gain in zip(means, gains, strict=False)]
    P = [(a - gain @ z_map) @ noises @ a.T for a, gain in zip(maps, gains, strict=False)]
    return np.array(x), np.array(P), scipy.stats.multivariate_normal(cov=spread).logpdf(error)


@every_filter
@given(
    seed=st.integers(0, 1000),
    n=st.integers(1, 3),
    m=st.integers(1, 3),
    dynamics=st.sampled_from(["identity", "full", "singular", "nearly singular"]),
    rank=st.integers(0, 3),
    correlated=st.booleans(),
)
def test_filter_smoother_and_likelihood(kind, seed, n, m, dynamics, rank, correlated):
    normal = np.random.default_rng(seed).normal
    F = np.eye(n) if dynamics == "identity" else normal(size=(n, n)) / 2 + np.eye(n) / 2
    if "singular" in dynamics:
        F[:, 0] *= 0 if dynamics == "singular" else 1e-14
        rank = max(rank, 1)
    G, V, root = normal(size=(n, rank)), normal(size=(m, rank)), normal(size=(n, n))
    cross = G @ V.T * correlated
    model = {"F": F, "H": normal(size=(m, n)), "Q": G @ G.T, "R": V @ V.T + np.eye(m)}
    model |= {"x0": normal(size=n), "P0": root @ root.T + np.eye(n), "B": normal(size=(n, 2))}
    z, u = normal(size=(5, m)), normal(size=(5, 2))
    z[1:][normal(size=(4, m)) > 0.5] = NAN
    out = run(kind(**model, cross_covariance=cross if correlated else None), z, u=u)
    x, P, loglik = conditioned(z, u, **model, cross_covariance=cross)
    assert_allclose(out.x[-1], x[-1], atol=1e-9)
    assert_allclose(out.P[-1], P[-1], atol=1e-9)
    assert out.loglik.sum() == pytest.approx(loglik, abs=1e-9)
    # Going back multiplies the rounding of P by the square of the links' product.
    links = itertools.accumulate(out.backward[1:, :, :n], np.matmul)
    assume(max(np.linalg.norm(product) for product in links) < 1e3)
    smoothed = smooth(out.backward)
    assert_allclose(smoothed.x, x, atol=1e-8)
    assert_allclose(smoothed.P, P, atol=1e-8)


@every_filter
def test_matches_filterpy(kind):
    from filterpy.kalman import KalmanFilter as Peer

    peer = Peer(2, 2)
    peer.F, peer.H = np.array([[1, 0.1], [0, 0.9]]), np.array([[1.0, 0], [1, 1]])
    peer.Q, peer.R = np.diag([0, 0.1]), np.array([[1, 0.3], [0.3, 2]])
    z = np.random.default_rng(1).normal(size=(20, 2))
    out = run(kind(F=peer.F, H=peer.H, Q=[0, 0.1], R=peer.R, P0=1), z)
    for k, sample in enumerate(z):
        peer.update(sample)
        assert_allclose(out.x[k], peer.x[:, 0], atol=1e-13)
        assert_allclose(out.P[k], peer.P, atol=1e-13)
        assert_allclose(out.innovation[k], peer.y[:, 0], atol=1e-13)
        assert_allclose([out.nis[k], out.loglik[k]], [peer.mahalanobis**2, peer.log_likelihood])
        peer.predict()


@every_filter
def test_covariance_stays_positive(kind):
    out = run(kind(R=1e-18, P0=1), [0, 0], H=[[1, 1e-9], [1, 1]])
    assert_allclose(out.P[-1], 1e-18 * np.array([[1, -1], [-1, 2]]), rtol=1e-8)


@every_filter
def test_factor_is_in_the_right_order(kind):
    out = run(kind(P0=[[2, 1], [1, 2]], H=[1, 0], R=1), [0])
    assert_allclose(out.P[0], np.array([[2, 1], [1, 5]]) / 3, rtol=1e-14)


@every_filter
@pytest.mark.parametrize(
    ("settings", "z", "ports"),
    [
        ({"H": 1, "R": 1}, [2, NAN], {}),
        ({"H": 1, "R": [[1, 0.5], [0.5, 1]]}, [2, NAN], {}),
        ({"R": 1}, [2, 3], {"H": [[[1, 0], [NAN, 1]]]}),
        ({"H": 1}, [2, 3], {"R": [[1, NAN]]}),
        ({"H": 1}, [2, 3], {"R": [[[1, NAN], [NAN, NAN]]]}),
        ({"H": 1}, [2, NAN], {"R": [1.0]}),
    ],
)
def test_one_missing_channel_leaves_the_other(kind, settings, z, ports):
    out = run(kind(P0=1, **settings), [z], **ports)
    assert_allclose([*out.x[0], out.nis[0]], [1, 0, 2])
    assert_allclose(out.P[0], np.diag([0.5, 1]))
    assert_array_equal(out.innovation[0], [2, NAN])


@pytest.mark.parametrize("kind", [KalmanFilter, UKF])
def test_exact_measurements_and_a_singular_prior(kind):
    out = run(kind(H=[0.3, 0.7], R=0, P0=[[1, 2], [2, 4]]), [1.7, 1.7])
    assert_allclose(out.x, [[1, 2], [1, 2]])
    assert not out.P.any()
    assert_allclose(smooth(out.backward).x, out.x)


@both_forms
def test_outliers_are_rejected_by_their_degrees_of_freedom(kind):
    # At 1 %, the limit is 6.63 for one channel and 9.21 for two.
    z = np.sqrt([[8, NAN], [6, NAN], [8, 0], [5, 5]]) * 2
    out = run(kind(H=1, R=3, P0=1, reject_probability=0.01), z, reset=[True] * 4)
    assert out.rejected.tolist() == [True, False, False, True]
    assert_allclose(out.nis, [NAN, 6, 8, NAN])
    assert_allclose(out.x[:, 0], z[:, 0] / 4 * ~out.rejected)
    assert run(kind(H=1, R=3, P0=1, reject_nis=7), z[2:3]).rejected.all()


@both_forms
def test_each_sensor_counts_once_and_is_tested_alone(kind):
    graph = ib.Graph("rates", period=1, duration=6)
    graph.add("filter", kind(sensors={"a": "m", "b": "m"}, H=[[1], [1]], R=1, P0=1, reject_nis=50))
    graph.wire(graph.add("fast", Sequence(values=[1, 2, 3, 99, 5, 6], unit="m")), "filter.a")
    graph.wire(graph.add("slow", Sequence(values=[2000, 4000], unit="mm", period=3)), "filter.b")
    graph.record(x="filter.x", rejected="filter.rejected")
    result = ib.run(graph, compiled=False)
    assert_allclose(result["x"][:, 0], np.cumsum([3, 2, 3, 4, 5, 6]) / np.arange(3, 9))
    assert np.argwhere(result["rejected"].values).tolist() == [[3, 0]]


@both_forms
def test_a_controller_closes_the_loop_through_u(kind):
    graph = ib.Graph("loop", period=1, duration=4)
    graph.add("filter", kind(H=1, R=1, x0=8, P0=1, B=1))
    graph.wire(graph.add("nothing", Expression(expr="nan")), "filter")
    graph.wire("filter", graph.add("law", Gain(k=-0.5)), "filter.u")
    graph.record(x="filter")
    assert_allclose(ib.run(graph, compiled=False)["x"][:, 0], [8, 4, 2, 1])


def test_units_of_z_and_r_are_converted():
    out = run(KalmanFilter(H=1, R="1 cm**2", P0=100, unit="mm"), [2], units="m")
    assert (out.x[0, 0], out.units["innovation"]) == (1000, "mm")
    out = run(KalmanFilter(H=1, P0=100), [2], R=[1.0], units={"z": "mm", "R": "cm**2"})
    assert out.x[0, 0] == pytest.approx(1)


@both_forms
def test_the_smoother_stops_at_a_reset(kind):
    out = run(kind(H=1, R=1, P0=1), [1, 2, 4, 5], reset=[False, False, True, False])
    assert_allclose(smooth(out.backward).x[:, 0], [1, 1, 3, 3])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"P0": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"Q": [[1e-30, 2e-15], [2e-15, 1]]}, "not positive semidefinite"),
        ({"Q": [[1, 0.1], [0.2, 1]]}, "not symmetric: [0, 1]"),
        ({"Q": [1, 2, 3]}, "must be 2 x 2"),
        ({"R": -1}, "no variance"),
        ({"R": None}, "wire the port R"),
        ({"H": None}, "wire the port H"),
        ({"H": [[1, 0, 0]]}, "must be 1 x 2"),
        ({"H": [[1, 0], [0, 1]]}, "takes a vector of 2"),
        ({"Q": 1, "cross_covariance": [2, 0]}, "too large for Q and R"),
        ({"reject_nis": 9, "reject_probability": 0.01}, "has both"),
        ({"sensors": ["x"]}, "name of another port"),
    ],
)
@both_forms
def test_a_bad_model_is_refused(kind, settings, words):
    model = {"H": [1, 0], "R": 1, "x0": [0, 0], "P0": 1} | settings
    assert words in fault_of(run, kind(**model), [1])


@pytest.mark.parametrize(
    ("noise", "words"),
    [([[1, 2], [2, 1]], "semidefinite"), ([[1, 0], [0.5, 1]], "symmetric"), ([1, -1], "negative")],
)
def test_a_bad_covariance_on_the_port_stops_the_run(noise, words):
    with pytest.raises(ib.RunError, match=words):
        run(KalmanFilter(H=1, P0=1), [[1, 2]], R=[noise])


@both_forms
def test_the_smoother_refuses_to_undo_a_long_decay(kind):
    model = {"F": [[0.75, 0.25], [0.25, 0.75]], "H": [1, 0], "R": 1, "P0": 1}
    assert "add a little to Q" in fault_of(smooth, run(kind(**model), np.ones(80)).backward)
    rows = np.column_stack([1 + 0.5 ** np.arange(80), 1 - 0.5 ** np.arange(80)]) / 2
    smoothed = smooth(run(kind(**model, Q=1e-10), np.ones(80)).backward)
    assert_allclose(smoothed.P[0], np.linalg.inv(np.eye(2) + rows.T @ rows), rtol=1e-5)


def test_smooth_refuses_another_signal():
    assert "backward" in fault_of(smooth, np.zeros((5, 2, 2)))


@both_forms
def test_conforms(kind):
    model = {"F": [[1, 0.1], [0, 0.9]], "Q": 1, "R": [[1, 0.3], [0.3, 2]], "B": [0, 1], "P0": 1}
    block = kind(**model, cross_covariance=0.2, reject_nis=0.3)
    normal = np.random.default_rng(0).normal
    assert_conforms(block, normal(size=(30, 2)), H=normal(size=(30, 2, 2)))
