"""The sigmas and verdicts of the mapping hold as often as they say, truncation included."""

import math

import numpy as np
import pytest
import xarray as xr
from coverage_of import GAPS, assert_covers, assert_sigmas_hold, with_gaps
from scipy import stats

from ironbird.analysis.rotor import map_trapped_flux
from ironbird.analysis.rotor.basis import basis_of
from ironbird.analysis.rotor.mapping import truncation
from ironbird.blocks.rotor import AveragedRotor, TrappedFlux
from ironbird.blocks.rotor.rotor import PRESETS
from ironbird.blocks.rotor.spherical import map_layout, map_of_sources
from ironbird.testing import drive

PACE, COUNT, DEGREE, RATIO, LONDON = 300, 11_520, 9, 0.9, 800
ROTOR = PRESETS["gpb1"]
DOWN = -ROTOR["spin_frequency"] / ROTOR["spin_down_time"]
TRACKS = ("polhode_angle", "polhode_phase", "spin_phase", "scale_factor")


def entries_of(sources, top):
    degrees, parts = map_layout(top)
    terms = map_of_sources(sources, top)[degrees, abs(parts)]
    return np.where(parts < 0, terms.imag, terms.real)


def test_the_fine_detail_of_a_source_is_the_series_less_the_map():
    angle, phase = np.random.default_rng(0).uniform(0, [[1.5], [6]], (2, 50))
    points, shares = truncation._trial_sources()
    x, y, z = points[100]
    source = np.array([[math.acos(z), math.atan2(y, x), math.sqrt(2) * shares[100]]])
    whole, cut = (
        basis_of(top, 0.6, (0, 1, 3)).evaluate(entries_of(source, top), angle, phase)
        for top in (17, 5)
    )
    detail = truncation.fine_detail(5, 0.6, (0, 1, 3), angle, phase)[100]
    assert np.abs(detail - (whole - cut)).max() < 0.01 * np.abs(detail).max()


def mapped(seed, method, noise=0.02):
    """Forty days of new sources, phases and noise. It gives the map and each of its errors."""
    generator, times = np.random.default_rng(seed), np.arange(COUNT) * float(PACE)
    first, second = generator.uniform(0, math.tau, 2)
    rotor = AveragedRotor(preset="gpb1", initial_phase=first, initial_spin_phase=second)
    motion = drive(rotor, period=PACE, samples=COUNT)
    true = {name: getattr(motion, name) for name in TRACKS[:3]}
    height, azimuth = generator.uniform(-1, 1, (2, 200))
    sources = np.column_stack([np.arccos(height), math.pi * azimuth, (-1) ** np.arange(200)])
    block = TrappedFlux(
        sources=sources, method=method, radius_ratio=RATIO, max_degree=DEGREE, max_order=5
    )
    flux = drive(block, inputs=true)
    true["scale_factor"], angle = flux.scale_factor, 20 * np.sin(times / 95)
    harmonics, gaps = flux.harmonics + generator.normal(0, noise, (COUNT, 3, 2)), GAPS[seed % 3]
    early = slice(0, COUNT // 4 if gaps == "long" else COUNT)  # a gap of 2.5 days, as in flight
    harmonics[early] = with_gaps(harmonics[early], gaps)
    found = map_trapped_flux(
        harmonics,
        period=PACE,
        spin_frequency=79.4003,
        polhode_period="2 h",
        readout=angle * (1 + flux.scale_factor / LONDON) + generator.normal(0, 0.02, COUNT),
        angle=angle,
        max_degree=DEGREE,
        radius_ratio=RATIO,
    )
    return found, errors_of(
        found, xr.Dataset({k: ("time", v) for k, v in true.items()}, {"time": times}), sources
    )


def errors_of(found, true, sources):
    errors = {name: (found[name] - true[name]).values for name in TRACKS}
    # Half a turn of the polhode phase goes with a turned map.
    halves = round(errors["polhode_phase"].mean() / math.pi)
    errors["polhode_phase"] -= halves * math.pi
    errors["spin_phase"] = (errors["spin_phase"] + math.pi) % math.tau - math.pi
    truths = {
        "coefficients": entries_of(sources, DEGREE) * (-1.0) ** (halves * found["order"].values),
        "q2": ROTOR["q2"],
        "asymptotic_period": ROTOR["asymptotic_period"] / 3600,
        "dissipation_time": ROTOR["dissipation_time"] / 86400,
        "spin_frequency": ROTOR["spin_frequency"],
        "spin_down": 1e12 * DOWN,
        "london_scale_factor": LONDON,
        "daily_spin_frequency": ROTOR["spin_frequency"] + DOWN * found["segment"].values,
        "daily_spin_down": 1e12 * DOWN,
        "daily_spin_shift": 0,
        "daily_polhode_shift": 0,
    }
    return errors | {name: found[name].values - truth for name, truth in truths.items()}


@pytest.mark.study
@pytest.mark.parametrize("method", ["series", "direct"])
def test_every_sigma_of_the_map(method):
    maps = [mapped(seed, method) for seed in range(12)]
    generator = np.random.default_rng(0)
    for name in maps[0][1]:
        # The errors of one run hang together, so each run gives one, chosen at random.
        scores = [np.ravel(errors[name] / found[f"{name}_sigma"].values) for found, errors in maps]
        assert_sigmas_hold(np.array([generator.choice(one) for one in scores]), 1, exactly=False)
        low, high = np.divide(stats.chi2.interval(0.999, len(maps)), len(maps))
        # Under truncation a sigma may be twice too wide.
        widest = 4 if method == "direct" else 1
        assert low / widest < np.mean([np.mean(one**2) for one in scores]) < high, name
    is_seen = np.array(["detail beyond" in found.attrs["notices"] for found, _ in maps])
    assert_covers(is_seen == (method == "direct"), 0.999, exactly=False)
    assert not any("not white" in found.attrs["notices"] for found, _ in maps)


@pytest.mark.study
def test_detail_that_the_noise_could_hide_is_counted_from_the_prior():
    found, errors = mapped(1, "direct", noise=0.6)
    assert "detail beyond" not in found.attrs["notices"] and found["pairs_beyond"] > 0
    assert 0.3 < np.sqrt(np.mean(errors["scale_factor"] ** 2)) / found["scale_factor_sigma"] < 3
