"""Trapped flux mapping from an unknown map, on harmonics from the blocks."""

import functools
import math

import numpy as np
import pytest
import xarray as xr

import ironbird as ib
from ironbird.analysis.rotor import map_trapped_flux, mapped_scale_factor
from ironbird.blocks.rotor import TrappedFlux
from ironbird.blocks.rotor.rotor import PRESETS
from ironbird.testing import drive
from support import ROOT, fault_of


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@functools.cache
def flight(gyro, days, seed=1, degree=21, method="series"):
    """From the full Euler equations, which the fit does not use, with long and short gaps."""
    graph = ib.Graph(period=40, duration=days * 86400)
    graph.add("rotor", "dissipative_rotor", preset=f"gpb{gyro}", initial_phase=seed)
    graph.add("orbit", "square", frequency=1 / 5855, duty=0.6)
    graph.add("gaps", "dropouts", rate=0.85 / 3600, mean_length=3600)
    graph.add("seen", "compare")
    graph.add("shutter", "emit_when")
    graph.add("flux", "trapped_flux", max_order=5, max_degree=degree, method=method)
    graph.wire("orbit -> gaps -> seen -> shutter.trigger")
    graph.wire("rotor.polhode_angle -> shutter -> flux.polhode_angle")
    graph.wire("rotor.polhode_phase -> flux.polhode_phase")
    graph.wire("rotor.spin_phase -> flux.spin_phase")
    graph.record(z="flux.harmonics", scale="flux.scale_factor", phase="rotor.polhode_phase")
    result = ib.run(graph, seed=seed)
    exact = result["z"]
    noise = np.random.default_rng(seed).normal(0, 0.01 * rms(exact[:, 0]), exact.shape)
    phase = result["phase"].sel(time=exact.time).values
    return exact.copy(data=exact.values + noise), result["scale"].values, phase


def rough(gyro):
    preset = PRESETS[f"gpb{gyro}"]
    return {
        "spin_frequency": preset["spin_frequency"] - 0.004,
        "polhode_period": 1.15 * preset["initial_period"],
    }


def assert_published_accuracy(found, gyro, scale, phase):
    preset = PRESETS[f"gpb{gyro}"]
    down = -preset["spin_frequency"] / preset["spin_down_time"]
    misses = found["polhode_phase"].values - phase
    assert rms(misses - math.pi * round(misses.mean() / math.pi)) < 0.02
    assert abs(found["spin_frequency"] - preset["spin_frequency"]) < 10e-9
    assert abs(found["spin_down"] - 1e12 * down) < 1
    error = rms(found["scale_factor"].values - scale)
    assert error < min(0.02 * rms(scale), 3 * found["scale_factor_sigma"])
    assert found["residual"] == pytest.approx(0.01, rel=0.03)
    misses = found["daily_spin_frequency"] - preset["spin_frequency"] - down * found["segment"]
    assert 0.7 < rms(misses / found["daily_spin_frequency_sigma"]) < 1.3


@pytest.fixture(scope="module", params=[1, -1])
def signed(request):
    """The same harmonics belong to a map and to its negative; only the readout differs."""
    harmonics, scale, phase = flight(1, 60, degree=21 if request.param == 1 else 7)
    scale = request.param * scale
    angle = xr.DataArray(20 * np.sin(harmonics.time.values / 95), {"time": harmonics.time})
    readout = angle * (1 + scale / 800) + np.random.default_rng(0).normal(3, 0.02, len(angle))
    degree = 21 if request.param == 1 else 7
    found = map_trapped_flux(harmonics, **rough(1), readout=readout, angle=angle, max_degree=degree)
    return found, scale, phase


def test_an_unknown_map_is_found_with_its_sign(signed):
    found, scale, phase = signed
    assert_published_accuracy(found, 1, scale, phase)
    assert abs(found["london_scale_factor"] - 800) < 3 * found["london_scale_factor_sigma"] < 40
    assert abs(found["q2"] - 0.303) < 1e-4
    assert not found.attrs["notices"]


def test_a_stored_map_gives_the_scale_factor_again_and_feeds_the_block(signed, tmp_path):
    signed[0].to_netcdf(tmp_path / "map.nc", engine="h5netcdf")
    found = xr.load_dataset(tmp_path / "map.nc", engine="h5netcdf")
    some = found.isel(time=slice(None, None, 3000))
    assert np.allclose(mapped_scale_factor(found, some.time), some["scale_factor"])
    angles = {name: some[name].values for name in ("polhode_angle", "polhode_phase", "spin_phase")}
    block = TrappedFlux(coefficients=found["coefficients"].values, max_order=5)
    out = drive(block, inputs=angles, compiled=False)
    assert np.allclose(out.scale_factor, some["scale_factor"])
    measured = flight(1, 60, degree=int(found["degree"].max()))[0][::3000]
    assert rms(out.harmonics - measured.values) < 0.02 * rms(measured[:, 0])


def test_the_iteration_takes_up_a_wandering_spin():
    harmonics, scale, _ = flight(1, 60, degree=7)
    turn = np.outer(0.3 * np.sin(harmonics.time.values / 4e5), [1, 3, 5])
    turned = (harmonics.values @ [1, 1j]) * np.exp(1j * turn)
    flat = turned.view(float)
    found = map_trapped_flux(
        xr.DataArray(flat, {"time": harmonics.time}, ("time", "part")), **rough(1), max_degree=7
    )
    assert found["residual"] < 0.011
    assert min(rms(found["scale_factor"] - sign * scale) for sign in (1, -1)) < 0.02 * rms(scale)
    assert "sign of the map is open" in found.attrs["notices"]


def test_the_manual_maps_a_file_and_a_map_that_is_cut_too_short_says_so(tmp_path):
    harmonics = flight(1, 60, degree=21)[0][:12_000]
    rows = np.column_stack([harmonics.time, harmonics.values[:, :2].reshape(-1, 4)])
    head = "t,re1,im1,re3,im3"
    np.savetxt(tmp_path / "snapshots.csv", rows, "%.10g", ",", header=head, comments="")
    text = (ROOT / "docs/polhode.md").read_text("utf-8").split("```yaml")[1].split("```")[0]
    (tmp_path / "m.yaml").write_text(text.replace("2 h}", "2 h, max_degree: 7}"))
    result = ib.run(tmp_path / "m.yaml")
    assert result.estimates["map_q2"].value == pytest.approx(0.303, abs=0.002)
    assert any("detail beyond degree 7" in notice for notice in result.notices)


def test_what_cannot_be_mapped_is_refused():
    harmonics = flight(1, 60, degree=7)[0]
    noise = harmonics.copy(data=np.random.default_rng(0).normal(size=harmonics.shape))
    assert "no polhode shows" in fault_of(map_trapped_flux, noise, **rough(1))
    assert "10 must" in fault_of(map_trapped_flux, harmonics[:900], **rough(1))
    assert "Re Z_1" in fault_of(map_trapped_flux, harmonics[:, :, 0], **rough(1))
    assert "no flux" in fault_of(map_trapped_flux, 0 * harmonics, **rough(1))
    assert "go together" in fault_of(map_trapped_flux, harmonics, **rough(1), readout=[1])
    assert "not a flux map" in fault_of(mapped_scale_factor, xr.Dataset(), [0])


@pytest.mark.study
@pytest.mark.parametrize("gyro", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_year_of_each_gyroscope_reaches_the_published_accuracy(gyro, seed):
    harmonics, scale, phase = flight(gyro, 365, seed)
    found = map_trapped_flux(harmonics, **rough(gyro))
    assert_published_accuracy(found, gyro, scale * np.sign(scale.mean()), phase)
