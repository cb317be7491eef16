import numpy as np
import pytest
from scipy import constants, stats

from ironbird.blocks import Squid
from ironbird.testing import assert_conforms, assert_spectrum, drive
from support import fault_of

PHI0 = constants.h / (2 * constants.e)
BENCH = {"coupling": "0.37e-3 Phi0/arcsec", "gain": "7.5 V/Phi0"}


def test_it_is_ideal_by_default():
    u = [1.0, -1e9, np.nan, 3e-9]
    result = drive(Squid(), u, units="arcsec", compiled=False)
    assert np.array_equal(result.out, u, equal_nan=True) and result.units["out"] == "arcsec"
    assert result.locked.all() and not result.slips.any()


@pytest.mark.parametrize(
    ("settings", "wire", "value", "unit"),
    [
        (BENCH, "mas", 0.37e-6 * 7.5, "V"),
        (BENCH, None, 0.37e-3 * 7.5, "V"),
        ({"coupling": "5 Phi0/uA", "gain": 2}, "nA", 0.01, "V"),
        ({"coupling": "10 nH", "gain": "2 mV/mPhi0"}, "uA", 2e3 * 1e-14 / PHI0, "mV"),
        ({"coupling": "10 nH", "gain": 1}, None, 1e-8 / PHI0, "V"),
        ({"coupling": "2 mm**2", "gain": 1}, "nT", 2e-15 / PHI0, "V"),
        ({"coupling": 3, "gain": 1}, "V", 3, "V"),
        ({"gain": 1}, "fWb", 1e-15 / PHI0, "V"),
        ({"coupling": "0.5 Phi0/arcsec", "offset": 1}, "arcsec", 3, "arcsec"),
        ({"offset": "500 mas"}, "arcsec", 1.5, "arcsec"),
        (BENCH | {"offset": "2 mV"}, "arcsec", 0.37e-3 * 7.5 + 2e-3, "V"),
    ],
)
def test_units(settings, wire, value, unit):
    result = drive(Squid(**settings), [1.0], units=wire, compiled=False)
    assert result.out == pytest.approx([value]) and result.units["out"] == unit


@pytest.mark.parametrize("period", [0.01, 10])
def test_flux_noise_has_its_floor_and_knee(period):
    block = Squid(**BENCH, asd="3 uPhi0/sqrt(Hz)", knee=0.5, f_min=1e-7)
    out = drive(block, np.zeros(2**18), period=period).out
    assert_spectrum(out, lambda f: 22.5e-6 * np.sqrt(1 + 0.5 / f), period=period, tolerance_db=0.2)


def test_drifts_temperature_and_wired_errors():
    block = Squid(
        **BENCH,
        bias_drift="1 arcsec/day",
        bias_tempco="1 arcsec/K",
        gain_drift="7e-3 %/day",
        gain_tempco="100 ppm/K",
        reference_temperature="295 K",
    )
    days = np.arange(5.0)
    u, warmth, percent, mas = np.random.default_rng(0).normal(size=(4, 5))
    result = drive(
        block,
        u,
        temperature=295 + warmth,
        gain_error=percent,
        bias=mas,
        units={"in": "arcsec", "temperature": "K", "gain_error": "%", "bias": "mas"},
        period="1 day",
        compiled=False,
    )
    angle = (1 + percent / 100 + 7e-5 * days + 1e-4 * warmth) * u + mas / 1000 + days + warmth
    assert result.out == pytest.approx(7.5 * 0.37e-3 * angle, rel=1e-10)


def test_an_unwired_temperature_is_the_reference():
    block = Squid(bias_tempco=1, gain_tempco=1, reference_temperature=295)
    assert drive(block, [2.0], compiled=False).out == [2]


def test_range_clips_and_recovers():
    result = drive(Squid(gain=2, range=5), [4.0, 7, -9, 1], compiled=False)
    assert result.out.tolist() == [8, 10, -10, 2]
    assert result.locked.tolist() == [True, False, False, True]


def test_it_follows_a_ramp_at_its_slew_rate():
    ramp = 100 + 0.3 * np.arange(200)
    result = drive(Squid(slew_rate="3 Phi0/s"), ramp, period=0.1, compiled=False)
    assert np.array_equal(result.out, ramp) and result.locked.all()


@pytest.mark.parametrize(("step", "slips"), [(0.45, 0), (0.8, -1), (3.3, -3), (-2.9, 3)])
def test_a_fast_step_loses_whole_quanta(step, slips):
    result = drive(Squid(slew_rate=0.1), [0] + [step] * 9, compiled=False)
    assert np.abs(np.diff(result.out)).max() <= 0.1 + 1e-12
    assert not result.locked[1] and result.locked[-1]
    assert result.slips[-1] == slips and result.out[-1] == pytest.approx(step + slips)


def test_random_jumps_are_whole_quanta_at_their_rate():
    count = 200_000
    result = drive(Squid(gain=7.5, jump_rate=1e-3, max_quanta=2), np.zeros(count))
    assert np.array_equal(result.out, 7.5 * result.slips)
    steps = np.diff(result.slips)
    assert {-2, -1, 1, 2} <= set(steps) and np.array_equal(~result.locked[1:], steps != 0)
    assert stats.binomtest(np.count_nonzero(steps), count, 1e-3).pvalue > 1e-4


def test_it_conforms_with_everything_on():
    block = Squid(asd=0.01, knee=0.1, slew_rate=0.2, jump_rate=0.1, range=2, bias_drift=0.01)
    u = np.random.default_rng(0).normal(size=(4, 60))
    assert_conforms(block, u[0], temperature=u[1], gain_error=0.1 * u[2], bias=u[3])


@pytest.mark.parametrize(
    ("settings", "wire", "words"),
    [
        ({"gain": 7.5}, "uA", "Add 'coupling"),
        ({"asd": "1 uPhi0/sqrt(Hz)"}, "uA", "Add 'coupling"),
        ({"coupling": "5 Phi0/uA"}, "arcsec", "not a flux"),
        ({"gain": "7.5 V"}, None, "not per flux"),
        ({"coupling": 0}, None, "Give a gain"),
        ({"asd": "1 Phi0"}, None, "Give it in a unit like"),
        ({"coupling": 0.13, "gain": 2, "range": "10 V"}, "V", "the input or the output"),
    ],
)
def test_bad_settings_are_refused(settings, wire, words):
    assert words in fault_of(drive, Squid(**settings), [0.0], units=wire)
