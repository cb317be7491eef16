"""Continuous parts, alone and under sampled controllers."""

import numpy as np
import pytest
from scipy import signal

import ironbird as ib
from ironbird.analysis import loop_gain, predict_noise, transfer
from support import cli

TF = "continuous_transfer_function"


def lead_loop(period, plant="continuous", lead=None):
    graph = ib.Graph(period=period, duration="5 s")
    graph.add("demand", "step", time=0)
    graph.add("error", "subtract")
    graph.add("lead", TF, num=[300, 1500], den=[1, 25], period=lead)
    graph.add("plant", TF, num=[1], den=[1, 1, 10], period=plant)
    graph.wire("demand", "error", "lead", "plant", "error.b")
    graph.record(y="plant")
    return graph


def chain(period, *blocks):
    graph = ib.Graph(period=period, duration="100 s")
    graph.wire(*(graph.add(name, kind, **settings) for name, kind, settings in blocks))
    return graph


@pytest.mark.parametrize("period", ["1 ms", "50 ms", "1 s"])
def test_the_lead_loop_does_not_depend_on_the_period(period):
    for at in ("lead -> plant", "plant", "error"):
        margins = loop_gain(lead_loop(period), at).margins()
        assert round(margins.phase_margin, 1) == 46.6
        assert (margins.stability, margins.gain_margin) == ("stable", np.inf)
    hertz = np.geomspace(1e-3, 1e4, 30)
    s = 2j * np.pi * hertz
    L = 300 * (s + 5) / (s + 25) / (s * s + s + 10)
    closed = transfer(lead_loop(period), "demand", "plant")
    np.testing.assert_allclose(closed.bode(hertz)["response"], L / (1 + L), rtol=1e-12)
    assert closed.period == 0
    assert closed.bode()["phase"][-1] == pytest.approx(-180, abs=2)


@pytest.mark.parametrize("at", ["lead", "lead -> plant", "plant", "plant.in", "error"])
def test_a_sampled_controller_equals_python_controls(at):
    control = pytest.importorskip("control")
    parts = control.tf([300, 1500], [1, 25]), control.tf([1], [1, 1, 10])
    L = control.c2d(parts[0], 0.01) * control.c2d(parts[1], 0.01)
    loop, hertz = loop_gain(lead_loop("10 ms", lead="10 ms"), at), np.geomspace(0.01, 49, 20)
    expected = L(np.exp(0.02j * np.pi * hertz))
    np.testing.assert_allclose(loop.bode(hertz)["response"], expected, rtol=1e-9)
    margins = loop.margins()
    there = -L(np.exp(0.02j * np.pi * margins.gain_crossover))
    assert there == pytest.approx(np.exp(1j * np.radians(margins.phase_margin)), rel=1e-9)


def test_margins_in_s_of_three_poles_a_long_way_from_one_hertz():
    for w in (1e-5, 1e7):
        lag = {"num": [w], "den": [1, w], "period": "continuous"}
        graph = chain(1, ("k", "gain", {"k": -2}), *((name, TF, lag) for name in "abc"))
        graph.wire("c", "k")
        margins = loop_gain(graph, "k").margins()
        assert margins.gain_margin == pytest.approx(4, rel=1e-9)
        assert margins.phase_crossover == pytest.approx(3**0.5 * w / (2 * np.pi), rel=1e-9)


def test_a_sampled_loop_cannot_be_broken_between_continuous_states():
    lag = {"num": [1], "den": [1, 1], "period": "continuous"}
    graph = chain(0.1, ("k", "gain", {"k": -2, "period": 0.1}), ("a", TF, lag), ("b", TF, lag))
    graph.wire("b", "k")
    with pytest.raises(ib.ModelError, match="no one gain"):
        loop_gain(graph, "a -> b")
    assert "held for" in transfer(graph, "a", "b").notes[0]


def test_white_noise_is_folded_by_a_sampler_and_not_before():
    graph = chain(
        0.1,
        ("hiss", "white_noise", {"asd": 3, "period": "continuous"}),
        ("rc", "lowpass", {"order": 1, "cutoff": 20}),
        ("read", "gain", {"k": 1, "period": 0.1}),
    )
    hertz = np.array([0.1, 1, 4.9])
    analogue = predict_noise(graph, "rc", 100 * hertz)["psd"]
    np.testing.assert_allclose(analogue, 9 / (1 + (5 * hertz) ** 2), rtol=1e-12)
    pole, variance = np.exp(-4 * np.pi), 9 * np.pi / 2 * 20
    folded = 0.2 * variance * (1 - pole**2) / abs(np.exp(0.2j * np.pi * hertz) - pole) ** 2
    np.testing.assert_allclose(predict_noise(graph, "read", hertz)["psd"], folded, rtol=1e-10)
    referred = predict_noise(graph, "read", hertz, referred_to="hiss")["psd"]
    np.testing.assert_allclose(referred, folded * (1 + (hertz / 20) ** 2), rtol=1e-10)


@pytest.mark.parametrize(
    ("kind", "design", "name", "order", "cutoff"),
    [
        ("lowpass", "butterworth", "butter", 8, 3e4),
        ("lowpass", "elliptic", "ellip", 4, 3e4),
        ("highpass", "bessel", "bessel", 3, 3e4),
        ("bandpass", "chebyshev2", "cheby2", 3, [2e4, 5e4]),
        ("bandstop", "chebyshev1", "cheby1", 2, [2e4, 5e4]),
    ],
)
def test_the_classic_filters_are_the_prototypes(kind, design, name, order, cutoff):
    settings = {"design": design, "order": order, "cutoff": cutoff, "period": "continuous"}
    settings |= {"ripple": 1, "attenuation": 40}
    graph = chain(1, ("u", "step", {"time": 0}), ("f", kind, settings))
    hertz = np.geomspace(1e4, 1e6, 20)
    roots = signal.iirfilter(order, cutoff, 1, 40, kind, True, name, "zpk")
    found = transfer(graph, "u", "f").bode(hertz)["response"]
    np.testing.assert_allclose(found, signal.freqs_zpk(*roots, hertz)[1], rtol=1e-9)


def test_pid_and_notch_in_s():
    gains = {"kp": 2, "ki": 3, "kd": 0.5, "filter_time": 0.01, "upper": 5, "period": "continuous"}
    notch = {"frequency": 50, "q": 4}
    graph = chain(1, ("u", "step", {"time": 0}), ("pid", "pid", gains), ("n", "notch", notch))
    hertz = np.array([0.01, 1, 45, 1e3])
    s, x = 2j * np.pi * hertz, 1j * hertz / 50
    expected = (2 + 3 / s + 0.5 * s / (1 + 0.01 * s)) * (x * x + 1) / (x * x + x / 4 + 1)
    found = transfer(graph, "u", "n").bode(hertz)["response"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_an_algebraic_loop_is_solved():
    blocks = [("u", "step", {"time": 0}), ("e", "subtract", {}), ("k", "gain", {"k": 3})]
    graph = chain(0.1, *blocks, ("y", "solve", {}))
    graph.wire("y", "e.b")
    assert transfer(graph, "u", "y").bode([1])["response"].item() == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("period", "plant", "lead", "warns"),
    [
        ("50 ms", None, None, True),
        ("1 ms", None, None, False),
        ("50 ms", "continuous", None, False),
        ("50 ms", None, "50 ms", False),
    ],
)
def test_check_warns_of_coarse_holds(tmp_path, period, plant, lead, warns):
    lead_loop(period, plant, lead).save(tmp_path / "loop.yaml")
    said = cli("check", tmp_path / "loop.yaml").err
    assert said.count("through a hold") == warns
    assert ("'period: continuous'" in said) == warns


@pytest.mark.parametrize("period", [None, "1 s"])
def test_check_warns_of_an_unstable_loop_with_a_continuous_plant(tmp_path, period):
    plant = {"num": [1], "den": [1, 3, 3, 1], "period": "continuous"}
    graph = chain(1, ("k", "gain", {"k": -9, "period": period}), ("plant", TF, plant))
    graph.wire("plant", "k")
    graph.save(tmp_path / "loop.yaml")
    assert "is unstable" in cli("check", tmp_path / "loop.yaml").err


def test_a_diagram_marks_continuous_wires(tmp_path):
    ib.analysis.draw(lead_loop("50 ms"), tmp_path / "loop.svg")
    picture = (tmp_path / "loop.svg").read_text()
    assert ">continuous<" in picture
    assert "subtract · continuous" in picture


def late_loop(gain, time, period=None):
    blocks = ("u", "constant", {"value": 3}), ("e", "subtract", {"period": period})
    late, k = ("late", "delay", {"time": time, "period": "continuous"}), ("k", "gain", {"k": gain})
    graph = chain(time, *blocks, late, k, ("y", "integrator", {}))
    graph.wire("y", "e.b")
    graph.record(y="y")
    return graph


@pytest.mark.parametrize("time", [1e-7, 0.73, 2000])
@pytest.mark.parametrize("lag", [0.01, 1.5, 1.65, 9])
def test_an_integrator_with_dead_time(time, lag):
    """L = k exp(-s time) / s crosses over at k, and is stable while k time < pi / 2."""
    graph, verdict = late_loop(lag / time, time), "stable" if lag < np.pi / 2 else "unstable"
    margins = loop_gain(graph, "k").margins()
    assert margins.phase_margin == pytest.approx(90 - np.degrees(lag), rel=1e-9)
    assert margins.gain_margin == pytest.approx(np.pi / 2 / lag, rel=1e-9)
    assert margins.stability == transfer(graph, "u", "y").stability == verdict
    phase = loop_gain(graph, "k").bode([10 / time])["phase"].item()
    assert phase == pytest.approx(-90 - 3600)


def test_dead_time_starts_steady_and_is_refused_on_the_ticks():
    run = ib.run(late_loop(1, 0.5).extend(start="steady", duration=1.5), compiled=False)
    np.testing.assert_allclose(run["y"], 3, rtol=1e-10)
    with pytest.raises(ib.ModelError, match="on the ticks"):
        loop_gain(late_loop(1, 0.5, period=0.5), "e")
