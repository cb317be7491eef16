"""Stability, margins and phase against roots and closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import ironbird as ib
from ironbird import blocks as b
from ironbird.analysis import loop_gain, transfer
from support import cli, write_model


def chain(*stages, period=1, closed=False):
    graph = ib.Graph(period=period)
    graph.wire(
        graph.add("u", b.Constant(value=0)),
        graph.add("s0", b.Subtract() if closed else b.Gain(k=1)),
    )
    for number, stage in enumerate(stages, 1):
        graph.wire(f"s{number - 1}", graph.add(f"s{number}", stage))
    graph.wire(f"s{len(stages)}", graph.add("y", b.Gain(k=1)))
    if closed:
        graph.wire("y", "s0.b")
    return graph


@pytest.mark.parametrize("by_winding", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_a_random_loop_is_judged_as_its_roots_say(seed, by_winding, monkeypatch):
    if by_winding:
        for module in ("poles", "transfers"):
            monkeypatch.setattr(f"ironbird.analysis.linear.{module}.MOST_JUDGED", 0)
    random = np.random.default_rng(seed)
    pole = random.uniform(0.5, 1.03) * np.exp(1j * random.uniform(0, 2))
    den = np.poly([pole, pole.conjugate(), random.choice([1, 0.9, -0.5, 1.02])]).real
    num = np.poly(random.uniform(-1.3, 1.3, 2)) * 10 ** random.uniform(-2, 0.3)
    delay = int(random.integers(1, 12))

    def radius(gain=1, lag=0):
        late = np.append(np.zeros(delay), gain * np.exp(-1j * np.radians(lag)) * num)
        return np.abs(np.roots(np.polynomial.polynomial.polyadd(den, late)))

    graph = chain(b.TransferFunction(num=num, den=den), b.Delay(samples=delay), closed=True)
    found = loop_gain(graph, "y").margins()
    is_stable = radius().max() < 1
    assert found.stability == transfer(graph, "u", "y").stability
    assert found.stability == ("stable" if is_stable else "unstable")
    assert np.abs(radius(found.gain_margin) - 1).min() < 1e-6
    gains = np.geomspace(1e-3, 1e3, 100)
    steady = np.array([radius(gain).max() < 1 for gain in gains])
    if steady.any():
        assert radius(found.gain_margin).max() == pytest.approx(1, abs=1e-6)
        is_nearer = np.abs(np.log(gains)) < abs(np.log(found.gain_margin))
        assert (steady[is_nearer] == is_stable).all()
    if np.isfinite(found.phase_margin):
        assert np.abs(radius(lag=found.phase_margin) - 1).min() < 1e-6
    back = np.exp(-1j * np.linspace(1e-6, np.pi, 20_000))
    least = np.abs(
        1 + back**delay * np.polyval(num[::-1], back) / np.polyval(den[::-1], back)
    ).min()
    assert least - 0.02 < found.modulus_margin < least + 1e-6


@pytest.mark.parametrize(("k", "stability"), [(40, "unstable"), (3.3, "unstable"), (3.2, "stable")])
def test_a_lag_with_a_long_delay_has_the_margins_of_its_closed_form(k, stability):
    plant = b.ContinuousTransferFunction(num=[k], den=[5, 1])
    graph = chain(plant, b.Delay(time="3 s"), period="1 ms", closed=True)
    found = loop_gain(graph, "y").margins()

    def spare(w):  # the hold adds half a period
        return np.pi - 3.0005 * w - np.arctan(5 * w)

    assert found.stability == stability
    assert found.gain_margin == pytest.approx(np.hypot(1, 5 * brentq(spare, 0, 2)) / k, rel=1e-6)
    assert found.phase_margin == pytest.approx(np.degrees(spare(np.sqrt(k * k - 1) / 5)), abs=0.01)


@pytest.mark.parametrize(
    ("k", "verdict"), [(0.999, "stable"), (1, "marginal"), (1.001, "unstable")]
)
def test_an_echo_is_stable_below_a_gain_of_one(k, verdict):
    graph = chain(b.Gain(k=k), b.Delay(samples=450), closed=True)
    assert transfer(graph, "u", "y").stability == verdict


@pytest.mark.parametrize(("delay", "closed"), [(30_000, False), (10**7, False), (12_000, True)])
def test_the_phase_of_a_delay_is_right_at_any_frequencies(delay, closed):
    hertz = np.array([0.45, 0.00123])
    found = transfer(chain(b.Gain(k=0.2), b.Delay(samples=delay), closed=closed), "u", "y")
    ripple = np.angle(1 + 0.2 * np.exp(-2j * np.pi * hertz * delay), deg=True) * closed
    assert found.bode(hertz)["phase"].values == pytest.approx(
        -360 * hertz * delay - ripple, abs=1e-3
    )


@pytest.mark.parametrize("method", ["zoh", "bilinear"])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("is_notch", [False, True])
def test_an_undamped_root_turns_the_phase_as_a_lightly_damped_one(is_notch, power, method):
    def phase(damping):
        sharp = [1, damping, 25]
        num, den = (sharp, [1, 10, 25]) if is_notch else ([25], sharp)
        method_ = "bilinear" if is_notch else method
        stage = b.ContinuousTransferFunction(num=num, den=den, method=method_)
        return transfer(chain(*[stage] * power, period="10 ms"), "u", "y").bode([0.5, 2])["phase"]

    assert phase(0).values == pytest.approx(phase(1e-3).values, abs=0.1)
    assert (phase(0)[1] > 0) if is_notch else (phase(0)[1] < -179 * power)


@pytest.mark.parametrize(
    ("k", "delay", "words"),
    [(300, 0, "period of 0.01 s"), (-3, 0, "the sign"), (40, 5, "the sign and the gain")],
)
def test_check_names_the_period_only_if_a_shorter_one_would_do(tmp_path, k, delay, words):
    body = f"""
        period: 10 ms
        duration: 1 s
        blocks:
          u: {{type: step}}
          e: {{type: subtract}}
          y: {{type: continuous_transfer_function, num: [{k}], den: [1, 1]}}
          late: {{type: delay, time: {delay} s}}
        wires: [u -> e -> y -> late -> e.b]
        record: [y]
    """
    assert words in " ".join(cli("check", write_model(tmp_path, body)).err.split())
