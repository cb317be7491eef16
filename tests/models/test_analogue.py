"""The bundled analogue instruments, against theory."""

import numpy as np
import pytest
from scipy import integrate, optimize, signal, special, stats

import ironbird as ib
from ironbird.analysis import loop_gain, operating_point, predict_noise, transfer
from support import ROOT

K_B, QUANTUM = 1.380649e-23, 2.067833848e-15
HERTZ = np.geomspace(0.1, 400, 25)


def slopes(point, L=3e-7):
    current, T, power, johnson = point
    drop = current * (1 + np.tanh((T - 0.1) / 1e-3)) / 2 - johnson
    heating = current * drop + power - 1e-10 * (T**4 - 0.05**4) / 4e-3
    return np.array([(0.7e-6 - 0.01 * current - drop) / L, heating / 1e-12])


def by_complex_step(L, R0):
    """The point, the responsivity and the NEP."""

    def at(T):
        return np.array([0.7e-6 / (0.01 + (1 + np.tanh((T - 0.1) / 1e-3)) / 2), T, 0.5e-12, 0])

    point = at(optimize.brentq(lambda T: slopes(at(T))[1], 0.099, 0.101, xtol=1e-17))
    J = np.transpose([slopes(point + 1e-40j * unit, L).imag / 1e-40 for unit in np.eye(4)])
    gains = np.linalg.solve(
        2j * np.pi * HERTZ[:, None, None] * np.eye(2) - J[:, :2], J[None, :, 2:]
    )
    by_power, by_voltage = gains[:, 0].T
    nep = np.sqrt(2 * K_B * 1e-12 + 0.4 * K_B * R0 * abs(by_voltage / by_power) ** 2)
    return point[:2], by_power, nep


def check_bolometer(graph, L, R0):
    rest, responsivity, nep = by_complex_step(L, R0)
    np.testing.assert_allclose(operating_point(graph)["tes"], rest, rtol=1e-11)
    found = transfer(graph, "light", "tes.I", about="steady").bode(HERTZ)["response"]
    np.testing.assert_allclose(found, responsivity, rtol=1e-9)
    noise = predict_noise(graph, "tes.I", HERTZ, referred_to="light", about="steady")
    np.testing.assert_allclose(noise["asd"], nep, rtol=1e-9)


@pytest.mark.parametrize("L", [3e-7, 2.55e-10])
def test_the_bolometer_equals_a_complex_step_linearisation(L):
    check_bolometer(ib.load("bolometer").extend(params={"L": L}), L, 0.245)


def test_a_bolometer_written_elsewhere(tmp_path):
    source = ROOT.parent / "shared/faults/bolometer.yaml"
    if not source.exists():
        pytest.skip("needs ../shared")
    text = source.read_text().replace("type: ode", "type: ode\n        period: continuous")
    (tmp_path / "tes.yaml").write_text(text)
    check_bolometer(ib.load(tmp_path / "tes.yaml"), 3e-7, 0.3)


@pytest.mark.study
@pytest.mark.parametrize("L", [3e-7, 2.55e-10])
def test_the_bolometer_answers_a_flash_with_its_responsivity(L):
    run = ib.run(ib.load("bolometer").extend(params={"L": L, "noise": 0, "flash": 1e-16}))
    rest, responsivity, _ = by_complex_step(L, 0)
    assert run["current"][400] == pytest.approx(rest[0], rel=1e-7)
    assert (run["current"][-1] - rest[0]) / 1e-16 == pytest.approx(responsivity[0].real, rel=1e-3)


def test_the_drag_free_loop_equals_python_controls():
    control = pytest.importorskip("control")
    assert operating_point("drag_free")["thruster"] == pytest.approx(20e-6, rel=1e-9)
    s, z, w = control.tf("s"), control.tf([1, 0], [1], 0.1), 2 * np.pi
    plant = w / (s + w) / 400 / (s * s + 1e-6) * 4 * w * w / (s * s + 8**0.5 * w * s + 4 * w * w)
    pid = 40 + 0.2 / (z - 1) + 200 * (z - 1) / (0.3 * z - 0.2)
    hertz = np.geomspace(0.01, 4, 15)
    points = np.exp(0.2j * np.pi * hertz)
    loop = loop_gain("drag_free", "controller")
    expected = control.c2d(control.ss(plant), 0.1)(points) * pid(points)
    np.testing.assert_allclose(loop.bode(hertz)["response"], expected, rtol=1e-7)
    assert loop.margins().stability == "stable"


@pytest.mark.study
def test_the_drag_free_gap_has_its_predicted_spectrum():
    gap = ib.run(ib.load("drag_free").extend(duration="40 h"))["gap"].values
    hertz, psd = signal.welch(gap, 10, nperseg=8192, noverlap=0, detrend=False)
    hertz, psd = hertz[12:800:4], psd[12:800:4]
    freedom = 2 * (len(gap) // 8192)
    ratio = psd / predict_noise("drag_free", "gap.x", hertz)["psd"].values
    low, high = stats.chi2.ppf([1e-6, 1 - 1e-6], freedom) / freedom
    assert low < ratio.min() and ratio.max() < high
    assert abs(ratio.mean() - 1) < 4 * np.sqrt(2 / freedom / len(ratio))


def squid_voltage(duration, **params):
    graph = ib.load("dc_squid").extend(params={"L": "1 pH", **params}, duration=duration)
    return ib.run(graph).estimates["voltage"].value


@pytest.mark.study
@pytest.mark.parametrize("flux", [0, 0.125, 0.25, 0.5, 0.875])
def test_a_small_cold_squid_has_the_textbook_curve(flux):
    expected = 2.5 * np.sqrt(21e-6**2 - (20e-6 * np.cos(np.pi * flux)) ** 2)
    found = squid_voltage("100 ns", flux=flux, temperature="0 K", L="0.1 pH")
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.study
def test_noise_rounds_the_curve_as_ambegaokar_and_halperin_found():
    """With no flux the two junctions are one, which slips below its critical current."""
    gamma, x = 20e-6 * QUANTUM / (2 * np.pi * K_B * 20), 0.97
    angles = np.linspace(0, 2 * np.pi, 20001)
    area = integrate.simpson(
        special.i0(2 * gamma * np.sin(angles / 2)) * np.exp(-gamma * x * angles), x=angles
    )
    expected = 50e-6 * -np.expm1(-2 * np.pi * gamma * x) / (gamma * area)
    found = squid_voltage("1 us", flux=0, temperature="20 K", bias=f"{x * 20} uA")
    slips = expected * 1e-6 / QUANTUM
    assert found == pytest.approx(expected, rel=4 / np.sqrt(slips))


def test_the_birds_low_pass_can_be_analogue():
    graph = ib.load("niobium_bird").extend(params={"lowpass_period": "continuous"})
    hertz = [0.002, 0.04, 3]
    found = transfer(graph, "lowpass.in", "lowpass").bode(hertz)["response"]
    roots = signal.ellip(7, 0.22, 80, 0.04, analog=True, output="zpk")
    np.testing.assert_allclose(found, signal.freqs_zpk(*roots, hertz)[1], rtol=1e-8)
