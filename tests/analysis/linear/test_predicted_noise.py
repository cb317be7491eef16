import json
import re

import numpy as np
import pytest

import ironbird as ib
from ironbird import blocks as b
from ironbird.analysis import plot_noise, predict_noise
from ironbird.graphs.contract.registry import BLOCKS
from ironbird.testing import assert_spectrum
from support import ROOT, cli, fault_of, write_model

SOURCES = [
    b.WhiteNoise(asd=2),
    b.UniformNoise(low=1, high=4),
    b.GaussMarkov(sigma=2, tau=0.03),
    b.RandomWalk(q=3),
    b.BandLimitedWiener(q=3, tau=0.05),
    b.PowerLawNoise(alpha=1.5, asd=2, f_min=2),
    b.FlickerNoise(asd=2, knee=5),
    b.ShapedNoise(asd=2, zeros=[-6], poles=[-20, [-10, 150]]),
    b.TabulatedNoise(frequencies=[1, 10, 40], asd=[5, 1, 2]),
    b.TelegraphNoise(high=2, low=1, dwell=0.03, dwell_low=0.05),
    b.RandomJumps(rate=200, quantum=2, max_quanta=3),
]
STAGES = [
    b.ADC(bits=10, range=[-8, 8]),
    b.ADC(bits=10, range=[-8, 8], dither="triangular", noise=0.01, dnl=0.9),
    b.ADC(bits=10, range=[-8, 8], dither="subtractive"),
    b.DAC(bits=10, range=[-8, 8], takes="level", noise=0.005, dnl=0.9),
    b.SigmaDelta(bits=8, range=[-8, 8], dither=1),
    b.Squid(asd=0.3, knee=4, jump_rate=50),
    b.IMU(asd=0.1, bias_instability=0.3, rate_random_walk=3, resolution=1),
    b.FixedPoint(bits=10, fraction=5, rounding="nearest", overflow="saturate"),
]


def assert_as_predicted(graph, ports, samples=2**17):
    graph.record(**{f"r{i}": port for i, port in enumerate(ports)})
    result = ib.run(graph, duration=samples / 100, seed=3)
    for i, port in enumerate(ports):
        noise = predict_noise(graph, port, band=[0.1, 50])

        def stated(f, noise=noise):
            return np.interp(f, noise["frequency"], noise["asd"])

        # A table is followed within 0.3 dB; the rest is exact.
        slack = 0.3 if port == "tabulated_noise" else 0
        assert_spectrum(result[f"r{i}"], stated, band=[0.5, 50], tolerance_db=slack)


def test_each_source_has_its_simulated_spectrum():
    graph = ib.Graph(period="0.01 s")
    assert_as_predicted(graph, [str(graph.add(s.type_name, s)) for s in SOURCES])


def test_each_converter_and_sensor_adds_its_simulated_noise():
    graph = ib.Graph(period="0.01 s")
    # A busy signal that is taken off again, so that only the stage's own error is left.
    busy = graph.add("busy", b.WhiteNoise(sigma=1.5))
    for i, stage in enumerate(STAGES):
        error = graph.add(f"error{i}", b.Subtract())
        graph.wire(busy, graph.add(f"stage{i}", stage), error.a)
        graph.wire(busy, error.b)
    ports = [f"error{i}" for i in range(len(STAGES))]
    assert_as_predicted(graph, [*ports, "stage6.true_bias"], 2**16)


def test_every_block_with_a_spectrum_is_tried():
    stating = {
        cls
        for name in BLOCKS.names()
        if (cls := BLOCKS.find(f"ironbird.{name}"))
        and cls.noise_spectra is not ib.Block.noise_spectra
    }
    assert stating - set(map(type, SOURCES + STAGES)) == {b.CorrelatedNoise, b.Dropouts}


LOOP = """
    period: 0.01 s
    duration: 100 s
    params: {gain: 20}
    blocks:
      pair: {type: correlated_noise, covariance: [[4, 1.5], [1.5, 1]], unit: mV}
      drift: {type: gauss_markov, sigma: 10 mV, tau: 1 s}
      sensed: {type: add, unit: V}
      adc: {type: adc, bits: 8, range: [-1, 1]}
      dac: {type: dac, bits: 8, range: [-1, 1], unit: V}
      servo: {type: continuous_transfer_function, num: ["${-gain}"], den: [1, 0]}
      mixed: {type: subtract}
      field: {type: constant, value: [0, 0, 0], unit: nT}
      compass: {type: magnetometer, sigma: [1, 2, 3]}
    wires:
      - pair[0] -> sensed -> adc
      - adc.code -> dac -> servo -> sensed
      - drift -> sensed
      - dac -> mixed.a
      - pair[1] -> mixed.b
      - field -> compass
"""


def test_noise_in_a_loop_has_its_simulated_spectrum(tmp_path):
    graph = ib.load(write_model(tmp_path, LOOP))
    graph.update("pair", covariance=[[40, 15], [15, 10]])  # enough to keep the adc busy
    assert_as_predicted(graph, ["mixed", "servo", "adc.code", "compass[1]"])


def test_the_sources_add_up_and_have_closed_forms(tmp_path):
    path = write_model(tmp_path, LOOP)
    noise = predict_noise(path, "adc", opened="servo -> sensed")
    assert noise["source"].values.tolist() == ["drift", "adc.quantisation", "pair"]
    np.testing.assert_allclose((noise["source_asd"] ** 2).sum("source"), noise["psd"])
    assert noise["frequency"].values[[0, -1]] == pytest.approx([0.01, 50])
    assert (noise["asd"].units, noise["rms"].units) == ("V/Hz**0.5", "V")
    whole = predict_noise(path, "adc", band=[1e-7, 50], opened="servo")
    assert whole["source_rms"].values == pytest.approx([0.01, 2 / 256 / 12**0.5, 0.002], rel=1e-3)
    referred = predict_noise(path, "servo", [1, 7], referred_to="drift")
    assert referred["asd"].units == "mV/Hz**0.5"
    assert referred["source_asd"].sel(source="pair").values == pytest.approx(2 * 0.02**0.5)


def test_the_rms_of_a_sharp_resonance_is_resolved():
    graph = ib.Graph(period="1 ms")
    mode = b.ContinuousTransferFunction(num=[1], den=[1, 1e-5, 1])
    graph.wire(graph.add("force", b.WhiteNoise(asd=1)), graph.add("mode", mode))
    assert predict_noise(graph, "mode", [0.01, 10])["rms"] == pytest.approx(25e3**0.5, rel=2e-3)


def test_only_noise_that_reaches_the_port_matters():
    graph = ib.Graph(period=1, params={"level": 0})
    total = graph.add("total", b.Add())
    graph.wire(graph.add("hiss", b.WhiteNoise(asd=3)), total)
    slow = graph.add("slow", b.WhiteNoise(asd="${level}", period=2))
    graph.wire(slow, graph.add("zone", b.DeadZone(limit=1)), total)
    assert predict_noise(graph, total, [0.1])["asd"].item() == pytest.approx(3)
    text = fault_of(predict_noise, graph, total, params={"level": 1})
    assert "block 'zone': this dead_zone has no" in text and "but 'zone' has 2 s" in text


def test_unknown_noise_and_unstable_loops_are_refused(tmp_path):
    class _Hiss(ib.Source):
        rng = ib.Random()

        def step(self):
            self.out = ib.normal(self.rng)

    graph = ib.Graph(period=1)
    graph.add("own", _Hiss())
    assert "block 'own': this _hiss is random, but" in fault_of(predict_noise, graph, "own")
    _Hiss.noise_spectra = lambda self, frequency: {"white": -frequency}
    assert "is no density" in fault_of(predict_noise, graph, "own")
    _Hiss.noise_spectra = lambda self, frequency: {"white": 2 * self.dt}
    assert predict_noise(graph, "own")["rms"] == pytest.approx(1, rel=1e-4)
    path = write_model(tmp_path, LOOP)
    assert "unstable" in fault_of(predict_noise, path, "adc", params={"gain": 300})
    assert "no noise spectrum for 'clipped'" in fault_of(predict_noise, path, "adc.clipped")


def test_the_command_and_the_plot(tmp_path):
    path = write_model(tmp_path, LOOP)
    noise = predict_noise(path, "adc")
    printed = json.loads(cli("noise", path, "--at", "adc", "--json").out)
    assert printed["sources"]["drift"]["rms"] == noise["source_rms"].sel(source="drift")
    ran = cli("noise", path, "--at", "adc", "-o", tmp_path / "n.csv")
    assert ran.out.splitlines()[-1].split() == ["(total)", f"{printed['rms']:.4g}", "100"]
    table = np.loadtxt(tmp_path / "n.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table[:, -1], noise["asd"])
    figure = plot_noise(noise)
    assert "[V/√Hz]" in figure.axes[0].get_ylabel() and len(figure.legends[0].texts) == 4


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/linear-analysis.md").read_text("utf-8")
    model, code = (re.findall(rf"```{k}\n(.*?)```", page, re.S) for k in ("yaml", "python"))
    (tmp_path / "servo.yaml").write_text(model[0])
    scope = {"__name__": "manual"}
    exec("".join(code), scope)
    assert scope["margins"].stability == "stable"
    assert scope["own"]["source"].values.tolist() == ["amplifier"]
