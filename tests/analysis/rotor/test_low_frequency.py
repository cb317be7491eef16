"""The scale factor's swing from a readout made with numpy."""

import numpy as np
from coverage_of import assert_sigmas_hold, every_gap, markov, with_gaps

import ironbird as ib
from ironbird.analysis.rotor import fit_scale_factor
from support import fault_of, write_model

TIMES = np.arange(24_000.0)
PHASE = TIMES * 2 * np.pi / 20
TERMS = np.column_stack([np.sin(TIMES / 1.9), np.cos(TIMES / 1.9)])
SWING = 0.03 * np.cos(PHASE + 1) - 0.01 * np.sin(2 * PHASE)
READOUT = (1 + SWING) * (TERMS @ [5, -2]) + 3
SETTINGS = {"angle": TERMS, "polhode_phase": PHASE, "harmonics": 2, "segment": 120, "period": 1}


def test_an_exact_readout_gives_the_swing_and_so_does_a_map_with_another_mean():
    found = fit_scale_factor(READOUT, mapped=1.2 * (1 + SWING), **SETTINGS)
    assert np.abs(found["swing"] - SWING).max() < 1e-9
    assert np.abs(found["mapped_swing"] - SWING).max() < 1e-9


@every_gap
def test_its_sigma_covers(gaps):
    found = fit_scale_factor(
        with_gaps(READOUT + 0.2 * markov(0, 24_000, 1)[:, 0], gaps), **SETTINGS
    )
    one_each = found.isel(time=slice(None, None, 127))  # segments are independent
    errors = one_each["swing"].values - SWING[one_each["time"].values.astype(int)]
    assert_sigmas_hold(errors, one_each["swing_sigma"].values)
    assert not found.attrs["notices"]


def test_coloured_noise_is_noticed_and_too_little_is_refused():
    coloured = READOUT + 0.2 * markov(0.6, 24_000, 1)[:, 0]
    assert "not white" in fit_scale_factor(coloured, **SETTINGS).attrs["notices"]
    for change in ({"segment": 10}, {"polhode_phase": 0 * PHASE}, {"angle": 0 * TERMS}):
        assert "no segment holds" in fault_of(fit_scale_factor, READOUT, **SETTINGS | change)


def test_the_step_measures_how_far_a_map_is_off(tmp_path):
    body = """
        period: 10 ms
        duration: 20 s
        blocks:
          phase: {type: ramp, slope: 900 deg/s, unit: deg}
          angle: {type: sine, frequency: 7.3 Hz, unit: V}
          readout: {type: expression, inputs: {p: rad, a: V}, expr: a * (1 + sin(p) / 50), unit: V}
          half: {type: expression, inputs: {p: rad}, expr: 1 + 0.01 * sin(p)}
        wires: [phase -> readout.p, angle -> readout.a, phase -> half]
        record: {phase: phase, angle: angle, readout: readout, half: half}
        analysis:
          fit: {type: fit_scale_factor, signal: readout, angle: angle, polhode_phase: phase,
                mapped: half, segment: 4 s}
    """
    found = ib.run(write_model(tmp_path, body), compiled=False).estimates
    assert np.allclose(
        [found["fit_swing"].value, found["fit_difference"].value], [2**0.5, 0.5**0.5], 1e-3
    )
