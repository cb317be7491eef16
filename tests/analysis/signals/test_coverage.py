"""Every interval, sigma and verdict holds as often as it says, with and without gaps."""

import numpy as np
import pytest
from coverage_of import (
    assert_covers,
    assert_sigmas_hold,
    every_gap,
    markov,
    power_law,
    sizes,
    with_gaps,
)
from scipy import signal, stats

from ironbird.analysis import (
    allan,
    fit_noise,
    linear_fit,
    nees,
    nis,
    smooth,
    snr,
    spectrum,
    whiteness,
)
from ironbird.testing import assert_spectrum

study = pytest.mark.study


def holds(found, truth):
    return (found.lower.values <= truth[:, None]) & (truth[:, None] <= found.upper.values)


def stacked(findings, *names):
    return np.array([[float(found[name]) for found in findings] for name in names])


@sizes(60, 400)
@every_gap
@pytest.mark.parametrize("exponent", [0, 2, *(pytest.param(x, marks=study) for x in (-2, 1, 4))])
def test_spectrum_in_every_bin(exponent, gaps, seeds):
    samples = with_gaps(power_law(exponent, 2048, seeds), gaps, 0.003)
    found = spectrum(samples, period=1, segment=127, confidence=0.9)
    hits = holds(found, np.sqrt(2 / (2 * np.sin(np.pi * found.frequency.values)) ** exponent))
    assert_covers(hits, 0.9, exactly=not exponent)


@study
@every_gap
@pytest.mark.parametrize("window", ["boxcar", "flattop", "blackmanharris"])
@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_spectrum_with_other_windows_and_a_drift(exponent, window, gaps):
    samples = power_law(exponent, 2048, 200) + np.arange(2048)[:, None] / 100
    found = spectrum(with_gaps(samples, gaps, 0.002), period=1, window=window, confidence=0.9)
    hits = holds(found, np.sqrt(2 / (2 * np.sin(np.pi * found.frequency.values)) ** exponent))
    assert_covers(hits, 0.9, exactly=False)


@sizes(60, 400)
@every_gap
def test_spectrum_in_wide_bands_on_a_slope(gaps, seeds):
    samples = with_gaps(power_law(2, 2048, seeds), gaps, 0.003)
    found = spectrum(samples, period=1, segment=200, per_decade=1, confidence=0.9)
    psd = 2 / (2 * np.sin(np.pi * np.arange(1, 100) / 200)) ** 2
    assert_covers(holds(found, np.sqrt([psd[:9].mean(), psd[9:].mean()])), 0.9, exactly=False)


@sizes(40, 500)
@every_gap
def test_assert_spectrum_seldom_fails_a_true_density(gaps, seeds):
    def passes(samples):
        try:
            assert_spectrum(samples, lambda f: 0.5**0.5 / np.sin(np.pi * f), **settings)
        except AssertionError:
            return False
        return True

    settings = {"period": 1, "false_alarm": 0.1}
    samples = with_gaps(power_law(2, 2048, seeds), gaps, 0.002)
    assert_covers([passes(column) for column in samples.T], 0.9, exactly=False)


def true_deviation(levels, kind, m, count):
    """From the filter that makes a difference out of the white noise behind each law."""
    order, taps = 3 if "hadamard" in kind else 2, np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, np.r_[1, np.zeros(m - 1), -1])
    taps = np.convolve(taps, np.ones(m) / m) if kind == "modified" else taps
    k, variance = np.arange(1, 2 * count), 0
    for alpha, level in levels.items():
        response = signal.fftconvolve(np.cumprod(np.r_[1, (k - alpha / 2) / k]), taps)[: 2 * count]
        variance += level**2 * response @ response
    return np.sqrt(variance / (6 if order == 3 else 2)) / m


def allan_hits(levels, kind, gaps, seeds, data="phase", count=1024, taus=(1, 8, 64), **settings):
    laws = (level * power_law(2 - a, count + 1, seeds, seed=4 + a) for a, level in levels.items())
    phase = sum(laws)
    samples = np.diff(phase, axis=0) if data == "rate" else phase
    part = 0.1 if data == "phase" and "overlapping" in kind else 0.002
    settings |= {"period": 1, "kind": kind, "data": data, "taus": taus, "confidence": 0.9}
    found = allan(with_gaps(samples, gaps, part), **settings)
    return holds(found, np.array([true_deviation(levels, kind, m, count) for m in taus]))


NOISES = [{alpha: 1} for alpha in range(-2, 3)] + [{2: 1, 0: 0.1}, {0: 1, -2: 0.03}]


@every_gap
@pytest.mark.parametrize("levels", NOISES, ids=str)
def test_allan(levels, gaps):
    assert_covers(allan_hits(levels, "overlapping", gaps, 50), 0.9, exactly=False)


@study
@every_gap
@pytest.mark.parametrize("levels", NOISES, ids=str)
@pytest.mark.parametrize(
    "kind", ["overlapping", "plain", "modified", "hadamard", "overlapping_hadamard"]
)
def test_allan_and_its_kin(kind, levels, gaps):
    if "hadamard" in kind and levels == {0: 1, -2: 0.03}:
        levels = {-3: 1, -4: 0.1}
    for data in ("phase", "rate"):
        assert_covers(allan_hits(levels, kind, gaps, 150, data), 0.9, exactly=False)


@sizes(100, 1000)
@every_gap
@pytest.mark.parametrize("alpha", [2, 0, *(pytest.param(x, marks=study) for x in (1, -1, -2))])
def test_allan_of_a_stated_kind_is_no_wider_than_it_must_be(alpha, gaps, seeds):
    assert_covers(allan_hits({alpha: 1}, "overlapping", gaps, seeds, taus=[8], alpha=alpha), 0.9)


def test_allan_of_white_noise_where_few_averages_are_left():
    samples = np.random.default_rng(0).normal(size=(20_000, 300))
    found = allan(samples, period=1, taus=[1024], confidence=0.99)
    assert_covers(holds(found, np.array([1 / 32])), 0.99)
    stated = allan(samples[:, :20], period=1, taus=[1024], confidence=0.99, alpha=0)
    assert found.dof.median() < stated.dof.min() < 1.5 * found.dof.median()


@study
def test_allan_of_noise_like_the_counter_s_at_its_longest_taus():
    levels, taus = {2: 1, 1: 0.14, 0: 0.003}, (1024, 2048, 4096, 8192)
    hits = allan_hits(levels, "overlapping", "none", 200, count=55_688, taus=taus)
    assert_covers(hits, 0.9, exactly=False)


@sizes(25, 400)
@every_gap
@pytest.mark.parametrize("sigma, harmonic", [(1e-4, 0), (1, 0), (1e-3, 1e-2)])
def test_snr(sigma, harmonic, gaps, seeds):
    generator, findings = np.random.default_rng(0), []
    for _ in range(seeds):
        angle = 2 * np.pi * generator.uniform(0.02, 0.12) * np.arange(1000) + generator.normal()
        samples = np.sin(angle) + harmonic * np.sin(2 * angle) + generator.normal(0, sigma, 1000)
        findings.append(snr(with_gaps(samples, gaps), period=1, harmonics=3, full_scale=4))
    unwanted = sigma**2 + harmonic**2 / 2
    truths = [
        *(10 * np.log10([0.5 / sigma**2, 0.5 / unwanted])),
        np.log2(4 / (12 * unwanted) ** 0.5),
    ]
    errors = stacked(findings, "snr", "sinad", "enob") - np.array(truths)[:, None]
    assert_sigmas_hold(errors, stacked(findings, "snr_sigma", "sinad_sigma", "enob_sigma"))


@sizes(40, 500)
@every_gap
@pytest.mark.parametrize("keep", [0, 0.8])
def test_linear_fit(keep, gaps, seeds):
    samples = with_gaps(markov(keep, 2000, seeds) + 3 + 0.1 * np.arange(2000)[:, None], gaps)
    findings = [linear_fit(column, period=1) for column in samples.T]
    errors = stacked(findings, "offset", "slope") - [[3], [0.1]]
    assert_sigmas_hold(errors, stacked(findings, "offset_sigma", "slope_sigma"), exactly=not keep)
    assert_covers(stacked(findings, "white") == (not keep), 0.999)


@study
@every_gap
def test_linear_fit_of_few_points_scatters_as_student_says(gaps):
    samples = with_gaps(markov(0, 10, 1000), gaps)
    findings = [linear_fit(column, period=1, degree=2) for column in samples.T]
    value, sigma = stacked(findings, "c2", "c2_sigma")
    width = stats.t.ppf(0.975, np.isfinite(samples[:, 0]).sum() - 3)
    assert_covers(np.abs(value) < width * sigma, 0.95)


@every_gap
@pytest.mark.parametrize("count", [60, 500])
def test_whiteness(count, gaps):
    samples = with_gaps(markov(0, count, 1500), gaps)
    found = whiteness(samples, confidence=0.98)
    assert_covers(found.white, 0.98)
    assert_covers(abs(found.correlation) < found.bound, 0.98)
    assert not whiteness(with_gaps(markov(0.5, 500, 50), gaps)).white.any()


@sizes(30, 400)
@every_gap
@pytest.mark.parametrize("keep", [0, 0.999, *(pytest.param(x, marks=study) for x in (0.9, 0.99))])
def test_nees_with_one_slow_state_among_three(keep, gaps, seeds):
    root = np.array([[1, 0.5, 0], [2, 1, 1], [0, 3, -1]])
    states = np.stack([markov(x, 600, seeds, i) for i, x in enumerate([keep, 0, 0])], axis=-1)
    errors = with_gaps(states @ root.T, gaps)
    findings = [nees(errors[:, i], root @ root.T) for i in range(seeds)]
    assert_covers(stacked(findings, "consistent"), 0.95, exactly=not keep)
    each = [
        (found.lower[0] < found.nees[0]) & (found.nees[0] < found.upper[0]) for found in findings
    ]
    assert_covers(each, 0.95)


@sizes(60, 500)
@every_gap
def test_nees_of_a_state_that_never_changes(gaps, seeds):
    k = np.arange(1, 501)
    errors = with_gaps(markov(0, 500, seeds).cumsum(axis=0) / k[:, None], gaps)
    assert_covers([nees(e, 1 / k).consistent for e in errors.T], 0.95, exactly=False)


@every_gap
@pytest.mark.parametrize("scale, bias", [(0.01, 0), (0.1, 0), (0.7, 0), (1.4, 0), (1, 0.7)])
def test_nees_still_sees_a_wrong_filter(scale, bias, gaps):
    errors = with_gaps(scale * markov(0.5, 3000, 5) + bias, gaps)
    assert not any(nees(e, 1).consistent for e in errors.T)


@sizes(40, 1000)
@every_gap
def test_nis_where_one_channel_has_gaps(gaps, seeds):
    covariance = np.array([[4, 1], [1, 1]])
    innovations = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (200, seeds))
    innovations[..., 0] = with_gaps(innovations[..., 0], gaps)
    findings = [nis(innovations[:, i], covariance) for i in range(seeds)]
    assert_covers(stacked(findings, "consistent"), 0.95)
    inside = [(f.lower.values < f.nis.values) & (f.nis.values < f.upper.values) for f in findings]
    assert_covers(np.ravel(inside), 0.95)


@sizes(60, 1000)
@every_gap
def test_smooth(gaps, seeds):
    keep, noise, count = 0.95, 0.5, 40
    states = markov(keep, count, seeds)
    readings = with_gaps(states + noise**0.5 * markov(0, count, seeds, seed=1), gaps)
    backward, x, P = np.empty((seeds, count, 1, 5)), np.zeros(seeds), 1.0
    for k, z in enumerate(readings):
        ahead = keep**2 * P + 1 - keep**2
        C = P * keep / ahead
        link = C, x - C * keep * x, P - C**2 * ahead
        gain = 0 if np.isnan(z[0]) else ahead / (ahead + noise)
        x, P = keep * x + gain * np.nan_to_num(z - keep * x), (1 - gain) * ahead
        backward[:, k, 0] = np.column_stack(np.broadcast_arrays(*link, x, P))
    findings = [smooth(each) for each in backward]
    x, sigma = (np.hstack([found[name].values for found in findings]) for name in ("x", "sigma"))
    assert_sigmas_hold(x - states, sigma)


@sizes(4, 100)
@every_gap
@pytest.mark.parametrize(
    "flicker, walk, is_filtered",
    [(0, 0, False)]
    + [pytest.param(*x, marks=study) for x in [(0.4, 0.03, 0), (0.1, 0.002, 0), (0.2, 0.01, 1)]],
)
def test_fit_noise(flicker, walk, is_filtered, gaps, seeds):
    samples = sum(x * power_law(i, 8192, seeds, seed=i) for i, x in enumerate([1, flicker, walk]))
    if is_filtered:
        samples = signal.lfilter(*signal.butter(4, 0.3), samples, axis=0)
    findings = [fit_noise(column, period=1) for column in with_gaps(samples, gaps, 0.018).T]
    truths = {"white_asd": 2**0.5, "flicker_asd": flicker / np.pi**0.5, "random_walk_q": walk**2}
    errors = stacked(findings, *truths) - np.array([*truths.values()])[:, None]
    assert_sigmas_hold(errors, stacked(findings, *(f"{x}_sigma" for x in truths)), exactly=False)


@study
@every_gap
def test_fit_noise_of_a_markov_process_on_a_drift(gaps):
    samples = markov(0, 8192, 100) + 2 * markov(np.exp(-1 / 20), 8192, 100, seed=1)
    samples = with_gaps(samples + 1e-3 * np.arange(8192)[:, None], gaps, 0.018)
    findings = [fit_noise(column, period=1) for column in samples.T]
    truths = {"gauss_markov_sigma": 2, "gauss_markov_tau": 20, "drift_slope": 1e-3}
    is_found = [truths.keys() <= found.keys() for found in findings]
    assert_covers(is_found, 0.95, exactly=False)
    findings = [found for found, kept in zip(findings, is_found, strict=True) if kept]
    errors = stacked(findings, *truths) - np.array([*truths.values()])[:, None]
    assert_sigmas_hold(errors, stacked(findings, *(f"{x}_sigma" for x in truths)), exactly=False)
