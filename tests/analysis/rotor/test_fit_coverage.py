"""The sigmas and verdicts of the two fits hold as often as they say, with and without gaps."""

import functools

import numpy as np
import pytest
from coverage_of import GAPS, assert_covers, assert_sigmas_hold, every_gap, markov, with_gaps

from ironbird.analysis.rotor import fit_polhode, fit_unbalance
from ironbird.analysis.rotor.findings import whiteness_notices
from ironbird.blocks.rotor import AveragedRotor, RotorPosition
from ironbird.blocks.rotor.rotor import PRESETS
from ironbird.testing import drive

study = pytest.mark.study
HOUR, DAY = 3600, 86400
CLEAR, GRAZED = np.array([[6, 3, 1], [5, 3, 4]])  # the polhode passes 2 degrees from the second
GIVEN = {"asymptotic_period": (0.867 * HOUR, 0.05 * HOUR), "dissipation_time": (31.9 * DAY, DAY)}


@functools.cache
def exact_periods(gyro, side):
    rotor = AveragedRotor(preset=f"gpb{gyro}", side=side, spin_down_time=np.inf)
    return drive(rotor, period=3 * DAY, samples=120, compiled=False).polhode_period


def period_fit(seed, gaps, gyro, side=3, method="averaged"):
    """The fit, and its truths."""
    noise = np.random.default_rng([seed, gyro, side]).normal(1, 1e-3, 120)
    periods = with_gaps(exact_periods(gyro, side) * noise, gaps)
    rotor = PRESETS[f"gpb{gyro}"]
    return fit_polhode(periods, period=3 * DAY, method=method), {
        "q2": rotor["q2"],
        "asymptotic_period": rotor["asymptotic_period"] / HOUR,
        "dissipation_time": rotor["dissipation_time"] / DAY,
    }


def position_fit(seed, gaps, noise=0.1e-9, bumps=0, is_given_exactly=True, unbalance=CLEAR):
    generator = np.random.default_rng(seed)
    given = {name: value for name, (value, _) in GIVEN.items()}
    if not is_given_exactly:
        given = {name: generator.normal(*pair) for name, pair in GIVEN.items()}
        given |= {f"{name}_sigma": sigma for name, (_, sigma) in GIVEN.items()}
    rotor = AveragedRotor(preset="gpb1", initial_phase=generator.uniform(0, 6.28))
    motion = drive(rotor, period=200, samples=150, compiled=False)
    sensor = RotorPosition(
        unbalance=1e-9 * unbalance, shape=(shape := generator.normal(0, bumps, 7))
    )
    sizes = drive(sensor, motion.polhode_angle, polhode_phase=motion.polhode_phase, compiled=False)
    measured = with_gaps(sizes.amplitude + generator.normal(0, noise, 150), gaps)
    found = fit_unbalance(measured, period=200, polhode_period="2 h", shape_sigma=bumps, **given)
    truths = {"q2": 0.303, "unbalance": unbalance, "polhode_period": 2.14}
    return found, truths | ({"shape": 1e9 * shape} if bumps else {})


def assert_honest(fits, exactly=True):
    for name in fits[0][1]:
        errors = np.transpose([found[name].values - truths[name] for found, truths in fits])
        sigmas = np.transpose([found[f"{name}_sigma"].values for found, _ in fits])
        assert_sigmas_hold(errors, sigmas, exactly)
    # The interval of the cost curve, and the verdict on the residual.
    costs = [np.interp(t["q2"], found["trial_q2"], found["cost"]) for found, t in fits]
    wide = [found["q2_sigma"] > 0.02 for found, _ in fits]
    assert_covers(np.less(costs, 9) | np.logical_not(wide), 0.9973, exactly=False)
    assert not any("not white" in found.attrs["notices"] for found, _ in fits)


def over_seeds(fit, seeds, *args, **settings):
    """The kinds of gap take turns."""
    return [fit(seed, GAPS[seed % 3], *args, **settings) for seed in range(seeds)]


@pytest.mark.parametrize("fit", [functools.partial(period_fit, gyro=1), position_fit])
def test_a_few_seeds_of_each_fit(fit):
    assert_honest(over_seeds(fit, 6))


@study
@pytest.mark.parametrize(
    ("gyro", "side", "method"),
    [(1, 3, "averaged"), (2, 1, "averaged"), (1, 3, "exponentials"), (3, 3, "averaged"),
     (4, 3, "averaged")],
)  # fmt: skip
def test_the_periods(gyro, side, method):
    fits = over_seeds(period_fit, 36, gyro, side, method)
    assert_honest(fits, exactly=gyro < 3)
    is_determined = [bool(found["q2_determined"]) for found, _ in fits]
    assert all(is_determined) if gyro < 3 else gyro == 4 or not any(is_determined)


@study
@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({}, marks=pytest.mark.xfail(reason="seed 16 ends in a wrong minimum")),
        {"noise": 0.45e-9},
        {"bumps": 0.1e-9},
        {"is_given_exactly": False},
    ],
    ids=str,
)
def test_the_position_signal(settings):
    assert_honest(over_seeds(position_fit, 24, **settings), exactly=not settings)


@every_gap
@pytest.mark.parametrize("count", [30, 365])
def test_the_verdict_on_the_residual(count, gaps):
    def alarms(keep):
        residuals = with_gaps(markov(keep, count, 300), gaps).T
        return np.array([bool(whiteness_notices(one[~np.isnan(one)])) for one in residuals])

    assert_covers(~alarms(0), 1 - 1e-4, exactly=False)
    assert count < 100 or alarms(0.5).all()


def test_a_fit_that_has_a_mirror_image_says_so():
    found, _ = position_fit(0, "none", is_given_exactly=False, unbalance=GRAZED)
    assert "on which side" in found.attrs["notices"]
