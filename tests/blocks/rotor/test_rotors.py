"""The three rotors against reference values, each other, and an integrated attitude."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special
from scipy.spatial.transform import Rotation

from ironbird.blocks.rotor import AveragedRotor, DissipativeRotor, FreeRotor, decay, elliptic
from ironbird.blocks.rotor.rotor import PRESETS, ellipticity_of, q_and_nu
from ironbird.testing import drive
from support import fault_of

HOUR, DAY, YEAR = 3600, 86400, 31_557_600
CASE = {"ellipticity": 2e-6, "q2": 0.3, "spin_frequency": 80}
STEADY = {"spin_down_time": math.inf}


def run(block, period, samples=2, compiled=False):
    return drive(block, period=period, samples=samples, compiled=compiled)


def wrapped(angle):
    return (angle + math.pi) % math.tau - math.pi


def near(value, places):
    return pytest.approx(value, abs=0.6 * 10.0**-places)


def orbit_of(x, q):
    side, share, gap = (3, 1 - q, x) if x < 1 - q else (1, q, 1 - x)
    return side, share, math.log((share - gap) / gap)


def test_the_reference_constants():
    assert q_and_nu(0.3, 2e-6, 80) == (near(0.300000420001, 12), near(1.00531165977e-3, 14))
    assert run(FreeRotor(**CASE, initial_energy=0.4), 1).constants[0, 1] == near(7470.16610904, 8)


@pytest.mark.parametrize(
    ("x", "m", "period", "axis", "angles"),
    [
        (0.4, 0.2857148571, 10471.7445862, (0.5074901906, 0.4511157468, 0.7341309757),
         (0.7464103771, 0.7266570412, 0.9551126220)),
        (0.9, 0.2592587407, 12947.0115964, (0.9181956843, 0.2851483811, 0.2749674273),
         (1.2922405032, 0.3011100642, 0.9959667839)),
    ],
)  # fmt: skip
def test_the_reference_rotor_on_each_side(x, m, period, axis, angles):
    _, share, depth = orbit_of(x, q_and_nu(0.3, 2e-6, 80)[0])
    assert 1 - decay.orbit_at(depth, share).m1 == near(m, 10)
    lossless = DissipativeRotor(**CASE, initial_energy=x, dissipation_time=math.inf)
    for rotor, places in ((FreeRotor(**CASE, initial_energy=x), 10), (lossless, 9)):
        out = run(rotor, 1000)
        assert out.polhode_period[1] == near(period, places - 3)
        assert out.axis[1] == near(axis, places)
        found = out.polhode_angle[1], out.polhode_phase[1], out.spin_phase[1]
        assert found == near(angles, places)


def test_the_reference_decay():
    for x, g in ((0.4, 0.1774801693), (0.9, 0.0536885792)):
        _, share, depth = orbit_of(x, 0.3)
        orbit = decay.orbit_at(depth, share)
        assert share * orbit.inner * orbit.outer / 2 / decay.age_per_depth(depth, share) == near(
            g, 10
        )
    assert decay.spin_excess(orbit_of(0.4, 0.3)[2], 0.7, 3) == near(0.8304450507, 10)
    ages = [
        decay.decay(0.3, o[0]).age_at(o[2]) for o in (orbit_of(x, 0.3) for x in (0.9, 0.4, 0.01))
    ]
    assert (-ages[0], ages[1], ages[2] - ages[1]) == near((1.35419874, 1.09783438, 2.54324839), 8)


@pytest.mark.parametrize(
    ("x", "age", "expected", "agreement"), [(0.4, 1, 0.11968341, 1e-4), (0.9, 3, 0.22163263, 1e-3)]
)
def test_the_reference_averaged_energy(x, age, expected, agreement):
    q, nu = q_and_nu(0.3, 1e-12, 1e12 / math.tau)
    settings = {"ellipticity": 1e-12, "q2": 0.3, "spin_frequency": 1e12 / math.tau}
    settings |= {"initial_energy": x, "dissipation_time": 1000 / nu / (2 - q)}
    assert run(AveragedRotor(**settings), 1000 * age).energy[1] == near(expected, 8)
    full = run(DissipativeRotor(**settings), 1000 * age, compiled=True)
    assert abs(full.energy[1] - expected) < agreement


@pytest.mark.parametrize(
    ("gyro", "side", "ellipticity", "nu", "kappa", "energy", "periods"),
    [
        (1, 3, 4.83325523e-6, 2.41124977e-3, 2.13803098e-7, 0.65164957, (1.389741, 0.935262)),
        (2, 3, 1.88087347e-6, 7.30464325e-4, 8.35479081e-8, 0.83542903, (7.506799, 4.937284)),
        (3, 3, 2.36802278e-6, 1.22169508e-3, 2.01284422e-7, 0.36449515, (1.703643, 1.547744)),
        (4, 3, 1.15060435e-6, 4.68758747e-4, 1.04485567e-7, 0.45305117, (5.280165, 4.530264)),
        (1, 1, 4.83325523e-6, 2.41124977e-3, 2.13803098e-7, 0.74727595, (2.278291, 1.048690)),
        (2, 1, 1.88087347e-6, 7.30464325e-4, 8.35479081e-8, 0.88256367, (12.316638, 7.757845)),
    ],
)
def test_the_flight_gyroscopes(gyro, side, ellipticity, nu, kappa, energy, periods):
    preset = PRESETS[f"gpb{gyro}"]
    own = ellipticity_of(preset["q2"], preset["asymptotic_period"], preset["spin_frequency"])
    q, own_nu = q_and_nu(preset["q2"], own, preset["spin_frequency"])
    found = own, own_nu, 1 / (preset["dissipation_time"] * (2 - q))
    assert found == pytest.approx((ellipticity, nu, kappa), rel=5e-9, abs=0)
    out = run(AveragedRotor(preset=f"gpb{gyro}", side=side, **STEADY), 10 * DAY, 11)
    assert out.energy[0] == near(energy, 8)
    assert out.polhode_period[[3, 10]] / HOUR == near(periods, 6)
    if side == 1:
        age = decay.decay(q, 1).age_at(orbit_of(energy, q)[2])
        assert -age / kappa / DAY == near({1: 18.16, 2: 43.69}[gyro], 2)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("x", [0.2, 0.85])
@pytest.mark.parametrize("decay_time", [math.inf, 6])
def test_the_angular_momentum_stays_fixed_in_space(x, sense, decay_time):
    """The angles give the attitude that follows from Euler's equations, for a flat body."""
    settings = {"ellipticity": 0.3, "q2": 0.4, "spin_frequency": 0.5, "initial_energy": x}
    settings |= {"sense": sense, "initial_phase": 2.1, "initial_spin_phase": 0.3}
    rotors = [DissipativeRotor(**settings, dissipation_time=decay_time)]
    rotors += [FreeRotor(**settings)] * math.isinf(decay_time)
    moments = np.array([0.7, 0.7 + 0.4 * 0.3, 1])
    q, nu = q_and_nu(0.4, 0.3, 0.5)
    mu = 1 / (decay_time * (2 - q) * nu * math.pi)

    def slopes(_, state):
        momentum, attitude = state[:3], state[3:].reshape(3, 3)
        omega = momentum / moments
        omega = omega + mu * np.cross(momentum, omega)
        return np.append(np.cross(momentum, omega), np.cross(attitude, omega))

    for rotor in rotors:
        out = run(rotor, 0.5, 25)
        angles = np.column_stack([out.spin_phase, -out.polhode_angle, -out.polhode_phase])
        attitudes = Rotation.from_euler("ZYZ", angles).as_matrix()
        first, times = np.append(math.pi * out.axis[0], attitudes[0]), out.times["axis"]
        exact = integrate.solve_ivp(slopes, (0, 12), first, "DOP853", times, rtol=1e-11, atol=1e-12)
        assert np.allclose(attitudes.reshape(-1, 9), exact.y[3:].T, rtol=0, atol=1e-7)
        in_space = np.einsum("tij,jt->ti", attitudes, exact.y[:3])
        assert np.allclose(in_space, [0, 0, math.pi], rtol=0, atol=1e-7)
        assert np.abs(np.diff(out.polhode_phase)).max() < 2.5


@pytest.mark.parametrize("rotor", [AveragedRotor, DissipativeRotor])
def test_the_energy_never_rises_in_a_year_through_the_separatrix(rotor):
    out = run(rotor(preset="gpb1", side=1), 600, YEAR // 600, compiled=True)
    assert np.diff(out.energy).max() <= 0
    assert out.energy[0] > 0.7 and out.energy[-1] < 1e-4
    assert np.abs(np.linalg.norm(out.axis, axis=1) - 1).max() < 1e-15


def test_the_average_follows_the_full_equations_for_a_year():
    full, mean = (run(r(preset="gpb1"), DAY, 366, True) for r in (DissipativeRotor, AveragedRotor))
    assert abs(full.energy[30] - mean.energy[30]) < 1.4e-5
    # What the average leaves out is of the order of kappa / nu, times the 10^4 rad of the decay.
    assert np.abs(full.polhode_phase - mean.polhode_phase).max() < 0.01
    assert np.abs(wrapped(full.spin_phase - mean.spin_phase)).max() < 0.01


def test_the_spin_phase_keeps_its_digits_for_a_year():
    """Close to axis 3 of a symmetric body it is 2 pi f t + nu t, less the spin-down."""
    frequency, slowing, t = Fraction("79.4123457"), Fraction(1, 7000 * YEAR), YEAR + Fraction(1, 8)
    settings = {"q2": 0, "ellipticity": 2e-6, "initial_energy": 1e-9, "dissipation_time": "30 day"}
    rotor = AveragedRotor(**settings, spin_frequency=float(frequency), spin_down_time="7000 yr")
    turns = frequency * (t - slowing * t * t / 2) / (1 - Fraction("2e-6"))
    assert abs(wrapped(run(rotor, t / 10, 11).spin_phase[10] - math.tau * float(turns % 1))) < 1e-8


@given(st.floats(-12, 0), st.floats(-1.57, 1.57), st.floats(0, 50))
def test_the_elliptic_functions_equal_scipys(exponent, phase, c):
    m1 = 10**exponent
    quarter, angle = elliptic.quarter_period(m1), elliptic.amplitude(phase, m1, np.zeros(16))
    assert quarter == pytest.approx(special.ellipkm1(m1), rel=1e-14)
    sn, cn = math.sin(angle), math.cos(angle)
    w = sn * special.elliprf(cn**2, cn**2 + m1 * sn**2, 1)
    assert w == pytest.approx(2 * quarter * phase / math.pi, abs=1e-7)
    arguments = cn**2, min(cn**2 + m1 * sn**2, 1), 1, 1 + c * sn**2
    assert elliptic.carlson_j(*arguments) == pytest.approx(special.elliprj(*arguments), rel=1e-13)


@pytest.mark.parametrize("rotor", [FreeRotor, AveragedRotor, DissipativeRotor])
@pytest.mark.parametrize(("x", "axis"), [(0, [0, 0, 1]), (1, [1, 0, 0])])
def test_spin_about_a_principal_axis_stays(rotor, x, axis):
    assert run(rotor(preset="gpb1", initial_energy=x), 100, 3).axis[2] == near(axis, 12)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"preset": None}, "needs dissipation_time"),
        ({"preset": "gpb3", "side": 1}, "no polhode on side 1"),
        ({"side": 2}, "axis 3 or axis 1"),
        ({"sense": 0}, "1 or -1"),
        ({"q2": 1}, "below 1"),
        ({"q2": 0, "side": 1}, "has no side 1"),
        ({"initial_period": "1 min"}, "The shortest there is 3121.2 s"),
        ({"initial_period": "1 yr"}, "too long"),
        ({"initial_period": "2 h", "initial_energy": 0.1}, "has both"),
        ({"initial_energy": 0.1, "side": 1}, "lies on side 3"),
        ({"initial_energy": 1, "q2": 0}, "separatrix"),
        ({"asymptotic_period": "1 ms"}, "too short"),
        ({"dissipation_time": math.inf}, "free_rotor"),
        ({"spin_down_time": math.nan}, "not a number"),
    ],
)
def test_an_impossible_rotor_is_refused(settings, words):
    assert words in fault_of(run, AveragedRotor(**{"preset": "gpb1"} | settings), 1)
