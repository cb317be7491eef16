"""Trapped flux, snapshots and the position signal, against reference values and direct sums."""

import math

import numpy as np
import pytest
from scipy import special
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.blocks.rotor import (
    HarmonicFit,
    HarmonicSnapshot,
    RotorPosition,
    TrappedFlux,
    spherical,
)
from ironbird.testing import drive
from support import fault_of

SOURCES = [[1, 0.5, 1], [2, -1, -1]]


def near(value, places):
    return pytest.approx(value, abs=0.75 * 10.0**-places)


def read(block, compiled=False, **angles):
    angles = {"polhode_angle": 0.7, "polhode_phase": 0.4} | angles
    arrays = np.broadcast_arrays(*(np.atleast_1d(a).astype(float) for a in angles.values()))
    return drive(block, inputs=dict(zip(angles, arrays, strict=True)), compiled=compiled)


def as_complex(rows):
    return rows[..., 0] + 1j * rows[..., 1]


def test_the_reference_flux_of_one_source():
    def twice_the_flux(z, eta):
        block = TrappedFlux(method="direct", sources=[[0, 0, 2]], radius_ratio=eta, max_order=1)
        return read(block, polhode_angle=0, misalignment=np.arcsin(z)).flux

    expected = [0.2422477033, 0.8509641651, 0.9749586733, 0.9893820442]
    assert twice_the_flux([0.01, 0.1, 0.5, 1], 0.975) == pytest.approx(expected, abs=1e-9)
    assert twice_the_flux(0.5, 0.8) == near(0.7738219388, 10)
    on_the_axis = TrappedFlux(method="direct", sources=[[0, 0, 2]], max_order=1)
    assert read(on_the_axis, polhode_angle=0).scale_factor == near(25.43670032, 8)


def test_the_reference_expansion():
    expected = [3.0699801238, -1.1723680250, 0.7348205477, 0.1861723226]
    assert 2 * spherical.loop_weights(21, 1)[[1, 3, 5, 21]] == near(expected, 10)
    assert spherical.wigner(3, 2, 1, 0.7)[3] == near(-0.5817809548, 10)
    assert spherical.wigner(21, 5, 3, 0.7)[21] == near(-0.005291989160, 12)
    terms = spherical.map_of_sources(np.array(SOURCES), 3)
    expected = [0.4673234535, -0.0853939807 + 0.4037341264j, 0.0649144207 - 0.0092533263j]
    assert terms[[1, 1, 3], [0, 1, 2]] == near(expected, 10)


def test_the_reference_harmonics_and_scale_factor():
    exact = [
        0.1605082283 - 0.3682880452j,
        -0.1489615124 + 0.0282893729j,
        -0.0432789736 - 0.0165729741j,
    ]
    cut = [
        0.1533458916 - 0.3666111520j,
        -0.1542665525 + 0.0346449393j,
        -0.0440519491 - 0.0131014173j,
    ]
    direct = read(TrappedFlux(method="direct", sources=SOURCES, max_order=301))
    assert as_complex(direct.harmonics[0, :3]) == pytest.approx(exact, abs=1e-9)
    assert direct.scale_factor == near(1.072473725, 9)
    few = TrappedFlux(method="direct", sources=SOURCES, max_order=5)
    assert as_complex(read(few).harmonics[0]) == pytest.approx(exact, abs=1e-6)
    assert read(few, spin_phase=1.1, roll=0.2).flux == near(-0.0582904550, 10)
    series = read(TrappedFlux(sources=SOURCES, max_order=5))
    assert as_complex(series.harmonics[0]) == near(cut, 10)
    assert series.scale_factor == near(0.9932178146, 10)


@pytest.mark.parametrize("beta", [0, 0.01])
def test_the_harmonics_equal_the_fft_of_the_direct_sum(beta):
    settings = {"pairs": 3, "pattern": "a", "radius_ratio": 0.7, "max_order": 5}
    spin = np.arange(128) * math.tau / 128
    direct = read(TrappedFlux(method="direct", **settings), spin_phase=spin, misalignment=beta)
    series = read(TrappedFlux(max_degree=71, **settings), misalignment=beta)
    spectrum = np.fft.ifft(direct.flux)
    for out, accuracy in ((series, 1e-11), (direct, 1e-6)):
        assert as_complex(out.harmonics[0]) == pytest.approx(spectrum[1:6:2], abs=accuracy)
        assert as_complex(out.even_harmonics[0]) == pytest.approx(spectrum[0:6:2], abs=accuracy)
    assert series.flux[0] == pytest.approx(direct.flux[0], abs=1e-11)
    assert series.scale_factor[0] == pytest.approx(direct.scale_factor[0], abs=1e-9)
    assert spectrum[0].real == pytest.approx(beta * series.scale_factor[0], rel=1e-3, abs=1e-14)


def test_coefficients_stand_for_their_sources():
    degrees, orders = spherical.map_layout(5)
    terms = sum(f * special.sph_harm_y(degrees, abs(orders), a, b).conj() for a, b, f in SOURCES)
    given = read(TrappedFlux(coefficients=np.where(orders < 0, terms.imag, terms.real)))
    assert np.allclose(given.harmonics, read(TrappedFlux(sources=SOURCES, max_degree=5)).harmonics)


def test_a_pattern_is_shared_by_name_and_changes_with_the_seed():
    graph = ib.Graph(period=1, duration=1)
    angle = graph.add("angle", "constant", value=0.5)
    for name, pattern in (("a", "one"), ("b", "one"), ("c", "two"), ("d", None), ("e", None)):
        block = graph.add(name, TrappedFlux(pattern=pattern, max_degree=3))
        graph.wire(angle, block.polhode_angle)
        graph.wire(angle, block.polhode_phase)
        graph.record(**{name: block.scale_factor})
    runs = [ib.run(graph, seed=seed, compiled=False) for seed in (1, 2)]
    values = [result[name].item() for result in runs for name in "abcde"]
    assert values[0] == values[1] and len(set(values)) == 8


def burst(harmonics, frequency, samples, rate=2200):
    times, orders = (
        (np.arange(samples) - (samples - 1) / 2) / rate,
        1 + 2 * np.arange(len(harmonics)),
    )
    return 2 * (np.exp(-2j * math.pi * frequency * np.outer(times, orders)) @ harmonics).real


def test_a_snapshot_is_the_direct_sum_at_2200_hz():
    flux = TrappedFlux(method="direct", sources=SOURCES, radius_ratio=0.5, max_order=31)
    times = (np.arange(100) - 49.5) / 2200
    direct = read(flux, spin_phase=1.1 + math.tau * 79.4 * times).flux
    snapshot = HarmonicSnapshot(sample_rate=2200, samples=100)
    out = drive(snapshot, read(flux, spin_phase=1.1).harmonics, frequency=[79.4], compiled=False)
    assert np.allclose(out.out[0], direct, rtol=0, atol=1e-9)


@pytest.mark.parametrize("samples", [440, 441])
def test_the_fit_is_least_squares_at_the_frequency_that_it_finds(samples):
    generator = np.random.default_rng(1)
    harmonics = np.array([3 - 1j, 1j, 0.5, 0.2, -0.2j, 0.1, 0.1])
    bursts = 40 + burst(harmonics, 79.4, samples) + generator.normal(0, 0.01, (4, samples))
    bursts[[0, 2], 17] = np.nan
    out = drive(HarmonicFit(sample_rate=2200, frequency=81), bursts, compiled=False)
    assert np.isnan(out.out[[0, 2]]).all()
    for k in (1, 3):
        assert abs(out.fundamental[k] - 79.4) < 0.1
        columns = [burst(z, out.fundamental[k], samples) for z in np.kron(np.eye(7), [[1], [1j]])]
        best = np.linalg.lstsq(np.transpose([np.ones(samples), *columns]), bursts[k])[0]
        assert np.allclose(np.append(out.mean[k], out.out[k]), best, rtol=0, atol=1e-9)
        assert np.allclose(as_complex(out.out[k]), harmonics, rtol=0, atol=5e-3)


def test_the_reference_position():
    out = read(RotorPosition(unbalance=[3, 0, 4]), spin_phase=1.1)
    assert out.position[0] == near([0.8309284525, -0.9429654579, 4.8394600992], 10)
    assert out.amplitude == near(1.2568317103, 10)


def test_a_shape_is_read_along_each_electrode_axis():
    shape, spin = np.array([1, -2, 0.5, 0.3, 1.5, -1, 0.7]), np.arange(8) * math.tau / 8
    out = read(RotorPosition(unbalance=[3, 1, 4], shape=shape), spin_phase=spin)
    axes = Rotation.from_euler("ZYZ", [[angle, -0.7, -0.4] for angle in spin]).as_matrix()
    polar, azimuth = np.arccos(axes[..., 2]), np.arctan2(axes[..., 1], axes[..., 0])
    terms = [shape[0], *(2 * (shape[1::2] + 1j * shape[2::2]))]
    bumps = sum(a * special.sph_harm_y(3, m, polar, azimuth) for m, a in enumerate(terms)).real
    assert np.allclose(out.position, axes @ [3, 1, 4] + bumps)
    assert np.allclose(out.amplitude, abs(np.fft.fft(out.position[:, 0])[1]) / 4)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (TrappedFlux(pairs=3, sources=SOURCES), "has both pairs and sources"),
        (TrappedFlux(sources=[[1, 2]]), "needs 3"),
        (TrappedFlux(coefficients=[1, 2, 3, 4]), "do not make a map"),
        (TrappedFlux(coefficients=[1, 2, 3], method="direct"), "needs sources"),
        (RotorPosition(unbalance=[1, 2]), "Give 3"),
        (RotorPosition(unbalance=[1, 2, 3], shape=[1]), "Give 7"),
    ],
)
def test_a_bad_sensor_is_refused(block, words):
    assert words in fault_of(read, block)


def test_a_burst_that_cannot_be_fitted_is_refused():
    fit = {"sample_rate": 2200, "frequency": 79.4}
    assert "Nyquist" in fault_of(drive, HarmonicFit(**fit, max_order=15), np.ones((1, 440)))
    assert "needs 4" in fault_of(drive, HarmonicFit(**fit), np.ones((1, 44)))
    assert "whole burst" in fault_of(drive, HarmonicFit(**fit), np.ones(3))
