"""Each sigma and verdict over seeds, with and without gaps, on data that numpy makes."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats
from scipy.spatial.transform import Rotation

from ironbird.analysis import fields
from ironbird.graphs.contract.declaration import notices_of

pytestmark = pytest.mark.parametrize("gaps", [pytest.param(False, marks=pytest.mark.study), True])
SCALE = np.array([[1.1, 0.02, -0.03], [0.02, 0.9, 0.04], [-0.03, 0.04, 1.05]])


def assert_covers(trial, runs, dof=1000, widest=1.0):
    """`trial(rng)` gives errors over sigmas. With a sigma of `dof` degrees of freedom they follow
    Student's t. `widest` is how many times too wide a sigma is allowed to be."""
    ratios = np.array([np.ravel(trial(np.random.default_rng(seed))) for seed in range(runs)])
    assert np.isfinite(ratios).all()
    misses = np.sum(abs(ratios) > stats.t.ppf(0.975, dof), axis=0)
    assert misses.max() <= stats.binom.ppf(1 - 1e-3 / misses.size, runs, 0.05)
    least = stats.chi2.ppf(1e-3 / misses.size, runs) / runs / widest**2
    assert np.mean(ratios**2, axis=0).min() > least


def lose(values, rng, gaps):
    """A tenth of the samples in one stretch, and a tenth of the others in one channel."""
    values = np.array(values, float)
    if gaps:
        count, flat = len(values), values.reshape(len(values), -1)
        first = rng.integers(count - count // 10)
        flat[first : first + count // 10] = np.nan
        flat[rng.random(count) < 0.1, rng.integers(flat.shape[1])] = np.nan
    return values


def lasting(rng, count, tau, channels=3):
    """Stationary, of unit variance."""
    a, white = np.exp(-1 / tau), rng.normal(size=(count, channels))
    white[1:] *= np.sqrt(1 - a * a)
    return signal.lfilter([1], [1, -a], white, axis=0)


def ratios(found, **truths):
    return [float((found[k] - true) / found[f"{k}_sigma"]) for k, true in truths.items()]


def timed(values, period, unit=""):
    dims = ("time", "a", "b")[: values.ndim]
    time = ("time", np.arange(len(values)) * period, {"units": "s"})
    return xr.DataArray(values, {"time": time}, dims, attrs={"units": unit})


def tumbling(count):
    angle = np.linspace(0, 1, count)
    turns = Rotation.from_euler("zxz", np.outer(angle, [7, 17, 60]))
    return turns.apply([0, 30, 36])


def calibration_errors(found, scale, offset):
    """Each parameter's, and that of the worst-determined mix of them."""
    count = len(found["parameter"])
    order = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
    error = np.r_[(found["scale"].values - scale)[order][: count - 3], found["offset"] - offset]
    sigma = np.r_[found["scale_sigma"].values[order][: count - 3], found["offset_sigma"]]
    sizes, axes = np.linalg.eigh(found["covariance"].values / np.outer(sigma, sigma))
    return np.r_[error / sigma, abs(axes[:, -1] @ (error / sigma)) / sizes[-1] ** 0.5]


@pytest.mark.parametrize(
    ("count", "samples"), [(6, 40), pytest.param(9, 300, marks=pytest.mark.study)]
)
def test_a_calibration_under_hard_iron(gaps, count, samples):
    scale, offset = SCALE if count == 9 else np.diag(np.diag(SCALE)), np.array([-30, 70, -140])

    def trial(rng):
        field = 48 * Rotation.random(samples, rng).apply([1, 0, 0])
        raw = (field - offset) @ np.linalg.inv(scale) + rng.normal(0, 0.2, field.shape)
        found = fields.calibrate_magnetometer(lose(raw, rng, gaps), 48, parameters=count)
        return calibration_errors(found, scale, offset)

    assert_covers(trial, 25, dof=0.8 * samples - count)


@pytest.mark.study
@pytest.mark.parametrize("slow", ["noise", "reference", "offset"])
def test_a_calibration_with_lasting_errors(gaps, slow):
    field, stated = tumbling(600), {"noise": {}, "offset": {"offset_walk": 0.02**2}}
    stated["reference"] = {"reference_sigma": 0.3, "reference_tau": 200}

    def trial(rng):
        raw, size = field + rng.normal(0, 0.05, field.shape), np.linalg.norm(field, axis=1)
        raw += 0.3 * lasting(rng, 600, 5) * (slow == "noise")
        raw += 0.02 * np.cumsum(rng.normal(size=field.shape), axis=0) * (slow == "offset")
        size += 0.3 * lasting(rng, 600, 200)[:, 0] * (slow == "reference")
        found = fields.calibrate_magnetometer(lose(raw, rng, gaps), size, period=1, **stated[slow])
        return calibration_errors(found, np.eye(3), 0)

    assert_covers(trial, 25, dof=19, widest=1.2)


def test_the_misfits_and_the_verdict_on_directions(gaps):
    def trial(rng):
        field = 48 * Rotation.random(600, rng).apply([1, 0, 0])
        raw = lose(field + [0.5, 0, 0] + rng.normal(0, 0.2, field.shape), rng, gaps)
        with warnings.catch_warnings(action="error"):
            found = fields.calibrate_magnetometer(raw, 48)
        return ratios(found, misfit=0.2, raw_misfit=np.hypot(0.2, 0.5 / 3**0.5))

    assert_covers(trial, 25, dof=19, widest=1.2)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        cone = Rotation.from_rotvec(np.outer(rng.uniform(0, 7, 100), [0, 0, 1])).apply([30, 0, 36])
        raw = lose(cone + rng.normal(0, 0.05, cone.shape), rng, gaps)
        with pytest.warns(UserWarning, match="too few directions"):
            fields.calibrate_magnetometer(raw, np.hypot(30, 36))


@pytest.mark.parametrize("tau", [0.01, 100])
def test_error_size(gaps, tau):
    def trial(rng):
        found = fields.error_size(lose(lasting(rng, 2000, tau), rng, gaps))
        return ratios(found, rms=3**0.5, mean=stats.chi.mean(3), std=stats.chi.std(3))

    assert_covers(trial, 100, dof=9 if tau > 1 else 19, widest=1.2)


def test_attitude_accuracy(gaps):
    true = Rotation.random(600, np.random.default_rng(0))

    def trial(rng):
        ours = true * Rotation.from_rotvec(lasting(rng, 600, 10), degrees=True)
        claimed = np.radians(1) ** 2 * rng.uniform(0.5, 1.5, (600, 1, 1)) * np.eye(3)
        found = fields.attitude_accuracy(lose(ours.as_quat(), rng, gaps), true.as_quat(), claimed)
        return ratios(found, rms=3**0.5, three_sigma=3 * 3**0.5, nees=3 * np.log(3))

    assert_covers(trial, 40, dof=19, widest=1.2)


def test_the_verdict_on_an_attitude_error_that_lasts(gaps):
    still = np.tile([0, 0, 0, 1.0], (20, 1))

    def is_flagged(seed, sigma):
        rng = np.random.default_rng(seed)
        ours = lose(still + [*rng.normal(0, sigma / 2, 3), 0], rng, gaps)
        given = {"q": ours, "true": still, "P": np.tile(1e-6 * np.eye(3), (20, 1, 1))}
        step = fields.AttitudeAccuracyStep(signal="q", truth="true", covariance="P")
        step.run({name: timed(values, 1) for name, values in given.items()})
        return bool(notices_of(step))

    assert not any(is_flagged(seed, 1e-3) for seed in range(20))
    assert all(is_flagged(seed, 0.05) for seed in range(5))


def test_momentum_check(gaps):
    still = np.tile([0, 0, 0, 1.0], (600, 1))

    def trial(rng):
        rate = [0.8, 0.6, 0] + 1e-3 * lasting(rng, 600, 5)
        found = fields.momentum_check(lose(still, rng, gaps), lose(rate, rng, gaps), 2)
        return ratios(found, scatter=0.1 * 3**0.5, cone=np.degrees(np.arctan(0.75)))

    assert_covers(trial, 40, dof=19, widest=1.2)


def test_the_mean_of_a_running_mean(gaps):
    step = fields.RemoveRunningMeanStep(signal="e", window=10)

    def trial(rng):
        found = step.run({"e": timed(lose(5 + rng.normal(size=(1000, 2)), rng, gaps), 0.1)})
        return [(found[f"offset_{i}"].value - 5) / found[f"offset_{i}"].sigma for i in (0, 1)]

    assert_covers(trial, 40, dof=9, widest=1.2)


@pytest.mark.parametrize("flaw", ["noise", "noisy boom", "attitude", "length"])
def test_recover_field(gaps, flaw):
    t, b, v, e = np.arange(400) / 20, *np.array([[0, 0, 4e-5], [500, 900, 0], [2e-3, -1e-3, 0]])
    true = Rotation.from_rotvec(np.outer(4.4 * t, [0.5, 0, 1])) * Rotation.from_rotvec([0.3, 0, 0])
    clean, offsets = true.inv().apply(e + np.cross(v, b))[:, :2], np.array([0.011, -0.007])
    tilt, stretch = 0.02 * (flaw == "attitude"), 0.03 * (flaw == "length")
    noise = np.array([5e-4, 1e-2 if flaw == "noisy boom" else 5e-4])

    def trial(rng):
        readings = clean * rng.normal(1, stretch, 2) + offsets + rng.normal(0, noise, clean.shape)
        ours = Rotation.from_rotvec(rng.normal(0, tilt, 3)) * true
        found = fields.recover_field(
            lose(readings, rng, gaps),
            lose(ours.as_quat(), rng, gaps),
            *(np.tile(x, (400, 1)) for x in (b, v)),
            [[2, 0, 0], [0, 2, 0]],
            attitude_covariance=lose(np.tile(tilt**2 * np.eye(3), (400, 1, 1)), rng, gaps),
            length_sigma=2 * stretch,
            period=0.05,
        )
        truths = {"ambient": e, "mean": e, "offset": offsets, "mean_offset": offsets}
        parts = [(found[k].values - x) / found[f"{k}_sigma"].values for k, x in truths.items()]
        return [np.atleast_2d(part)[-1, :2] for part in parts]

    with np.errstate(invalid="ignore"):  # the field along B is 0 +- 0
        assert_covers(trial, 30, dof=50, widest=1.2)


def test_the_sizes_that_the_step_recover_field_gives(gaps):
    count = 1000
    spin = Rotation.from_rotvec(np.outer(np.arange(count), [0, 0, np.pi / 25]))
    given = {"q": spin.as_quat(), "b": np.tile([0, 0, 4e-5], (count, 1))}
    given = {k: timed(x, 0.1) for k, x in (given | {"zero": np.zeros((count, 3))}).items()}
    wiring = {"signal": "e", "attitude": "q", "field": "b", "velocity": "zero", "truth": "zero"}
    step = fields.RecoverFieldStep(**wiring, booms=[[1, 0, 0], [0, 1, 0]])

    def trial(rng):
        readings = rng.normal(0, 1e-3, (count, 2))
        readings[300 : 300 + 100 * gaps] = np.nan
        found = step.run(given | {"e": timed(readings, 0.1)})
        truths = {"x": 0, "offset_0": 0, "error": (2 / 50) ** 0.5, "noise_1": (1 - 4 / 100) ** 0.5}
        return [(found[k].value - true) / found[k].sigma for k, true in truths.items()]

    assert_covers(trial, 15, dof=9, widest=1.2)


def test_motional_covariance(gaps):
    rng, v, b = np.random.default_rng(0), np.array([7000, 2000, 0]), np.array([1e-5, 0, 3e-5])
    spread = np.array([[9, 3, 0], [3, 4, 1], [0, 1, 2]])
    errors = rng.multivariate_normal(np.zeros(3), spread, 4000), rng.normal(0, 1e-8, (4000, 3))
    miss = np.cross(v + errors[0], b + errors[1]) - np.cross(v, b)
    miss = miss[~np.isnan(lose(miss, rng, gaps)).any(axis=1)]
    weight = np.linalg.inv(fields.motional_covariance(v, b, spread, 1e-16))
    squares = np.einsum("ti,ij,tj->t", miss, weight, miss)
    assert stats.kstest(squares, stats.chi2(3).cdf).pvalue > 1e-3
