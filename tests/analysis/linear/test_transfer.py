import json
import sys

import control
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ironbird as ib
from ironbird import blocks as b
from ironbird.analysis import loop_gain, transfer
from support import ROOT, cli, fault_of, write_model

DT = 0.01
HERTZ = np.geomspace(0.05, 49, 30)
Z = np.exp(2j * np.pi * HERTZ * DT)

SERVO = """
version: 1
models:
  plant:
    inputs: [force]
    outputs: {y: scale}
    blocks:
      mass: {type: continuous_transfer_function, num: [40], den: [1, 2, 40], input_unit: V}
      scale: {type: gain, k: 1, unit: uV}
    wires: [force -> mass -> scale]
  servo:
    period: 0.01 s
    params: {kp: 2}
    blocks:
      demand: {type: step, time: 0, unit: V}
      error: {type: subtract}
      pid: {type: pid, kp: "${kp}", ki: 3, kd: 0.3, filter_time: 0.02, unit: mV}
      pair: {type: gain, k: [5, 1]}
      plant: {type: plant}
      late: {type: delay, samples: 2}
      size: {type: expression, expr: abs(u)}
    wires:
      - demand -> error.a
      - error -> pid -> pair
      - pair[1] -> plant -> late -> error.b
      - plant -> size
    record: [size]
"""


@pytest.fixture
def servo(tmp_path):
    (path := tmp_path / "servo.yaml").write_text(SERVO)
    return path


def by_control(kp=2):
    z = control.tf([1, 0], [1], DT)
    pid = kp + 3 * DT / (z - 1) + 0.3 * (z - 1) / ((0.02 + DT) * z - 0.02)
    return pid, control.c2d(control.tf([40], [1, 2, 40]), DT), 1 / z**2


def chain(*stages, period=1):
    graph = ib.Graph(period=period)
    names = [graph.add(f"s{i}", stage) for i, stage in enumerate(stages)]
    graph.wire(graph.add("u", b.Impulse()), *names, graph.add("y", b.Gain(k=1)))
    return graph


def loop(*stages, period=1):
    graph = chain(b.Subtract(), *stages, period=period)
    graph.wire("y", "s0.b")
    return graph


def test_a_closed_loop_through_subgraphs_vectors_and_units_matches_control(servo):
    pid, plant, late = (part(Z) for part in by_control())
    sensitivity = 1 / (1 + pid * plant * late)
    for source, target, expected, unit in [
        ("demand", "plant.y", 1e6 * pid * plant * sensitivity, "µV/V"),
        ("error", "error", sensitivity, ""),
        ("plant.force", "plant.mass", 1e-3 * plant * sensitivity, "V/mV"),
        ("plant.mass.in", "late -> error.b", 1e6 * plant * late * sensitivity, "µV/V"),
        ("error.b", "pair[0]", -5e3 * pid * sensitivity, "mV/V"),
    ]:
        found = transfer(servo, source, target)
        np.testing.assert_allclose(found.bode(HERTZ)["response"], expected, rtol=1e-9)
        np.testing.assert_allclose(found.to_control()(Z), expected, rtol=1e-8)
        assert (found.unit, found.period, found.stability) == (unit, DT, "stable")


@pytest.mark.parametrize(
    "at", ["pid", "error.b", "pair[1] -> plant", "plant.y", "plant.mass -> plant.scale"]
)
def test_the_loop_gain_is_the_same_at_every_break(servo, at):
    expected = np.prod([part(Z) for part in by_control()], axis=0)
    np.testing.assert_allclose(loop_gain(servo, at).bode(HERTZ)["response"], expected, rtol=1e-9)


def test_opening_a_wire_gives_the_plant_and_a_subgraph_needs_no_model(servo):
    expected = 1e3 * by_control()[1](Z)
    found = transfer(servo, "plant.force", "plant", opened="late -> error.b")
    np.testing.assert_allclose(found.bode(HERTZ)["response"], expected, rtol=1e-9)
    alone = ib.load(servo, "plant")
    found = transfer(alone, "force", "y", period=DT)
    np.testing.assert_allclose(found.bode(HERTZ)["response"], 1e3 * expected, rtol=1e-9)
    assert "has no period" in fault_of(transfer, alone, "force", "y")


def test_a_subgraphs_output_is_outside_its_own_loop():
    inner = ib.Graph("inner", inputs=["u"], outputs=["y"])
    total, late = inner.add("total", b.Subtract()), inner.add("late", b.FIR(taps=[0, 0.5]))
    inner.wire("u", total, late, "y")
    inner.wire(late, total.b)
    z = np.exp(2j * np.pi * 0.1)
    found = loop_gain(loop(inner), "s1.y").bode([0.1])["response"]
    np.testing.assert_allclose(found, 0.5 / (z + 0.5))


@pytest.mark.parametrize(("kp", "stability"), [(2, "stable"), (20, "unstable")])
def test_margins_match_control(servo, kp, stability):
    pid, plant, late = by_control(kp)
    hertz = np.geomspace(0.5, 49.9, 1500)
    data = control.frd((pid * plant * late)(np.exp(2j * np.pi * hertz * DT)), hertz, smooth=True)
    gain, phase, modulus, at_gain, at_phase, _ = control.stability_margins(data)
    found = loop_gain(servo, "pid", params={"kp": kp}).margins()
    ours = (found.gain_margin, found.phase_margin, found.phase_crossover, found.gain_crossover)
    assert ours == pytest.approx((gain, phase, at_gain, at_phase), rel=1e-6)
    assert (found.modulus_margin, found.stability) == (pytest.approx(modulus, 1e-5), stability)


def test_margins_of_loops_with_closed_forms():
    found = loop_gain(loop(b.Gain(k=0.5), b.Integrator()), "y").margins()  # 0.5 / (z - 1)
    crossover = np.arcsin(0.25) / np.pi
    assert (found.gain_margin, found.phase_crossover) == pytest.approx((4, 0.5))
    assert (found.gain_crossover, found.phase_margin) == pytest.approx(
        (crossover, 90 - 180 * crossover)
    )
    held = loop_gain(loop(b.TransferFunction(num=[0, 0.4], den=[1, -1.2])), "y")
    found = held.margins()
    assert (held.stability, found.stability, found.phase_crossover) == ("unstable", "stable", 0)
    assert found.gain_range == pytest.approx((0.5, 5.5))
    found = loop_gain(loop(b.Gain(k=0.25), b.Delay(samples=3000)), "y").margins()
    assert (found.gain_margin, found.modulus_margin) == pytest.approx((4, 0.75))
    assert (found.phase_margin, found.stability) == (np.inf, "stable")


def test_an_undamped_resonance_is_no_phase_crossing():
    plant = b.ContinuousTransferFunction(num=[1, 0], den=[1, 0, 0.01], method="bilinear")
    assert transfer(chain(plant), "u", "y").margins().gain_margin == np.inf


def test_the_gain_margin_is_where_a_run_starts_to_grow(servo):
    margin = loop_gain(servo, "pid").margins().gain_margin
    for factor, grows in ((0.97, False), (1.03, True)):
        graph = ib.load(servo)
        graph.update("pair", k=[1, factor * margin])
        graph.record(error="error")
        error = np.abs(ib.run(graph, duration=10, compiled=False)["error"].values)
        assert (error[-100:].max() > error[200:300].max()) == grows


def test_corners_far_below_the_sample_rate_keep_their_digits():
    hertz = np.geomspace(1e-11, 0.4, 60)
    ratio = np.tan(np.pi * hertz) / np.tan(np.pi * 1e-8)
    for cls, power in ((b.Lowpass, 16), (b.Highpass, -16)):
        found = transfer(chain(cls(order=8, cutoff=1e-8)), "u", "y")
        exact = (1 + ratio**power) ** -0.5
        np.testing.assert_allclose(found.bode(hertz)["magnitude"], exact, rtol=1e-12)
        assert found.stability == "stable"
    slow = b.ContinuousTransferFunction(poles=[-1e-8, -2e-8], gain=1e-13, method="bilinear")
    s = 2j * np.tan(np.pi * hertz)
    plant = 1e-13 / (s + 1e-8) / (s + 2e-8) * np.exp(-2j * np.pi * hertz)
    found = transfer(loop(slow, b.Delay()), "u", "y").bode(hertz)
    np.testing.assert_allclose(found["response"], plant / (1 + plant), rtol=1e-11)


def test_a_huge_loop_gain_leaves_the_error_accurate():
    w = np.expm1(2j * np.pi * 1e-10)
    graph = loop(b.PID(kp=0.1, ki=0.001), b.Integrator())
    found = transfer(graph, "u", "s0").bode([1e-10])["response"]
    np.testing.assert_allclose(found, 1 / (1 + (0.1 + 0.001 / w) / w), rtol=1e-12)


def test_a_polynomial_near_z_of_1_matches_exact_arithmetic():
    num, den = signal.butter(4, 1e-3)
    with mpmath.workdps(60):
        z = mpmath.expjpi(mpmath.mpf(2e-4))
        exact = complex(mpmath.polyval(list(num), z) / mpmath.polyval(list(den), z))
    found = transfer(chain(b.TransferFunction(num=num, den=den)), "u", "y").bode([1e-4])
    np.testing.assert_allclose(found["response"], exact, rtol=1e-12)


TAPS = st.lists(st.floats(-2, 2).map(lambda x: round(x, 2)), min_size=1, max_size=30)


@given(TAPS.filter(any), TAPS)
def test_any_ratio_matches_freqz(num, tail):
    den = [1 + np.abs(tail).sum(), *tail]
    found = transfer(chain(b.TransferFunction(num=num, den=den), period=DT), "u", "y")
    expected = signal.freqz(num, den, HERTZ, fs=1 / DT)[1]
    np.testing.assert_allclose(found._at(HERTZ * DT), expected, atol=1e-12)
    assert found.stability == "stable"


def test_a_wide_loop_is_solved_too():
    found = transfer(loop(*[b.Gain(k=0.99)] * 40, b.Delay()), "u", "y").bode([0.1])
    gain = 0.99**40 * np.exp(-0.2j * np.pi)
    np.testing.assert_allclose(found["response"], gain / (1 + gain))


def test_the_phase_is_unwrapped_from_low_frequency_and_peaks_are_found():
    stages = [b.Integrator(method="trapezoid")] * 3 + [b.Delay(samples=100)]
    found = transfer(chain(*stages), "u", "y")
    assert found.bode([0.3, 0.1])["phase"].values == pytest.approx([-270 - 10800, -270 - 3600])
    assert found.stability == "marginal"
    sharp = b.ContinuousTransferFunction(num=[1], den=[1, 1e-6, 1], method="bilinear")
    peak = transfer(chain(sharp, period=DT), "u", "y").bode()["magnitude"].max()
    assert peak == pytest.approx(1e6, rel=0.01)


def test_what_is_unsupported_is_named_with_its_line(servo, monkeypatch):
    text = fault_of(transfer, servo, "demand", "size")
    assert "servo.yaml:21: block 'size': this expression is not linear from 'u'" in text
    monkeypatch.chdir(ROOT)
    text = fault_of(transfer, "readout", "tone", "adc")
    assert "models.yaml:" in text and "'adc': has a period of 1 s, but 'lpf' has 0.1 s" in text
    for block, words in [
        (b.DeadZone(limit=1), "this dead_zone has no linear model"),
        (b.Decimator(factor=2), "has a period of 2 s, but its input has 1 s"),
    ]:
        assert f"block 's0': {words}" in fault_of(transfer, chain(block), "u", "y")
    graph = chain(b.EmitWhen())
    graph.wire("u", "s0.trigger")
    assert "'y': runs on events" in fault_of(transfer, graph, "y.in", "y")


def test_a_gate_is_noted_unless_the_signal_works_it():
    gated = ib.Graph("gated", inputs=["u"], outputs=["y"])
    gated.wire("u", gated.add("gain", b.Gain(k=2)), "y")
    graph = chain(gated)
    graph.wire(graph.add("gate", b.Square(frequency=0.1)), "s0.enable")
    assert transfer(graph, "u", "y").notes == ["s0.gain: is taken to be enabled, and never reset"]
    assert "not linear from 'enable'" in fault_of(transfer, graph, "gate", "y")


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (None, "state that in its method small_signal_model"),
        (3, "not a mapping"),
        ({"gian": 1}, "Did you mean 'gain'?"),
        ({"gain": 1, "num": 1}, "exactly one form"),
        ({"gain": [1, 2]}, "must be 1 x 1"),
        ({"A": 1, "C": 1}, "B of its"),
        ({"den": [0, 1]}, "no causal filter"),
        ({"gain": 1, "inputs": ["v"]}, "unknown input 'v'"),
    ],
)
def test_a_users_bad_model_is_a_fault_only_on_the_path(stated, words):
    class _Own(ib.Block):
        u, y = ib.Input(), ib.Output()

        def step(self):
            self.y = self.u

    if stated is not None:
        _Own.small_signal_model = lambda self: stated
    assert words in fault_of(transfer, chain(_Own()), "u", "y")
    assert transfer(chain(_Own()), "s0", "y").bode([0.1])["response"] == 1


def test_a_new_kernel_does_not_inherit_the_old_model():
    class _Squares(b.Gain):
        def step(self):
            self.out = self.in_**2

    assert "has no linear model" in fault_of(transfer, chain(_Squares(k=1)), "u", "y")


def test_the_commands(servo, tmp_path):
    ends = ["--from", "demand", "--to", "late"]
    ran = cli("bode", servo, *ends, "--frequency", "2 Hz", "--json")
    expected = transfer(servo, "demand", "late").bode([2])
    assert json.loads(ran.out)["magnitude"] == expected["magnitude"].values.tolist()
    ran = cli("bode", servo, *ends, "--band", 1, 10, "-o", tmp_path / "h.csv")
    assert [line.split()[0] for line in ran.out.splitlines()[3:]] == ["1", "2", "5"]
    table = np.loadtxt(tmp_path / "h.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert table[[0, -1], 0] == pytest.approx([1, 10])
    ran = cli("margins", servo, "--at", "pid", "--set", "kp=20", "--plot", tmp_path / "l.png")
    assert "the closed loop is unstable" in ran.out
    assert (tmp_path / "l.png").read_bytes().startswith(b"\x89PNG")
    printed = json.loads(cli("margins", servo, "--at", "pid", "--json").out)
    assert printed["phase_margin"] == loop_gain(servo, "pid").margins().phase_margin


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("bode --from demnd --to late", "Did you mean 'demand'?"),
        ("bode --from demand --to pid.ot", "Did you mean 'out'?"),
        ("bode --from demand --to pair", "Pick an element, like 'pair[0]'"),
        ("bode --from demand --to pair[2]", "out of range"),
        ("bode --from late --to demand", "does not depend on"),
        ("bode --from demand --to late --frequency 51", "above the Nyquist"),
        ("bode --from demand --to late --band 0 1", "above 0"),
        ("bode --from demand --to late --band 1 2 --frequency 1", "Give one of them"),
        ("bode --from demand --to late -o h.xls", ".csv"),
        ("margins --at demand", "no loop passes through"),
        ("margins --at pid->late", "there is no wire"),
        ("margins --at error->pid->pair", "more than one wire"),
        ("noise --at late", "no noise reaches"),
    ],
)
def test_bad_input_exits_with_2(servo, arguments, words):
    command, *rest = arguments.split()
    ran = cli(command, servo, *rest)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_a_bode_plot_has_units_and_control_may_be_absent(tmp_path, monkeypatch):
    body = """
        period: 1 s
        blocks: {u: {type: impulse, unit: m}, y: {type: gain, k: 2 V/m}}
        wires: [u -> y]
    """
    found = transfer(write_model(tmp_path, body), "u", "y")
    labels = [axes.get_ylabel() for axes in found.plot().axes]
    assert labels == ["magnitude [dB re 1 V/m]", "phase [deg]"]
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="pip install control"):
        found.to_control()
