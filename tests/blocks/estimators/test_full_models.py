"""Angles, consider states, noise that varies and continuous models, against independent answers."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from numpy.testing import assert_allclose

import ironbird as ib
from ironbird.analysis import smooth
from ironbird.blocks import EKF, SRIF, UKF, KalmanFilter
from ironbird.runtime.playback import EventPlayback, Playback
from ironbird.testing import assert_conforms, drive
from support import fault_of

all_four = pytest.mark.parametrize("kind", [KalmanFilter, EKF, UKF, SRIF])
with_formulas = pytest.mark.parametrize("kind", [EKF, UKF, SRIF])
RNG = np.random.default_rng(5)
Z = RNG.normal(size=(12, 2))
H, R = np.array([[1, 0, 1], [0.5, 1, -1]]), np.array([[0.3, 0.1], [0.1, 0.2]])
P0 = np.array([[2, 0.3, 0.1], [0.3, 1, 0], [0.1, 0, 0.5]])
LINEAR = {"states": ["a", "b", "c"], "H": H, "R": R, "P0": P0, "x0": [0.1, 0.2, 0.3]}


def run(block, z, **more):
    return drive(block, z, compiled=False, **more)


def played(block, z, ticks=None, period=1, unit=None, **records):
    graph = ib.Graph("played", period=period)
    if ticks is None:
        graph.add("z", Playback(values=z, unit=unit))
    else:
        graph = graph.extend(duration=(ticks[-1] + 1) * period)
        graph.add("z", EventPlayback(values=z, ticks=ticks))
    graph.add("filter", block)
    graph.wire("z -> filter")
    graph.record(**{port: f"filter.{port}" for port in ("x", "P", "backward")}, **records)
    return ib.run(graph, compiled=False)


def assert_like_filterpy(out, Fs, Qs, drifts=None, tolerance=1e-9):
    """Step k leads from sample k to the next."""
    from filterpy.kalman import KalmanFilter as Peer

    peer = Peer(3, 2)
    peer.x, peer.P, peer.H, peer.R = np.array(LINEAR["x0"]), P0, H, R
    xs, Ps, forced = [], [], [np.zeros(3)]
    for k, z in enumerate(Z):
        peer.update(z - H @ forced[k])
        xs.append(peer.x.copy())
        Ps.append(peer.P.copy())
        peer.predict(F=Fs[k], Q=Qs[k])
        forced.append(Fs[k] @ forced[k] + (0 if drifts is None else drifts[k]))
    close = {"rtol": tolerance, "atol": tolerance}
    assert_allclose(out["x"], np.add(xs, forced[:-1]), **close)
    assert_allclose(out["P"], Ps, **close)
    x, P, *_ = peer.rts_smoother(np.array(xs), np.array(Ps), [None, *Fs], [None, *Qs])
    smoothed = smooth(out["backward"])
    assert_allclose(smoothed.x, x + forced[:-1], **close)
    assert_allclose(smoothed.P, P, **close)


def van_loan(A, density, span):
    whole = scipy.linalg.expm(np.block([[-A, density], [0 * A, A.T]]) * span)
    return whole[3:, 3:].T, whole[3:, 3:].T @ whole[:3, 3:]


# Noise and transitions that vary.


@all_four
def test_f_and_q_on_ports(kind):
    Fs, roots = np.eye(3) + 0.2 * RNG.normal(size=(12, 3, 3)), RNG.normal(size=(12, 3, 2))
    Qs = roots @ roots.transpose(0, 2, 1)
    assert_like_filterpy(run(kind(**LINEAR), Z, F=Fs, Q=Qs), Fs, Qs)
    variances = RNG.uniform(size=(12, 3))
    out = run(kind(**LINEAR), Z, Q=variances)
    assert_like_filterpy(out, [np.eye(3)] * 12, [np.diag(v) for v in variances])


@all_four
def test_q_as_formulas_whose_inputs_may_be_named_q_and_f(kind):
    F, q, f = np.triu(np.ones((3, 3))), *RNG.uniform(1, 2, (2, 12))
    noise = [["Q * dt", "0.1 * F", 0], ["0.1 * F", "1 + t", 0], [0, 0, 0.5]]
    out = run(kind(**LINEAR, F=F, Q=noise), Z, Q=q, F=f, period=0.5)
    Qs = [[[q[k] / 2, f[k] / 10, 0], [f[k] / 10, 1 + k / 2, 0], [0, 0, 0.5]] for k in range(12)]
    assert_like_filterpy(out, [F] * 12, np.array(Qs))


@all_four
def test_q_may_depend_on_the_estimate(kind):
    out = run(kind(states="n", H=1, R=1, x0=4, P0=1, Q="0.5 * n"), [6, np.nan])
    assert_allclose(out.P.ravel(), [0.5, 0.5 + 0.5 * 5])


@pytest.mark.parametrize(
    ("ports", "words"),
    [
        ({"Q": [-1, -1]}, "semidefinite"),
        ({"Q": [np.nan, 1]}, "Q is not finite"),
        ({"F": [np.nan, 1]}, "port F is not finite"),
    ],
)
def test_a_bad_matrix_on_a_port_stops_the_run(ports, words):
    with pytest.raises(ib.RunError, match=words):
        run(SRIF(H=1, R=1), [1, 1], **ports)


# Continuous models.

A, DENSITY = np.array([[0, 1, 0], [-4, -0.3, 1], [0, 0, -0.5]]), np.diag([0, 0.2, 0.1])
TICKS = np.cumsum([3, 1, 7, 2, 40, 1, 1, 13, 5, 2, 21, 4])


@pytest.mark.parametrize("extra", ["", " + 0 * t"], ids=["exact", "integrated"])
@all_four
def test_a_linear_model_across_uneven_events_matches_van_loan(kind, extra):
    rates = ["b", "c - 4 * a - 0.3 * b + 2" + extra, "-c / 2"]
    period = 0.01 if extra else 0.1
    out = played(kind(**LINEAR, derivatives=rates, Q_density=DENSITY), Z, TICKS, period)
    spans = np.diff([*TICKS, 100]) * period
    Fs, Qs = zip(*(van_loan(A, DENSITY, span) for span in spans), strict=True)
    drifts = [np.linalg.solve(A, (F - np.eye(3)) @ [0, 2, 0]) for F in Fs]
    assert_like_filterpy(out, Fs, Qs, drifts, 1e-7 if extra else 1e-10)


@with_formulas
def test_dt_is_the_time_between_events(kind):
    model = kind(**LINEAR, f=["a + b * dt", "b", "c"], Q=[0, "dt", 1])
    spans = np.diff([*TICKS, 100])
    Fs = [np.array([[1, dt, 0], [0, 1, 0], [0, 0, 1]]) for dt in spans]
    assert_like_filterpy(played(model, Z, TICKS), Fs, [np.diag([0, dt, 1]) for dt in spans])


def test_an_input_named_dt_goes_first():
    model = EKF(states="a", f="a + dt", H=1, R=1, P0=0, Q="0 * dt", inputs=["dt"])
    assert_allclose(run(model, [0, 0, 0], dt=[5, 7, 9]).x.ravel(), [0, 5, 12])


@all_four
def test_a_stiff_linear_model_with_a_held_input_is_exact(kind):
    model = kind(states="a", derivatives="k * (1 - a)", Q_density=6, H=1, R=1, P0=1)
    out = run(model, [np.nan] * 3, k=[1e9, 1e-12, 0])
    assert_allclose(out.x.ravel(), [0, 1, 1], atol=1e-15)
    assert_allclose(out.P.ravel(), [1, 3e-9, 6 + 3e-9], 1e-11)


def pendulum(t, x):
    return np.array([x[1], np.cos(3 * t) - 9 * np.sin(x[0])])


SWING = {"states": ["a", "w"], "derivatives": ["w", "cos(3 * t) - 9 * sin(a)"], "H": [1, 0]}
SWING |= {"Q_density": [0, "0.01 * (1 + w**2)"], "R": 0.1, "x0": [2, 0], "P0": [0.01, 0.04]}


def solved(slope, start):
    return scipy.integrate.solve_ivp(slope, (0, 0.8), start, "DOP853", rtol=1e-12, atol=1e-14).y


def riccati(t, y):
    slope, P = np.array([[0, 1], [-9 * np.cos(y[0]), 0]]), y[2:].reshape(2, 2)
    growth = slope @ P + P @ slope.T + np.diag([0, 0.01 * (1 + y[1] ** 2)])
    return [*pendulum(t, y), *growth.ravel()]


@pytest.mark.parametrize("kind", [EKF, SRIF])
def test_a_nonlinear_model_matches_scipy(kind):
    out = run(kind(**SWING), [np.nan] * 2, period=0.8)
    assert_allclose(
        [*out.x[1], *out.P[1].ravel()], solved(riccati, [2, 0, 0.01, 0, 0, 0.04])[:, -1]
    )


def test_the_ukf_carries_its_points_along_the_path():
    from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform

    points = MerweScaledSigmaPoints(2, 1, 2, 0)
    starts = points.sigma_points(np.array([2.0, 0]), np.diag(SWING["P0"]))
    ends = np.array([solved(pendulum, start)[:, -1] for start in starts])
    noise = solved(riccati, [2, 0, 0, 0, 0, 0])[2:, -1].reshape(2, 2)
    x, P = unscented_transform(ends, points.Wm, points.Wc, noise)
    out = run(UKF(**SWING), [np.nan] * 2, period=0.8)
    assert_allclose([out.x[1], *out.P[1]], [x, *P])


def test_a_switch_within_a_step_is_found():
    model = KalmanFilter(states="a", derivatives="t > 0.3", H=1, R=1, P0=1)
    assert_allclose(run(model, [np.nan] * 2).x[1], 0.7, 1e-6)


def test_a_long_chain_of_integrators_keeps_a_sound_covariance():
    rates = ["b", "c", "d", "e + 0 * t", 0]
    model = {"states": list("abcde"), "Q_density": [0, 0, 0, 0, 1], "H": [1, 0, 0, 0, 0], "R": 1}
    out = run(KalmanFilter(**model, derivatives=rates, P0=1e-2), [np.nan] * 2, period=0.02)
    exact = KalmanFilter(**model, derivatives=["b", "c", "d", "e", 0], P0=1e-2)
    assert_allclose(out.P, run(exact, [np.nan] * 2, period=0.02).P, atol=1e-11)


def test_a_window_replays_the_times_between_its_events():
    model = LINEAR | {"derivatives": ["b", "-a", "0"], "Q_density": DENSITY}
    graph = ib.Graph("window", period=0.1, duration=11)
    graph.add("z", EventPlayback(values=Z, ticks=TICKS))
    for name, block in ("plain", EKF(**model)), ("window", SRIF(**model, window=12, passes=2)):
        graph.wire("z", graph.add(name, block))
        graph.record(**{name: name})
    result = ib.run(graph, compiled=False)
    assert_allclose(result["window"][0], result["plain"][-1], 1e-9)


@all_four
def test_named_terms_reach_every_formula(kind):
    let = {"pull": "c - 4 * a", "rates": ["b", "pull - 0.3 * b", "-c / 2"], "shake": "0.1 * k"}
    model = kind(**LINEAR, let=let, derivatives="rates", Q_density=[0, "2 * shake", "shake"])
    step, noise = van_loan(A, DENSITY, 1)
    assert_like_filterpy(run(model, Z, k=np.ones(12)), [step] * 12, [noise] * 12)


@with_formulas
def test_named_terms_in_f_and_h(kind):
    let = {"seen": ["a + c", "0.5 * a + b - c"], "both": "a + b"}
    model = kind(**LINEAR | {"H": None}, let=let, f=["both", "b", "c"], h="seen", Q=1)
    step = np.eye(3) + np.outer([1, 0, 0], [0, 1, 0])
    assert_like_filterpy(run(model, Z), [step] * 12, [np.eye(3)] * 12)


# Consider states.

F = np.array([[0.9, 0.2, 0.1], [0, 1, 0.3], [0, 0, 1]])
Q = np.diag([0.1, 0.02, 0])


def schmidt(considered, P=P0):
    """The textbook filter, with Joseph's form."""
    x, found = np.array(LINEAR["x0"]), []
    for z in Z:
        gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        gain[considered] = 0
        rest = np.eye(3) - gain @ H
        x, P = x + gain @ (z - H @ x), rest @ P @ rest.T + gain @ R @ gain.T
        found.append((x, P, gain))
        x, P = F @ x, F @ P @ F.T + Q
    return map(np.array, zip(*found, strict=True))


@pytest.mark.parametrize("considered", [[2], [0, 2], [1]])
@all_four
def test_consider_states_match_schmidt(kind, considered):
    out = run(kind(**LINEAR, F=F, Q=Q, consider=["abc"[i] for i in considered]), Z)
    x, P, _ = schmidt(considered)
    assert_allclose(out.x, x, atol=1e-12)
    assert_allclose(out.P, P, atol=1e-12)


@all_four
def test_the_smoothed_covariance_with_a_consider_state_is_that_of_its_error(kind):
    """The smoother is linear, so each independent cause of error can be sent through alone."""
    count, model = 4, LINEAR | {"F": F, "Q": Q, "consider": "c", "x0": 0}
    causes = scipy.linalg.block_diag(
        np.linalg.cholesky(P0), *[np.sqrt(Q)] * 3, *[np.linalg.cholesky(R)] * count
    )
    covariance = np.zeros((count, 3, 3))
    for cause in causes.T[causes.any(axis=0)]:
        x = cause[:12].reshape(count, 3).copy()
        for k in range(1, count):
            x[k] += F @ x[k - 1]
        smoothed = smooth(run(kind(**model), x @ H.T + cause[12:].reshape(count, 2)).backward)
        error = smoothed.x.values - x
        covariance += error[:, :, None] * error[:, None, :]
        assert_allclose(smoothed.x[:, 2], 0, atol=1e-12)
    assert_allclose(smoothed.P, covariance, atol=1e-12)


def test_an_srif_considers_without_a_prior_on_the_rest():
    """Both states of a line are unknown, and the offset of its sensor comes first in the order."""
    model = SRIF(P0=[4, np.inf, np.inf], x0=[1, 0, 0], R=1, consider=[0])
    out = run(model, [3, 5, 8], H=[[1, 1, 0.3], [1, 1, 0.3], [1, 1, 1.3]])
    assert_allclose(out.x[2], [1, 1.8, 4])
    assert_allclose(np.diag(out.P[2]), [4, 4 + 1.3**2 / 2 + 0.3**2, 1.5])


# Angles.


def wrapped(angle, turn=2 * np.pi):
    return (angle + turn / 2) % turn - turn / 2


HEADINGS = 150 + 25 * np.arange(20) + RNG.normal(0, 8, 20)
COMPASS = {"F": [[1, 1], [0, 1]], "H": [1, 0], "Q": [1, 1], "R": 64, "x0": [160, 20], "P0": 100}


@all_four
def test_a_heading_that_wraps_is_the_unwrapped_one_less_whole_turns(kind):
    states = {"heading": "deg", "rate": "deg/s"}
    model = kind(**COMPASS, states=states, angles=[0], angle_states=["heading"])
    out = played(model, HEADINGS % 360, unit="deg")
    plain = run(KalmanFilter(**COMPASS), HEADINGS)
    for found, expected in (
        (out["x"], plain.x),
        (smooth(out["backward"]).x, smooth(plain.backward).x),
    ):
        assert_allclose(found[:, 0], wrapped(expected[:, 0], 360), 1e-10)
        assert_allclose(found[:, 1], expected[:, 1], 1e-10)


def test_a_window_wraps_in_every_pass():
    model = COMPASS | {"states": {"heading": "deg", "rate": None}, "unit": "deg", "restart": False}
    block = SRIF(**model, angles=0, angle_states="heading", window=10, passes=2)
    plain = run(KalmanFilter(**COMPASS), HEADINGS).x[9::10]
    assert_allclose(run(block, HEADINGS % 360).x[:, 0], wrapped(plain[:, 0], 360))


NORTH = 3 - 0.5 * np.arange(14)
RADAR = np.column_stack([np.hypot(100, NORTH), np.arctan2(NORTH, -100)])
RADAR += RNG.normal(0, [1, 0.01], (14, 2))
RADAR[:, 1] = wrapped(RADAR[:, 1])
TARGET = {"states": ["e", "n", "v"], "f": ["e", "n + v", "v"], "h": ["hypot(e, n)", "atan2(n, e)"]}
TARGET |= {"Q": 1e-3, "R": [1, 1e-4], "x0": [-100, 3, -0.5], "P0": [4, 4, 0.01]}


@with_formulas
def test_a_bearing_behind_the_sensor_is_as_good_as_one_in_front(kind):
    behind = run(kind(**TARGET, angles=[1]), RADAR)
    turned = TARGET | {"h": ["hypot(e, n)", "atan2(-n, -e)"]}
    in_front = run(kind(**turned), np.column_stack([RADAR[:, 0], wrapped(RADAR[:, 1] + np.pi)]))
    for port in "x", "P", "innovation", "loglik":
        assert_allclose(behind[port], in_front[port], 1e-8, 1e-11)


def test_the_ukf_follows_a_heading_that_is_not_known_at_all():
    model = {"states": "a", "R": 0.01, "P0": 25, "angles": 0, "angle_states": "a"}
    folded = "atan2(sin(a), cos(a))"
    out = run(UKF(**model, h=folded, f=folded), [np.nan, 2])
    assert_allclose([out.x[1, 0], out.P[1, 0, 0]], [2 * 25 / 25.01, 0.25 / 25.01])


# Innovations that are out of bounds.


@with_formulas
def test_a_bearing_that_is_not_declared_gives_a_notice(kind):
    (notice,) = played(kind(**TARGET), RADAR).notices
    assert "filter: its innovations are far outside their bounds, first at t = " in notice
    assert not played(kind(**TARGET, angles=[1]), RADAR).notices


@pytest.mark.parametrize("kind", [KalmanFilter, SRIF])
def test_noise_that_is_understated_gives_a_notice_and_the_right_noise_none(kind):
    z = np.random.default_rng(1).normal(size=1000)
    assert not played(kind(H=1, R=1, P0=1), z).notices
    assert played(kind(H=1, R=1 / 9, P0=1), z[:100]).notices


def test_outliers_that_are_rejected_give_no_notice_but_a_lockout_does():
    z = np.where(np.arange(100) % 5, 0.0, 1e3)
    assert not played(KalmanFilter(H=1, R=1, P0=1, reject_nis=16), z).notices
    (notice,) = played(KalmanFilter(H=1, R=1, P0=1, reject_nis=16), z + 50).notices
    assert "keeps rejecting 'z'" in notice


# Units.

MIXED = {"states": {"x": "km", "v": "m/s"}, "H": [1, 0], "R": "400 m**2", "unit": "km"}
MIXED |= {"derivatives": ["v / 1000", 0], "Q_density": [0, "36 km**2/h**2/s"]}
MIXED |= {"x0": ["500 m", "36 km/h"], "P0": [["1e4 m**2", "5 m**2/s"], ["5 m**2/s", 4]]}


@all_four
def test_quantities_go_to_the_units_of_their_states(kind):
    z = [520.0, 505, 560]
    out = played(kind(**MIXED), z, unit="m", speed="filter.x[1]", spread="filter.sigma[0]")
    noise = 36 / 3.6**2 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    si = KalmanFilter(
        F=[[1, 1], [0, 1]], H=[1, 0], Q=noise, R=400, x0=[500, 10], P0=[[1e4, 5], [5, 4]]
    )
    assert_allclose(out["x"], run(si, z).x * [1e-3, 1])
    assert (out["speed"].units, out["speed"].long_name, out["spread"].units) == ("m/s", "v", "km")
    assert out["P"]["P_axis0_unit"][0, 1] == "km*m/s"
    assert smooth(out["backward"]).sel(state="v")["state_unit"] == "m/s"
    assert not out.notices


def test_r_goes_to_the_unit_of_each_sensor():
    block = KalmanFilter(
        sensors={"a": "mm", "b": "deg"}, H=1, P0=1, R=["3e-6 m**2", "3600 arcmin**2"]
    )
    assert_allclose(run(block, None, a=[0], b=[0]).P[0], np.diag([0.75, 0.5]))


def test_params_fill_in_q_as_numbers_quantities_and_formulas():
    graph = ib.Graph("q", period=2, duration=4, params={"k": 3, "walk": "2 mm/sqrt(s)"})
    noise = ["1e-${k}", "${k} cm**2", "${walk**2} * dt", "${k}/4"]
    states = dict.fromkeys("abcd", "m")
    graph.add("filter", KalmanFilter(states=states, Q=noise, H=[1, 0, 0, 0], R=1, P0=0))
    graph.wire(graph.add("z", Playback(values=[np.nan] * 2)), "filter")
    graph.record(P="filter.P")
    result = ib.run(graph, compiled=False)
    assert_allclose(np.diag(result["P"][1]), [1e-3, 3e-4, 8e-6, 0.75])
    assert result["P"].units == "m**2"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"derivatives": ["v", 0]}, "derivatives: 'v' is in m/s, but its state changes in km/s"),
        ({"Q_density": [0, "v"]}, "Q_density: 'v' is in m/s, but its entry is in m**2/s**3"),
        ({"let": {"both": "x + v"}}, "let: 'x' is in km, but 'v' is in m/s"),
        ({"unit": "m"}, "H: entry [0, 0] takes a state in km to a measurement in m"),
    ],
)
def test_units_that_clash_give_a_notice(settings, words):
    assert words in played(KalmanFilter(**MIXED | settings), [500], unit="m").notices[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"P0": ["10 m", 1]}, "sigma squared"),
        (
            {"states": {"x": "deg", "v": "deg/s"}, "x0": 0, "Q_density": 0, "P0": ["5 deg", 1]},
            "sigma squared",
        ),
        ({"states": ["x", "v"]}, "its state has none"),
        ({"x0": ["1 m", "1 m"]}, "entry [1]"),
        ({"x0": ["1 m", "1 m/s", 0]}, "number of states is 2"),
        ({"P0": ["1 m**2", np.inf]}, "must be finite"),
        ({"Q_density": [0, "1 m**2/s**4/Hz"]}, "one-sided or a two-sided"),
        ({"Q_density": [0, "1 furlongs**2/fortnite"]}, "unknown unit"),
        ({"Q_density": [0, "v +"]}, "cannot read"),
        ({"Q": 1}, "has both Q and Q_density"),
        ({"F": 1}, "has both F and derivatives"),
        ({"derivatives": ["v"]}, "1 expressions for 2 states"),
        ({"derivatives": ["v", "sign(x)"]}, "must be linear"),
        ({"angles": [1]}, "indices from 0 to 0"),
        ({"angles": [0]}, "channel 0 is in km, which is no angle"),
        ({"angle_states": ["v"]}, "'v' is in m/s, which is no angle"),
        ({"consider": ["vv"]}, "Did you mean 'v'"),
    ],
)
def test_a_bad_model_is_refused(settings, words):
    assert words in fault_of(run, KalmanFilter(**MIXED | settings), [1])


@pytest.mark.study
@all_four
def test_all_of_it_conforms_compiled(kind):
    rates = ["w", "k - a * cos(t)" if kind is KalmanFilter else "k - sin(a)", "0"]
    model = {"states": {"a": "rad", "w": "rad/s", "b": "rad"}, "H": [1, 0, 1], "R": 0.1, "P0": 1}
    model |= {"angles": 0, "angle_states": "a", "consider": "b", "reject_nis": 50}
    z = wrapped(np.arange(40) * 0.4)
    assert_conforms(kind(**model, derivatives=rates, Q_density=[0, "1 + k**2", 0]), z, k=np.cos(z))
    assert_conforms(kind(**model, derivatives=["w", "k - a", 0], Q_density=1), z, k=np.cos(z))
    assert_conforms(kind(**model), z, Q=1 + z**2, F=np.tile(F, (40, 1, 1)))
