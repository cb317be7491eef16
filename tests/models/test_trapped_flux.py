"""The bundled models of trapped flux, from the SQUID's snapshots on."""

import math

import pytest

import ironbird as ib
from support import fault_of

TARGETS = {
    "polhode_phase": 0.02,
    "daily_spin_frequency": 10,
    "daily_spin_down": 1,
    "scale_factor": 2,
}


def assert_targets(found, **changed):
    for name, target in (TARGETS | changed).items():
        error = found[f"map_{name}_error"]
        assert error.value < min(target, 3.5 * error.sigma)
    for name in ("q2", "spin_frequency", "spin_down", "london_scale_factor"):
        assert abs(found[f"map_{name}"].error) < 4 * found[f"map_{name}"].sigma


def in_one_step(folder, reduction):
    (folder / "m.yaml").write_text(f"""
version: 1
models:
  m:
    extends: gpb_trapped_flux
    analysis:
      whole: {{type: reduce_with_flux_map, signal: harmonics, roll: roll, readout: readout,
        angle: angle_terms, spin_frequency: 79.403 Hz, polhode_period: 2 h,
        estimates: {{geodetic: {{value: "rates[0]", unit: arcsec/yr}}}}, reduction: {reduction}}}
""")
    return folder / "m.yaml"


def test_a_run_too_short_to_map_says_so():
    with pytest.raises(ib.RunError, match="analysis 'map' failed: this needs at least 300"):
        ib.run("trapped_flux_mapping", duration="200 s", params={"lost": 0}, compiled=False)


@pytest.mark.study
def test_a_month_of_snapshots_is_mapped_and_stored(tmp_path):
    sparse = {"lost": 0.8, "gap_length": "20 min"}
    ib.run("trapped_flux_mapping", duration="30 day", params=sparse, output=tmp_path / "map.nc")
    result = ib.open_result(tmp_path / "map.nc")
    # A month leaves the polhode's share of the spin rate open, and the sigma must say so.
    assert_targets(result.estimates, daily_spin_frequency=math.inf)
    assert result.analysis["map"]["coefficients"].size == 253


def test_a_wrong_reduction_is_refused_before_the_run(tmp_path):
    changes = {"gpb_skye": "gpb_sky", "gpb_ground_reduction, settings: 3": "mapping"}
    for change, words in changes.items():
        assert words in fault_of(ib.load, in_one_step(tmp_path, change))


@pytest.mark.study
def test_a_year_reaches_the_published_accuracy():
    found = ib.run("trapped_flux_comparison").estimates
    assert_targets(found)
    difference = found["readout_fit_difference"]
    assert difference.value == pytest.approx(difference.sigma, rel=0.05)


@pytest.mark.study
def test_the_map_takes_the_trapped_flux_out_of_the_drift_rates():
    found = ib.run("gpb_trapped_flux", params={"lost": 0.85, "gap_length": "20 min"}).estimates
    for rate in ("geodetic", "frame_dragging"):
        clean, mapped = found[f"clean_{rate}"], found[f"mapped_{rate}"]
        assert abs(mapped.value - clean.value) < clean.sigma
        assert abs(mapped.error) < 3 * mapped.sigma
    assert abs(found["ignored_geodetic"].error) > 5 * found["ignored_geodetic"].sigma


@pytest.mark.study
def test_one_step_gives_what_the_chain_of_steps_does(tmp_path):
    model = in_one_step(tmp_path, "gpb_ground_reduction")
    result = ib.run(model, duration="30 day", params={"lost": 0.8, "gap_length": "20 min"})
    found = result.estimates
    assert found["whole_geodetic"].value == pytest.approx(found["mapped_geodetic"].value, 1e-9)
    track, own = result.analysis["mapped_at"], result.analysis["mapped"]
    assert (track["time"] == result["readout"]["time"].values).all()
    for name in ("polhode_angle", "polhode_phase", "scale_factor"):
        assert track[name].sel(time=own["time"]).values == pytest.approx(own[name].values)
